import json
import os
import re
import sys

import pandas
import pytest
from scipy import stats

from enb_scheduler import simulate
from enb_scheduler._studies.roads.comparison import file_suffixes, short_words
from enb_scheduler._studies.roads.sweep_plot import sweep_figure
from tests.support import ROOT, cli

ROAD = {"scenario": "freeway", "vehicles": 12, "duration_s": 0.2, "pool": "etsi-10mhz", "workers": 1}


def test_the_manuals_example_gives_a_figure_and_its_intervals(tmp_path):
    example = (ROOT / "docs/examples/density.toml").read_text("utf-8")
    assert example in (ROOT / "docs/guides/studies.md").read_text("utf-8")
    assert len(example.splitlines()) <= 10
    (tmp_path / "density.toml").write_text(example)
    shrunk = ["--density-per-km=10,20", "--duration-s=0.3", "--seeds=3", "--algorithm=mode-4", "--workers=1"]
    cli("simulate", "--settings", tmp_path / "density.toml", *shrunk)
    out = tmp_path / "results/density"
    assert (out / "sweep.png").read_bytes().startswith(b"\x89PNG")
    runs, sweep = pandas.read_csv(out / "summary.csv"), pandas.read_csv(out / "sweep.csv")
    assert len(sweep) == len(json.loads((out / "sweep.json").read_text()))
    rows = list(sweep[sweep.measure == "delay_mean_ms"].itertuples())
    assert [(row.density_per_km, row.seeds) for row in rows] == [(10, 3), (20, 3)]
    for row in rows:
        samples = runs[runs.density_per_km == row.density_per_km].delay_mean_ms
        assert (row.ci95_low, row.ci95_high) == pytest.approx(stats.ttest_1samp(samples, 0).confidence_interval())


def test_choices_and_switches_sweep_as_single_runs_would(tmp_path):
    runs = simulate(**ROAD | {"scenario": "freeway,urban"}, no_radio=[False, True], out=tmp_path)
    expected = [{"scenario": road, "no_radio": off} for road in ("freeway", "urban") for off in (False, True)]
    assert runs == [simulate(**ROAD | each)[0] | each for each in expected]
    assert simulate(**json.loads((tmp_path / "settings.json").read_text())["settings"], workers=1) == runs


def test_text_with_commas_sweeps_only_by_a_list():
    runs = simulate(cluster_sizes=["4,3", "4, 3", "5"], duration_s=0.1, workers=1)
    assert [(run["cluster_sizes"], run["peak_vehicles"]) for run in runs] == [("4,3", 7), ("5", 5)]


def test_nothing_is_counted_twice(caplog):
    assert [run["seed"] for run in simulate(**ROAD, seed="0,1", seeds=2)] == [0, 1, 2]
    assert len(simulate(**ROAD, mcs=[5, "5", "05", 5.0], pace="true,True,1", speed_kmh="50,5e1")) == 1
    assert len(simulate(**ROAD | {"vehicles": None}, density_per_km=[5, 5.1])) == 1
    assert "only the first is run" in caplog.text


def test_a_bad_combination_is_named_before_anything_is_run_or_written(tmp_path):
    with pytest.raises(ValueError, match=r"^with mcs 0: "):
        simulate(lambda cycle: pytest.fail("it ran"), **ROAD, message_bytes=400, mcs="11,7,0", out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_swept_text_makes_safe_and_distinct_names():
    values = ["/a/../$x$ é.txt", "/b/$x$ é.txt", "/b/$X$ É.txt", "/b/" + "y" * 300, None]
    suffixes = file_suffixes([{"algorithm": "a", "density_per_km": None, "trace": each} for each in values], ["trace"])
    assert len({each.lower() for each in suffixes.values()}) == len(values)
    assert all(re.fullmatch(r"[\w.+-]{1,60}", each, re.ASCII) for each in suffixes.values())
    paths = [os.path.abspath("/a/b/x"), os.path.abspath("/a/c/x")]
    assert list(short_words([*paths, None]).values()) == [f"b{os.sep}x", f"c{os.sep}x", "unset"]
    if sys.platform == "win32":
        assert list(short_words(["C:\\x", "D:\\x"]).values()) == ["C:\\x", "D:\\x"]


def test_the_figure_draws_each_interval_at_its_value():
    rows = [
        {"algorithm": "a", "mcs": mcs, "measure": "loss_ratio", "seeds": 3, "mean": mean, "ci95_high": mean + 0.01}
        for mcs, mean in ((7, 0.2), (5, 0.1))
    ]
    (axes,) = sweep_figure(rows, ["mcs"], "").axes
    ends = [end for bar in axes.collections[0].get_segments() for end in bar.ravel()]
    assert ends == pytest.approx([5, 9, 5, 11, 7, 19, 7, 21])


class Counter:
    calls = 0

    def __call__(self, cycle):
        self.calls += 1
        return range(len(cycle.widths)), [0] * len(cycle.widths)


@pytest.mark.parametrize(("workers", "seeds", "calls"), [(1, 2, 4), (None, 1, 0)])
def test_an_object_runs_in_place_or_a_note_says_that_it_was_copied(caplog, workers, seeds, calls):
    agent = Counter()
    simulate(agent, **ROAD | {"workers": workers}, seeds=seeds)
    assert agent.calls == calls
    assert ("its own copy of Counter" in caplog.text) == (not calls)
