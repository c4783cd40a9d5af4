#!/usr/bin/env bash
# Installs HEAD away from the checkout, from a built wheel and from a git URL, and runs the demo from each.
# Then installs openapi-python-client beside it, and tests the client that this generates.
set -euo pipefail
root=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
python3 -m venv venv
venv/bin/pip wheel -q --no-deps --wheel-dir dist "$root"
for source in dist/*.whl "git+file://$root"; do
    venv/bin/pip install -q "$source"
    venv/bin/enb-scheduler demo --port 0 --duration-s 1
    venv/bin/python -c '
import httpx
from enb_scheduler.testing import embedded_enodeb
with embedded_enodeb() as url:
    for path in ("/", "/page/main.js", "/swagger/swagger-ui-bundle.js"):
        httpx.get(url + path, trust_env=False).raise_for_status()'
    venv/bin/pip uninstall -q -y enb-scheduler
done
venv/bin/pip install -q dist/*.whl openapi-python-client hypothesis pytest
cd "$root"
"$work/venv/bin/python" -m pytest -q -p no:cacheprovider tests/api/test_generated_client.py
