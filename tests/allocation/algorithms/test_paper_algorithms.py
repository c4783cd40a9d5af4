import itertools
import statistics

import numpy as np
import pytest

from enb_scheduler import allocate
from tests.oracles import Case, literal_bgm_sa, paper_layout, rates_bps
from tests.support import report, step

FIGURE_3 = [[0, 1, 2, 3, 4], [0, 1, 5, 6], [0, 1, 7, 8], [0, 1, 9]]
METRICS = {
    "min": min,
    "max": max,
    "ave": statistics.mean,
    "ivar": lambda rates: 1 / statistics.pvariance(rates) if len(rates) > 1 else rates[0],
    "mpm": lambda rates: min(rates) + max(rates),
    "comb": lambda rates: statistics.mean(rates) + min(rates) - statistics.pstdev(rates),
}


def channel(seed, *shape):
    return np.random.default_rng(seed).normal(8, 5, shape)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "clusters", [FIGURE_3, paper_layout([80, 100, 90], 30), paper_layout([100, 90, 80], 70)], ids=["3", "7", "8"]
)
def test_bgm_sa_is_the_papers_on_the_papers_layouts(clusters, seed):
    sinr_db = channel(seed, max(map(max, clusters)) + 1, max(map(len, clusters)), 7)
    result = allocate(sinr_db, clusters)
    assert result.subframe.tolist() == literal_bgm_sa(sinr_db, clusters).tolist()
    assert result.rate_bps == pytest.approx(rates_bps(sinr_db).max(axis=2)[np.arange(len(sinr_db)), result.subframe])


@pytest.mark.parametrize("algorithm", ["bgm-sa", "bgm-pa-ave", "bgm-pa"])
@pytest.mark.parametrize("seed", range(5))
def test_one_cluster_is_solved_exactly(algorithm, seed):
    case = Case(channel(seed, 4, 5, 2), [[0, 1, 2, 3]])
    result = allocate(case.sinr_db, case.clusters, algorithm)
    assert result.rate_bps.sum() == pytest.approx(max(case.all_schedules())[1])


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("seed", range(4))
def test_bgm_pa_forms_the_groups_of_figure_6_and_matches_them_best(metric, seed):
    sinr_db = channel(seed, 10, 5, 3)
    result = allocate(sinr_db, FIGURE_3, f"bgm-pa-{metric}", seed)
    groups = [np.flatnonzero(result.subframe == subframe) for subframe in range(5)]
    assert sorted(map(len, groups)) == [1, 1, 1, 3, 4]
    best_mbps = rates_bps(sinr_db).max(axis=2) / 1e6
    scores = np.array([[METRICS[metric](best_mbps[group, s].tolist()) for s in range(5)] for group in groups])
    assert scores.trace() == pytest.approx(max(scores[range(5), p].sum() for p in itertools.permutations(range(5))))
    assert (result.subchannel == sinr_db[range(10), result.subframe].argmax(axis=1)).all()


def test_bgm_pa_groups_depend_on_the_seed():
    sinr_db = channel(0, 10, 5, 3)
    assert len({tuple(allocate(sinr_db, FIGURE_3, "bgm-pa", seed).subframe) for seed in range(10)}) > 3


@pytest.mark.parametrize("algorithm", ["bgm-sa", "bgm-pa"])
def test_vehicles_in_no_cluster_take_their_best(algorithm):
    sinr_db = channel(0, 6, 3, 2)
    assert allocate(sinr_db, [], algorithm).rate_bps == pytest.approx(rates_bps(sinr_db).max(axis=(1, 2)))


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("seed", range(3))
def test_bgm_pa_with_a_common_subchannel_gives_each_group_its_best_resource(metric, seed):
    sinr_db = channel(seed, 10, 5, 3)
    result = allocate(sinr_db, FIGURE_3, f"bgm-pa-{metric}", seed, group_subchannel="common")
    groups = [np.flatnonzero(result.subframe == subframe) for subframe in range(5)]
    mbps = rates_bps(sinr_db) / 1e6
    scores = np.array([[[METRICS[metric](mbps[g, s, k].tolist()) for k in range(3)] for s in range(5)] for g in groups])
    assert [set(result.subchannel[group]) for group in groups] == [{scores[s, s].argmax()} for s in range(5)]
    best = scores.max(axis=2)
    assert best.trace() == pytest.approx(max(best[range(5), p].sum() for p in itertools.permutations(range(5))))


@pytest.mark.parametrize(("choice", "subchannels"), [("own", [0, 1]), ("common", [1, 1])])
def test_the_service_takes_the_group_subchannel(start, choice, subchannels):
    http = start(algorithm="bgm-pa-min", subframes=1, group_subchannel=choice)
    report(http, "a", clusters=["west"], sinr_db=[9, 8])
    report(http, "b", clusters=["east"], sinr_db=[0, 9])
    assert [grant["subchannel"] for grant in step(http).values()] == subchannels
    assert http.get("/v1/config").json()["group_subchannel"] == choice
