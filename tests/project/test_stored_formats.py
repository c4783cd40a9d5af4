"""What users stored with a release opens in every later one. The samples in `stored` are never edited."""

import json
from pathlib import Path

from enb_scheduler import simulate
from tests.support import cli

STORED = Path(__file__).parent / "stored"


def test_a_studys_settings_of_version_1_repeat_it():
    runs = simulate(**json.loads((STORED / "2d0f7b0" / "settings.json").read_text())["settings"], workers=1)
    assert [(run["algorithm"], run["peak_vehicles"], run["cycles"]) for run in runs] == [
        (name, vehicles, 3) for vehicles in (20, 30) for name in ("bgm-sa", "ordered")
    ]


def test_a_sites_file_of_version_1_is_served(start):
    http = start(sites=STORED / "2d0f7b0" / "sites.toml", site="cell-2", subframes=100)
    assert http.get("/v1/config").json()["all_sites"][2] == {
        "name": "cell-3",
        "url": "http://cell-3:8000",
        "x_m": 1732,
        "y_m": 35,
        "page_url": "http://127.0.0.1:8003",
    }


def test_a_recording_of_version_1_gives_its_grants():
    summary = json.loads(cli("replay", STORED / "recording-1.rec", "--json").stdout)
    assert (summary["cycles"], summary["differing_cycles"], summary["notes"]) == (12, 0, [])
