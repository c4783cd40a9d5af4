"""Rewrites the files that follow from the code: openapi/openapi.json, and the testbeds under docker/."""

import json
from pathlib import Path

import httpx

from enb_scheduler._cli.commands import variables_of
from enb_scheduler._testbed.files import write_one_cell, write_several_cells
from enb_scheduler._testbed.site_plan import lay_sites
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from enb_scheduler.testing import embedded_enodeb

THREE_CELL_ROAD = TrafficSettings(scenario="freeway", length_m=5000)


def write_testbeds(docker):
    (docker / "three-cells").mkdir(parents=True, exist_ok=True)
    write_one_cell(docker, variables_of)
    write_several_cells(docker / "three-cells", lay_sites(Traffic(THREE_CELL_ROAD)), THREE_CELL_ROAD, variables_of)


def write_spec(path):
    with embedded_enodeb() as url:
        spec = httpx.get(f"{url}/openapi.json", trust_env=False).raise_for_status().json()
    path.write_text(json.dumps(spec, indent=2) + "\n")


if __name__ == "__main__":
    root = Path(__file__).parent.parent
    write_spec(root / "openapi" / "openapi.json")
    write_testbeds(root / "docker")
