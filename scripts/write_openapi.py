"""Rewrites openapi/openapi.json from a running service."""

import json
from pathlib import Path

import httpx

from enb_scheduler.testing import embedded_enodeb

with embedded_enodeb() as url:
    spec = httpx.get(f"{url}/openapi.json", trust_env=False).raise_for_status().json()
(Path(__file__).parent.parent / "openapi" / "openapi.json").write_text(json.dumps(spec, indent=2) + "\n")
