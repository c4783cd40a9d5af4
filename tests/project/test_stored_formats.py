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
def test_a_whole_study_of_version_2_opens_as_it_was_saved(tmp_path, caplog, name, read):
    out = shutil.copytree(STORED / "68dd43f" / "whole-study", tmp_path / "out")
    saved = [json.loads((out / "saved-runs" / f"{n}.json").read_text())["summary"] for n in (1, 2)]
    for _ in range(2):
        caplog.clear()
        assert simulate(settings=out / "settings.json", out=out, packets=out / name, resume=True, workers=1) == saved
        assert "the figures of version 0.1.0" in caplog.text
    assert pandas.read_csv(out / "sweep.csv", index_col="measure").seeds["prr"] == 2
    packets = read(out / name)
    assert (set(packets.seed), packets.delay_ms.isna().all()) == ({0, 1}, True)


def test_half_a_study_of_version_2_is_not_finished_by_other_code_and_is_kept(tmp_path):
    out = shutil.copytree(STORED / "68dd43f" / "study", tmp_path / "out")  # The first of its two seeds is saved.
    with pytest.raises(ValueError, match=r"lacks 1 of 2 runs: version 0\.1\.0 made the others"):
        simulate(settings=out / "settings.json", out=out, resume=True, workers=1)
    assert len(simulate(settings=out / "settings.json", out=out, workers=1)) == 2
    first = Path("saved-runs", "1.json")
    assert (out / "earlier-1" / first).read_bytes() == (STORED / "68dd43f" / "study" / first).read_bytes()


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
