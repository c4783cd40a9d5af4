import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from enb_scheduler import ALGORITHMS, allocate
from enb_scheduler._allocation.algorithms.registry import REGISTRY
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.settings import CellSettings
from tests.oracles import Case, cases
from tests.support import now_reported, replace_bgm_sa, report, step


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@settings(max_examples=15)
@given(data=st.data())
def test_both_halves_hold_and_nobody_waits_while_there_is_room(algorithm, data):
    case, result = data.draw(cases(max_subframes=3, located=REGISTRY[algorithm].needs_positions)), None
    for seed in range(3):
        last_subframe = result.subframe if result else [-1] * len(case.width)
        result = allocate(
            case.sinr_db, case.clusters, algorithm, seed, **case.options, share_subframes=True, previous=result
        )
        case.check_sharing(result, last_subframe)
        assert result.upper_bound_bps is None or result.upper_bound_bps >= result.rate_bps.sum()


@given(
    case=cases(max_subframes=3, located=True), algorithms=st.lists(st.sampled_from(ALGORITHMS), min_size=3, max_size=3)
)
def test_through_leases_and_changes_of_algorithm(case, algorithms):
    _, subframes, subchannels = case.sinr_db.shape
    cell = Cell(
        CellSettings(clock="manual", share_subframes=True, sps_cycles=3, subframes=subframes, subchannels=subchannels)
    )
    last_subframe = [-1] * len(case.width)
    for algorithm in np.repeat(algorithms, 2).tolist():
        cell.switch_algorithm(algorithm)
        cell.submit(now_reported(case))
        outcome = cell.step()
        assert not outcome.fallback
        case.check_sharing(outcome.allocation, last_subframe)
        last_subframe = outcome.allocation.subframe


@pytest.mark.parametrize("algorithm", sorted(set(ALGORITHMS) - {"min-interference"}))
def test_all_but_one_share_only_to_serve_those_who_would_wait(algorithm):
    sinr_db, spot_m = np.random.default_rng(0).normal(8, 5, (7, 5, 3)), np.zeros((7, 2))
    plain, sharing = (
        allocate(sinr_db, [], algorithm, positions_m=spot_m, share_subframes=each) for each in (False, True)
    )
    assert (sharing.subframe >= 0).all()
    assert (sharing.subframe == plain.subframe).sum() == 5


@pytest.mark.parametrize("algorithm", ["bgm-sa", "min-interference"])
def test_when_even_sharing_runs_out_priority_and_turns_still_hold(algorithm):
    case, result, waits = Case(np.zeros((20, 6, 2)), [range(20)], priority=[2] * 4 + [5] * 16), None, []
    for seed in range(10):
        result = allocate(
            case.sinr_db, case.clusters, algorithm, seed, **case.options, share_subframes=True, previous=result
        )
        waits.append(result.waited_cycles)
    assert np.max(waits, axis=0)[:4].max() == 0
    assert 1 <= np.max(waits) <= 2


def test_an_algorithm_that_repeats_a_pair_is_caught_and_the_fallback_does_not(start, monkeypatch):
    http = start(share_subframes=True, subframes=1)
    replace_bgm_sa(monkeypatch, lambda problem, board: board.place(np.arange(2), np.zeros(2, int), np.arange(2)))
    report(http, "a")
    report(http, "b")
    schedules = [http.post("/v1/cycles").json() for _ in range(3)]
    assert [each["fallback"] for each in schedules] == [False, True, False]
    assert [sum(grant["status"] == "granted" for grant in each["grants"]) for each in schedules] == [2, 1, 2]


def test_attaching_anew_does_not_permit_a_second_cycle(start):
    http = start(share_subframes=True, subframes=1)
    for statuses in (["granted", "granted"], ["granted", "unserved"]):
        http.delete("/v1/vehicles/b")
        report(http, "a")
        report(http, "b")
        assert sorted(grant["status"] for grant in step(http).values()) == statuses


def test_a_reason_says_when_sharing_would_have_served(start):
    http = start(subframes=1)
    for name in "abc":
        report(http, name)
    assert sorted("--share-subframes" in grant["reason"] for grant in step(http).values() if grant["reason"]) == [
        False,
        True,
    ]
