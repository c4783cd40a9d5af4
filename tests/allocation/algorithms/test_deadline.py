"""Work that can wait stops at the deadline. The clock is a fake one, on which each piece of work takes a second."""

import math
from collections import defaultdict

import numpy as np
import pytest

from enb_scheduler._allocation.algorithms.min_interference import cost_table, search
from enb_scheduler._allocation.learning import update
from enb_scheduler._allocation.time_budget import Backlog, TimeBudget, Work
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.cycle import run_cycle
from enb_scheduler._cell.reports import Report
from enb_scheduler._cell.settings import CellSettings
from tests.support import simulate

VEHICLES = 384  # Three tiles.


class Road:
    """A cell that notes which vehicles each piece of work was for."""

    def __init__(self, monkeypatch, spacing_m=20, in_the_open=False, **settings):
        settings = {"algorithm": "min-interference", "pool": "etsi-10mhz", "subframes": 30} | settings
        self.cell, self.left_s = Cell(CellSettings(clock="manual", **settings)), math.inf
        self.x_m = {f"{n:04}": float(spacing_m * n) for n in range(VEHICLES)}
        self.done, self.arrival_ms = defaultdict(list), {}
        if not in_the_open:  # Or else nothing is priced, and little is learned.
            monkeypatch.setattr(update, "_SURPRISE_TO_LEAVE_THE_OPEN", -1)
            monkeypatch.setattr(update, "_SURPRISE_TO_RETURN", -1)
        self._time(monkeypatch, update, "expected_levels_dbm", Work.LEARNING, lambda problem, tile: tile.members)
        self._time(monkeypatch, cost_table, "costs_of", Work.PAIR_COSTS, lambda *arguments: arguments[-1].members)
        self._time(monkeypatch, search, "match_resources", Work.SEARCH, lambda board, block, merit: block)

    def _time(self, monkeypatch, module, name, work, rows_of):
        function = getattr(module, name)

        def timed(*arguments):
            self.left_s -= 1
            self.done[work].append(rows_of(*arguments))
            return function(*arguments)

        monkeypatch.setattr(module, name, timed)

    def step(self, seconds):
        cell, self.left_s, self.done = self.cell, seconds, defaultdict(list)
        phases = self.arrival_ms
        cell.submit([Report(name, (), (x, 0), None, 190, arrival_ms=phases.get(name)) for name, x in self.x_m.items()])
        cell.publish(outcome := run_cycle(cell.take_snapshot(cell.published.cycle + 1), lambda: self.left_s))
        assert not outcome.fallback
        subframe, x_m = outcome.allocation.subframe, outcome.positions_m[:, 0]
        assert (subframe >= 0).all()
        assert ((subframe[:, None] == subframe) & (abs(x_m[:, None] - x_m) <= 150)).sum() == len(x_m)
        return outcome.allocation


def pieces_done(seconds, last):
    left_s, counts = [seconds], []
    time_budget = TimeBudget(lambda: left_s[0], last)
    for work in Work:
        counts.append(0)
        for _ in time_budget.in_time(work, range(10)):
            left_s[0], counts[-1] = left_s[0] - 1, counts[-1] + 1
    return counts, time_budget.backlog


@pytest.mark.parametrize(
    ("seconds", "counts"), [(math.inf, [10] * 3), (30, [10] * 3), (12, [4] * 3), (0, [0] * 3), (-1, [0] * 3)]
)
def test_the_time_is_shared_equally(seconds, counts):
    done, backlog = pieces_done(seconds, Backlog())
    assert (done, backlog.unfinished) == (counts, seconds < 30)


@pytest.mark.parametrize("seconds", [0.5, 1.5])
def test_with_time_for_one_or_two_pieces_no_work_starves(seconds):
    backlog, counts = Backlog(), []
    for _ in range(12):
        done, backlog = pieces_done(seconds, backlog)
        counts.append(done)
    assert (np.reshape(counts, (3, 4, 3)).sum(axis=1) > 0).all()


@pytest.mark.parametrize("seconds", [1, 3])
def test_each_work_stops_at_the_deadline_and_reaches_everyone_in_the_end(monkeypatch, seconds):
    road, reached = Road(monkeypatch), np.zeros((len(Work), VEHICLES), bool)
    road.step(math.inf)
    for _ in range(72 // seconds):
        road.step(seconds)
        assert road.left_s >= 0
        for work, pieces in road.done.items():
            reached[work, np.concatenate([np.empty(0, int), *pieces])] = True
    assert reached.all(axis=1).tolist() == [True] * 3


def test_learning_goes_to_the_stalest_first(monkeypatch):
    road, learned_in = Road(monkeypatch, algorithm="bgm-predictive"), np.full(VEHICLES, -math.inf)
    for cycle in range(20):
        road.step(3)
        (rows,) = road.done[Work.LEARNING]
        age = np.minimum(cycle - learned_in, 1000)
        assert np.mean(age[rows] ** 2) >= np.mean(age**2)
        learned_in[rows] = cycle
    assert learned_in.min() >= 5


@pytest.mark.parametrize("algorithm", ["min-interference", "bgm-predictive"])
def test_with_no_time_at_all_nothing_that_can_wait_is_done_and_everyone_is_served(monkeypatch, algorithm):
    road = Road(monkeypatch, algorithm=algorithm)
    for seconds in (0, -1, math.inf, math.inf, 0, 0):
        road.step(seconds)
        assert seconds > 0 or not road.done


def test_when_time_is_back_the_cell_catches_up_at_once(monkeypatch):
    road = Road(monkeypatch)
    for seconds in (math.inf, 0, 0, 1000):
        road.step(seconds)
    assert [len(set(np.concatenate([[], *road.done[work]]))) for work in (Work.LEARNING, Work.PAIR_COSTS)] == [
        VEHICLES
    ] * 2


@pytest.mark.parametrize("algorithm", ["min-interference", "bgm-predictive"])
def test_vehicles_come_go_and_move_while_the_cell_is_behind(monkeypatch, algorithm):
    road, rng = Road(monkeypatch, algorithm=algorithm), np.random.default_rng(0)
    for cycle, seconds in enumerate([3, 0, 1, 6, math.inf, 1, 0, 3, 1, 1, 0, 2]):
        road.step(seconds)
        for name in rng.choice(list(road.x_m), 200 if cycle == 6 else 20, replace=False).tolist():
            road.cell.vehicles.detach(name)
            road.x_m[f"{rng.integers(10**9)}"] = road.x_m.pop(name)
        road.x_m = {name: x_m + rng.normal(0, 10) for name, x_m in road.x_m.items()}


@pytest.mark.parametrize("short_cycles", [1, 5])
@pytest.mark.parametrize("there_before", [0, 30])
def test_what_short_cycles_gave_to_newcomers_is_put_right_within_two_seconds(monkeypatch, short_cycles, there_before):
    def mean_wait_ms(seconds):
        road, rng = Road(monkeypatch, in_the_open=True, subframes=100), np.random.default_rng(0)
        everyone = {f"{n:04}": 50.0 * n for n in range(60)}
        road.arrival_ms = {name: rng.uniform(0, 100) for name in everyone}
        road.x_m = dict(list(everyone.items())[:there_before])
        road.step(math.inf)
        road.x_m = everyone
        *_, last = [road.step(seconds if cycle < short_cycles else math.inf) for cycle in range(short_cycles + 10)]
        return np.mean((last.subframe - list(road.arrival_ms.values())) % 100)

    assert mean_wait_ms(0) < mean_wait_ms(math.inf) + 5 < 20  # At random it would be 50.


def test_a_vehicle_that_first_tells_its_phase_is_placed_anew(monkeypatch):
    road = Road(monkeypatch, subframes=100)
    road.x_m = {"car": 0.0, "listener": 20.0}
    assert road.step(math.inf).subframe[0] <= 1
    road.arrival_ms = {"car": 41.5}
    assert road.step(math.inf).subframe[0] == 42


def test_a_large_fleet_is_searched_a_little_even_with_no_time(monkeypatch):
    road, reached = Road(monkeypatch, in_the_open=True, subframes=100), set()
    road.x_m = {f"{n:04}": 10.0 * n for n in range(700)}
    for _ in range(20):
        road.step(0)
        assert list(road.done) == [Work.SEARCH]
        reached.update(*road.done[Work.SEARCH])
    assert len(reached) == 700


def test_on_the_manual_clock_results_repeat_exactly():
    road = {"scenario": "freeway", "vehicles": 270, "duration_s": 0.8, "message_bytes": 190, "subframes": 20}
    first, second = (simulate("min-interference", **road, share_subframes=True, pace=True) for _ in range(2))
    assert first == second
