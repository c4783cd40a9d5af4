import itertools
import math

import numpy as np
import pytest
from hypothesis import given

from enb_scheduler import allocate
from enb_scheduler._allocation.algorithms.registry import REGISTRY
from enb_scheduler._allocation.inputs.conflicts import Conflicts
from enb_scheduler._allocation.inputs.cycle_input import CycleInput
from enb_scheduler._allocation.inputs.history import History
from enb_scheduler._allocation.inputs.rules import Rules
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.solve import solve
from enb_scheduler._radio.paper_channel import draw_sinr_db
from tests.oracles import Case, cases, paper_layout
from tests.support import plain_demand

FIGURE_8 = paper_layout([100, 90, 80], 70)


def run(case, algorithm, **options):
    return allocate(case.sinr_db, case.clusters, algorithm, **case.options, **options)


def figure_8(seed):
    return Case(draw_sinr_db(np.random.default_rng(seed), 130, 100, 7), FIGURE_8)


@given(case=cases(max_vehicles=6, max_subframes=3))
def test_optimal_and_the_bound_against_brute_force(case):
    schedules = list(case.all_schedules())
    most_served, best_sum_bps = max(schedules)
    exact = run(case, "optimal")
    assert exact.proven_optimal
    assert case.served(exact.subframe) == most_served
    assert exact.rate_bps.sum() == pytest.approx(best_sum_bps, rel=1e-8)
    assert exact.upper_bound_bps == pytest.approx(best_sum_bps, rel=1e-8)
    assert run(case, "bgm-refined").upper_bound_bps >= max(sum_bps for _, sum_bps in schedules)


@given(case=cases(max_vehicles=25))
def test_never_worse_than_bgm_sa(case):
    plain, refined, fair = (run(case, name) for name in ("bgm-sa", "bgm-refined", "bgm-fair"))
    assert refined.upper_bound_bps >= refined.rate_bps.sum() >= plain.rate_bps.sum() * (1 - 1e-12)
    assert fair.rate_bps[fair.subframe >= 0].min(initial=1e99) >= plain.rate_bps[plain.subframe >= 0].min(initial=1e99)
    assert min((result.subframe >= 0).sum() for result in (refined, fair)) >= (plain.subframe >= 0).sum()
    assert (plain.upper_bound_bps, refined.proven_optimal) == (None, False)


def test_on_figure_8_against_the_exact_optimum():
    names = ("optimal", "bgm-sa", "bgm-refined", "bgm-fair")
    rates = np.array([[run(figure_8(seed), name).rate_bps for name in names] for seed in range(4)])
    _, plain, refined, fair = rates.mean(axis=(0, 2)) / rates[:, 0].mean()
    assert plain < 0.997 < 0.999 < refined <= 1
    assert fair > 0.98
    assert rates[:, 3].min(axis=1).mean() > 1.03 * rates[:, 0].min(axis=1).mean()


def test_out_of_time_is_never_passed_off_as_proven():
    case = figure_8(0)
    hurried = run(case, "optimal", time_limit_s=1e-6)
    case.check(hurried)
    assert not hurried.proven_optimal
    assert hurried.upper_bound_bps > run(case, "optimal").rate_bps.sum() >= hurried.rate_bps.sum()


def test_a_proof_does_not_survive_hidden_node_moves():
    case = Case(np.array([[[9, 1], [0, 0]], [[0, 0], [9, 1]], [[9, 1], [0, 0]]]), [[0, 1], [1, 2]])
    assert not run(case, "optimal", protect_hidden_nodes=True).proven_optimal


@pytest.mark.parametrize("algorithm", ["bgm-refined", "bgm-fair"])
@pytest.mark.parametrize("glances", [0, 5, 60])
def test_stops_at_the_deadline_with_its_best_so_far(algorithm, glances):
    case, clock = figure_8(1), itertools.count(glances, -1)
    conflicts = Conflicts([np.array(rows) for rows in FIGURE_8], np.full((130, 2), math.nan), 150)
    reported = CycleInput(case.sinr_db, conflicts, plain_demand(130), seconds_left=clock.__next__)
    problem = Problem(reported, Rules(1.26e6, steps=10**5), History.blank(130))
    result = solve(problem, REGISTRY[algorithm])
    case.check(result)
    assert (result.subframe >= 0).all()
    assert next(clock) > -10
    assert result.upper_bound_bps is None or result.upper_bound_bps >= run(case, "bgm-refined").rate_bps.sum()


def test_in_the_service(start):
    http = start(algorithm="bgm-refined")
    http.post("/v1/reports", json={"reports": [{"vehicle_id": name, "clusters": ["a"]} for name in "abc"]})
    schedule = http.post("/v1/cycles").json()
    assert schedule["upper_bound_bps"] == pytest.approx(3 * 1.26e6) == schedule["sum_rate_bps"]
    http.patch("/v1/config", json={"algorithm": "optimal"})
    assert http.post("/v1/cycles").json()["proven_optimal"]
    refusal = start(clock="realtime").patch("/v1/config", json={"algorithm": "optimal"})
    assert (refusal.status_code, refusal.json()["field"]) == (422, "algorithm")
