import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from enb_scheduler import ALGORITHMS
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.reports import Report
from enb_scheduler._cell.settings import CellSettings
from tests.oracles import Case, cases
from tests.support import now_reported


def cell_with(**settings):
    return Cell(CellSettings(clock="manual", **settings))


def step(cell, positions_m, rng):
    pool = cell.settings.resources
    sinr_db = rng.normal(8, 5, (len(positions_m), pool.subframes, pool.subchannels))
    cell.submit([Report(f"{row:03}", (), tuple(at_m), sinr_db[row]) for row, at_m in enumerate(positions_m)])
    outcome = cell.step()
    assert not outcome.fallback
    Case(sinr_db, [], positions_m).check(outcome.allocation)
    return outcome.allocation


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_grants_change_once_a_term_and_in_turns(algorithm):
    cell, rng = cell_with(algorithm=algorithm, sps_cycles=4, subframes=30), np.random.default_rng(0)
    positions_m = rng.uniform(0, 200, (12, 2))
    results = [step(cell, positions_m, rng) for _ in range(13)]
    changed = np.diff([result.subframe * 7 + result.subchannel for result in results], axis=0) != 0
    assert changed.sum(axis=1).max() <= 3
    assert all(len(set(np.flatnonzero(cycles) % 4)) <= 1 for cycles in changed.T)
    assert changed.any() or algorithm in (
        "ordered",
        "min-interference",
        "bgm-predictive",
    )  # They have no reason to move.


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_safe_while_vehicles_move_in_and_out_of_overload(algorithm):
    cell, rng = cell_with(algorithm=algorithm, sps_cycles=5, subframes=4, subchannels=2), np.random.default_rng(1)
    start_m = rng.uniform(-600, 600, (8, 2))
    waits = [step(cell, start_m * scale, rng).waited_cycles.max() for scale in (1, 0.5, 0.05, 0.05, 0.05, 0.05, 1)]
    assert waits[-2:] == [1, 0]


def test_a_conflict_ends_one_lease_at_once():
    cell = cell_with(sps_cycles=10**6, subframes=2, subchannels=1)
    subframes = []
    for x_m, best in zip((500, 400, 100), itertools.cycle([0, 1])):
        sinr_db = np.eye(2)[best, :, None]
        cell.submit([Report("a", (), (0, 0), sinr_db), Report("b", (), (x_m, 0), sinr_db)])
        subframes.append(cell.step().allocation.subframe.tolist())
    assert subframes == [[0, 0], [0, 0], [0, 1]]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@settings(max_examples=10)
@given(case=cases(max_vehicles=10, located=True), seed=st.integers(0, 99))
def test_leases_hold_up_while_sizes_and_priorities_change(algorithm, case, seed):
    (vehicles, subframes, subchannels), rng = case.sinr_db.shape, np.random.default_rng(seed)
    cell = cell_with(algorithm=algorithm, sps_cycles=3, subframes=subframes, subchannels=subchannels)
    for _ in range(4):
        widths, priority = rng.integers(subchannels + 1, size=vehicles).tolist(), rng.integers(4, 7, vehicles).tolist()
        now = Case(case.sinr_db, case.clusters, case.positions_m, widths, priority)
        cell.submit(now_reported(now))
        outcome = cell.step()
        assert not outcome.fallback
        now.check(outcome.allocation)
