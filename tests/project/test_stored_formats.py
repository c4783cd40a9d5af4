"""What users stored with a release opens in every later one. The samples in `stored` are never edited."""

import json
import shutil
from pathlib import Path

import pandas
import pytest

from enb_scheduler import simulate
from tests.support import cli

STORED = Path(__file__).parent / "stored"


def test_a_studys_settings_of_version_1_repeat_it():
    runs = simulate(**json.loads((STORED / "2d0f7b0" / "settings.json").read_text())["settings"], workers=1)
    assert [(run["algorithm"], run["peak_vehicles"], run["cycles"]) for run in runs] == [
        (name, vehicles, 3) for vehicles in (20, 30) for name in ("bgm-sa", "ordered")
    ]


@pytest.mark.parametrize(("name", "read"), [("p.csv", pandas.read_csv), ("p.parquet", pandas.read_parquet)])
def test_a_study_of_version_2_resumes_without_its_old_ages(tmp_path, caplog, name, read):
    out = shutil.copytree(STORED / "68dd43f" / "study", tmp_path / "out")  # The first of its two seeds is saved.
    saved = json.loads((out / "saved-runs" / "1.json").read_text())["summary"]
    for _ in range(2):  # The second time, settings.json is this release's.
        caplog.clear()
        old, new = simulate(settings=out / "settings.json", out=out, packets=out / name, resume=True, workers=1)
        assert old == saved | {"data_age_mean_ms": None, "blind_spot_ratio": None}
        assert "version 0.1.0 saved" in caplog.text
    intervals = pandas.read_csv(out / "sweep.csv", index_col="measure")
    assert (intervals.seeds["prr"], intervals.seeds["data_age_mean_ms"]) == (2, 1)
    assert intervals["mean"]["data_age_mean_ms"] == pytest.approx(new["data_age_mean_ms"])
    packets = read(out / name)
    assert set(packets.seed) == {0, 1}
    assert packets.delay_ms.isna().equals(packets.seed == 0)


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
