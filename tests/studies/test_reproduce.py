import csv

import numpy as np
import pytest

from enb_scheduler import allocate
from enb_scheduler._radio.paper_channel import draw_sinr_db
from enb_scheduler._studies.tables import Estimate
from tests.oracles import paper_layout
from tests.support import cli, dask_cluster


def read(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    figures = ["--figure", 7, "--figure", 8, "--trials", 22, "--exact-trials", 1]
    assert "jobs done" in cli("reproduce", *figures, "--workers", 1, "--out", folder).stderr
    return folder


def test_the_papers_numbers_and_conclusions_come_back(folder):
    rows = {(row["figure"], row["algorithm"], row["criterion"]): row for row in read(folder / "rates.csv")}
    ours = {key: float(row["rate_mbps"]) for key, row in rows.items()}
    assert rows["7", "bgm-sa", "average"]["paper_mbps"] == "8.16"
    assert [ours[figure, "bgm-sa", "average"] for figure in "78"] == pytest.approx([8.16, 8.06], rel=0.03)
    metrics = ["min", "max", "ave", "ivar", "mpm", "comb"]
    for figure, tolerance in (("7", 0.025), ("8", 0.085)):
        for key in ((figure, f"bgm-pa-{metric}", "average") for metric in metrics):
            assert ours[key] == pytest.approx(float(rows[key]["paper_mbps"]), rel=tolerance)
            assert ours[figure, f"{key[1]}-own", "average"] > ours[key]
        assert max(metrics, key=lambda metric: ours[figure, f"bgm-pa-{metric}", "average"]) == "ave"
        assert set(sorted(metrics, key=lambda metric: ours[figure, f"bgm-pa-{metric}", "worst"])[-2:]) == {
            "min",
            "comb",
        }
    assert ours["8", "bgm-sa", "average"] < ours["7", "bgm-sa", "average"]


@pytest.mark.parametrize(("shared", "printed_mbps", "rel"), [(10, 6.89, 0.05), (90, 6.06, 0.05), (99, 5.68, 0.08)])
def test_bgm_sas_worst_vehicle_in_figure_9(shared, printed_mbps, rel):
    clusters, rng = paper_layout([100] * 4, shared), np.random.default_rng(0)
    channels = (draw_sinr_db(rng, 400 - 3 * shared, 100, 7) for _ in range(100))
    worst_bps = [allocate(sinr_db, clusters).rate_bps.min() for sinr_db in channels]
    assert np.mean(worst_bps) / 1e6 == pytest.approx(printed_mbps, rel=rel)


def test_gaps_are_taken_on_the_same_instances(folder):
    gaps = {row["algorithm"]: row for row in read(folder / "gaps.csv") if row["figure"] == "8"}
    assert (gaps["bgm-sa"]["trials"], gaps["bgm-sa"]["proven_trials"]) == ("1", "1")
    exact, refined, plain = (float(gaps[name]["gap_percent"]) for name in ("optimal", "bgm-refined", "bgm-sa"))
    assert 0 <= exact <= refined < plain < 2


def test_dask_gives_the_same_numbers(tmp_path):
    two_jobs = ["reproduce", "--figure", 8, "--trials", 2, "--exact-trials", 1]
    cli(*two_jobs, "--workers", 1, "--out", tmp_path / "here")
    with dask_cluster(workers=2) as cluster:
        cli(*two_jobs, "--dask", cluster.scheduler_address, "--out", tmp_path / "there")
    for name in ("rates.csv", "gaps.csv"):
        assert (tmp_path / "there" / name).read_text() == (tmp_path / "here" / name).read_text()


def test_every_figure_is_drawn(tmp_path):
    cli("reproduce", "--trials", 1, "--exact-trials", 0, "--workers", 1, "--out", tmp_path)
    assert all((tmp_path / f"figure-{number}.png").read_bytes().startswith(b"\x89PNG") for number in range(7, 11))
    shares = [float(row["bgm-sa"]) for row in read(tmp_path / "figure-10.csv")]
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)


def test_confidence_interval_against_the_t_table():
    assert Estimate.of([1, 2, 3, 4, 5]) == pytest.approx((3, 2.776 * 2.5**0.5 / 5**0.5), rel=1e-3)
    assert Estimate.of([4]).text() == "4.00"
