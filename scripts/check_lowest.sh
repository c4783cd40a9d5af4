#!/usr/bin/env bash
# Installs the lowest version that pyproject.toml declares of each dependency, and runs the main job on them.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
python3 -c '
import re, tomllib
with open("pyproject.toml", "rb") as file:
    print(*(re.sub(",<[0-9.]+", "", each.replace(">=", "==")) for each in tomllib.load(file)["project"]["dependencies"]), sep="\n")' >"$work/lowest.txt"
python3 -m venv "$work/venv"
"$work/venv/bin/pip" install -q -r "$work/lowest.txt" . hypothesis pytest
run="$work/venv/bin/enb-scheduler"
"$run" --help >/dev/null
"$run" demo --port 0 --duration-s 1
"$run" reproduce --figure 7 --trials 4 --exact-trials 1 --out "$work/paper"
"$run" simulate --scenario freeway --vehicles 100 --duration-s 1 --algorithm min-interference,mode-4 --out "$work/road"
"$work/venv/bin/python" -m pytest -q -p no:cacheprovider tests/test_client.py tests/cli/test_commands.py \
    tests/project/test_released_names.py tests/api/test_{routes,bad_input,other_clients,connections,heads,idle}.py \
    tests/allocation/library/test_library.py tests/allocation/test_every_option.py
