"""The cost table, against its formulas in plain loops. Only the radio model is common to both."""

import functools
import itertools
import math

import numpy as np
import pytest

from enb_scheduler._allocation.algorithms.min_interference import pair_costs
from enb_scheduler._allocation.algorithms.min_interference.cost_table import CostTable
from enb_scheduler._allocation.inputs.conflicts import Conflicts
from enb_scheduler._allocation.inputs.cycle_input import CycleInput, Demand
from enb_scheduler._allocation.inputs.history import History
from enb_scheduler._allocation.inputs.rules import Rules
from enb_scheduler._allocation.learning.gains import Gains
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._support.tiles import PairTable, Tile
from tests.allocation.algorithms.costs import costs_by_resource

N, L, K = 16, 3, 5
EVERYONE = np.arange(N)
TILES = [Tile(EVERYONE[::2], EVERYONE), Tile(EVERYONE[1::2], EVERYONE)]


def mw(level_db):
    return 10 ** (level_db / 10)


def db(linear):
    return 10 * math.log10(max(linear, 1e-30))


def ramp(value, zero_at, one_at):
    return min(max((value - zero_at) / (one_at - zero_at), 0), 1)


class Road:
    """Two tiles of vehicles with grants of two widths, lopsided links, and two jammed resources."""

    def __init__(self, usual_bytes, other_bytes):
        rng = np.random.default_rng(0)
        self.x_m = EVERYONE * 45.0 + rng.uniform(0, 20, N)
        self.message_bytes = np.where(EVERYONE % 3, usual_bytes, other_bytes)
        problem = self.problem()
        self.link, self.width, self.usual_width = problem.link, problem.width, problem.usual_format[1]
        self.level_dbm = self.median_dbm(abs(self.x_m[:, None] - self.x_m)) + rng.normal(0, 5, (N, N))
        self.level_dbm[4, 6] = -120  # Near, but behind a building.
        np.fill_diagonal(self.level_dbm, -130)
        self.noise_rise_db = np.zeros((N, L * K), np.float32)
        self.noise_rise_db[:, [2, 8]] = rng.uniform(2, 25, (N, 2))
        levels = PairTable(TILES, [self.level_dbm[tile.members] for tile in TILES])
        corrections = PairTable(TILES, [np.zeros((N // 2, N))] * 2)
        learned = levels, corrections, self.noise_rise_db, EVERYONE
        self.gains = Gains(problem.pool, TILES, 0 * EVERYONE, *learned, {}, np.zeros(N))

        noise_dbm = db(self.link.noise_mw[self.usual_width])
        half_lost_db = next(snr_db for snr_db in range(-10, 30) if self.bler(mw(snr_db)) <= 0.5)
        zero_dbm = min(self.median_dbm(300), noise_dbm + half_lost_db + 9)
        self.bins_dbm = [zero_dbm + each for each in (-2, 2, 6, 10, 15, 21, 28, 36, 45)]
        width = self.usual_width
        pairs = itertools.product(range(K - width + 1), repeat=2)
        apart_db = [self.coupling_db(ours, width, theirs, width) for ours, theirs in pairs if ours >= theirs + width]
        self.tabled_db = [max(apart_db) - 10, max(apart_db), 0]
        self.added = functools.cache(self.added)

    def problem(self, seed=0):
        conflicts = Conflicts([], np.column_stack([self.x_m, np.zeros(N)]), 150)
        demand = Demand(self.message_bytes, np.full(N, 5), np.full(N, -1))
        return Problem(CycleInput(np.zeros((N, L, K)), conflicts, demand, seed=seed), Rules(1.8e6), History.blank(N))

    def median_dbm(self, distance_m):
        return self.link.budget_dbm - self.link.path_loss_db(np.asarray(distance_m))

    def bler(self, sinr):
        return float(self.link.block_error_rate(np.float64(sinr), self.usual_width))

    def coupling_db(self, start, width, their_start, their_width):
        return db(sum(self.link.spread[their_width, their_start, k] for k in range(start, start + width)))

    def weight(self, listener, sender):
        level_dbm, near_dbm = self.level_dbm[listener, sender], self.median_dbm(50)
        if level_dbm <= self.bins_dbm[0] - 8:
            return 0
        in_range = ramp(abs(self.x_m[listener] - self.x_m[sender]), 330, 270)
        return in_range * (1 + 3 * ramp(level_dbm, near_dbm - 3, near_dbm + 3))

    def added(self, wanted_dbm, interference_dbm):
        noise_mw, total = self.link.noise_mw[self.usual_width], 0
        for deviation, weight in zip(*np.polynomial.hermite_e.hermegauss(7), strict=True):
            signal_mw = mw(wanted_dbm + 3 * deviation)
            more = self.bler(signal_mw / (noise_mw + mw(interference_dbm))) - self.bler(signal_mw / noise_mw)
            total += more * weight / math.sqrt(2 * math.pi)
        return total

    def lost(self, sender, interference_dbm, coupling_db):
        """`interference_dbm` is by listener."""
        total = 0
        for listener in range(N):
            if weight := self.weight(listener, sender):
                wanted_dbm = min(self.bins_dbm, key=lambda each: abs(each - self.level_dbm[listener, sender]))
                level_dbm = min(max(round(interference_dbm[listener]), -130), -1)
                total += weight * self.added(wanted_dbm, level_dbm + coupling_db)
        return total

    def cost(self, sender, subframe, start, grants):
        total, width = 0, self.width[sender]
        for other, (their_subframe, their_start) in grants.items():
            if their_subframe == subframe:
                tabled = [
                    self.lost(sender, self.level_dbm[:, other], each)
                    + self.lost(other, self.level_dbm[:, sender], each)
                    for each in self.tabled_db
                ]
                coupling_db = self.coupling_db(start, width, their_start, self.width[other])
                total += np.interp(coupling_db, self.tabled_db, tabled)
                total += self.weight(sender, other) + self.weight(other, sender)  # Half duplex.
        for subchannel in range(start, start + width):
            rise_db = self.noise_rise_db[:, subframe * K + subchannel]
            if rise_db.any():
                total += self.lost(sender, [db((mw(each) - 1) * self.link.noise_mw[1]) for each in rise_db], 0) / width
        return total


@pytest.mark.parametrize(("usual_bytes", "other_bytes"), [(100, 250), (250, 100)])
def test_each_cost_is_the_sum_over_interferers_and_listeners(usual_bytes, other_bytes):
    road = Road(usual_bytes, other_bytes)
    assert set(road.width) == {1, 2}
    grants = {0: (0, 0), 3: (0, 3), 14: (0, 1), 7: (1, 3), 9: (1, 0), 2: (2, 2), 11: (2, 0)}
    subframe, subchannel = np.array([grants.get(row, (-1, -1)) for row in range(N)]).T
    table = CostTable(road.problem(), road.gains, None)
    for number, _, slots in table.tiling.by_tile(np.array([4, 5, 6])):
        found = costs_by_resource(table, road.problem(), number, slots, subframe, subchannel)
        for costs, sender in zip(found, table.tiling.tiles[number].members[slots], strict=True):
            starts = K - road.width[sender] + 1
            by_hand = [[road.cost(sender, f, k, grants) for k in range(starts)] for f in range(L)]
            np.testing.assert_allclose(costs[:, :starts], by_hand, rtol=1e-4)
        audience = [sum(road.weight(row, other) for other in range(N)) for row in table.tiling.tiles[number].members]
        np.testing.assert_allclose(table.of_tile[number].audience, audience, rtol=1e-4)


def test_a_sample_of_the_listeners_gives_the_same_on_average(monkeypatch):
    monkeypatch.setattr(pair_costs, "_PAIRS_SAMPLED", N * N // 2)
    road = Road(100, 250)
    tables = [CostTable(road.problem(seed), road.gains, None) for seed in range(40)]
    sampled = [sum(each.external[:, 2].sum() for each in table.of_tile) for table in tables]
    external_dbm = [db((mw(each) - 1) * road.link.noise_mw[1]) for each in road.noise_rise_db[:, 2]]
    assert len(set(sampled)) > 1
    assert np.mean(sampled) == pytest.approx(sum(road.lost(sender, external_dbm, 0) for sender in range(N)), rel=0.2)
