"""One cycle of learning, against its formulas in plain loops. Only the radio model is common to both."""

import math

import numpy as np
import pytest

from enb_scheduler._allocation.inputs.conflicts import Conflicts
from enb_scheduler._allocation.inputs.cycle_input import CycleInput, Sensing
from enb_scheduler._allocation.inputs.history import History, Memory
from enb_scheduler._allocation.inputs.rules import Rules
from enb_scheduler._allocation.learning.gains import Gains
from enb_scheduler._allocation.learning.update import learn
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._radio.link import Link
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._support.tiles import PairTable, Tile
from tests.support import plain_demand

N, L, K = 12, 4, 3
LINK = Link(Pool(L, K, 1.8e6))
NOISE_MW, REFERENCE_DBM = float(LINK.noise_mw[1]), -70.0
CLUSTERS = [{row, row + 1, row + 2} for row in range(0, N - 2, 2)]  # A chain, which leaves out the last vehicle.


def mw(level_db):
    return 10 ** (float(level_db) / 10)


def db(linear):
    return 10 * math.log10(linear)


def clip(value, limit):
    return min(max(value, -limit), limit)


class Road:
    """Random corrections, schedules and reports. Some reports are older, used already, or of an unknown cycle."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.positions_m = rng.uniform(0, [900, 50], (N, 2))
        self.positions_m[[0, 5, N - 1]] = np.nan
        self.correction_db = rng.normal(0, 6, (N, N)).astype(np.float32)
        self.correction_db[1, 2] = -90
        self.noise_rise_db = rng.uniform(0, 10, (N, L * K)).astype(np.float32)
        self.grants = {cycle: np.array([self.any_grant(rng) for _ in range(N)]) for cycle in (6, 7)}
        self.sensed_cycle = np.array([7, 7, 6, 7, 7, 7, 6, 7, 3, 7, 7, 7])
        self.learned_cycle = np.array([5] * (N - 2) + [7, 5])
        self.sensed_dbm = rng.uniform(-100, -60, (N, L, K))
        self.sensed_dbm[rng.random((N, L)) < 0.2] = np.nan
        self.sensed_dbm[3, 0, 0] = 20

    @staticmethod
    def any_grant(rng):
        """Its subframe, start and width, and its copy's subframe and start."""
        width = rng.choice([0, 1, 1, 1, 2, 2])
        subframe, copy_subframe = rng.permutation(L)[:2]
        start, copy_start = rng.integers(K - width + 1, size=2)
        copy = (copy_subframe, copy_start) if rng.random() < 0.4 else (-1, -1)
        return (subframe, start, width, *copy) if width else (-1, -1, 0, -1, -1)

    def learned(self):
        everyone, sinr_db = np.arange(N), REFERENCE_DBM - self.sensed_dbm
        table = PairTable([Tile(everyone, everyone)], [self.correction_db])
        learned = table, table, self.noise_rise_db, self.learned_cycle
        old = Gains(LINK.pool, [], 0 * everyone, *learned, self.grants, np.zeros(N))
        conflicts = Conflicts([np.array(sorted(each)) for each in CLUSTERS], self.positions_m, 150)
        reports = CycleInput(sinr_db, conflicts, plain_demand(N), Sensing(self.sensed_cycle, sinr_db, REFERENCE_DBM))
        history = History(*[np.zeros(N, int)] * 3, np.zeros(N, bool), Memory(gains=old))
        return learn(Problem(reports, Rules(1.8e6), history))

    def expected_dbm(self, receiver, sender):
        if receiver == sender:
            return -130
        distance_m = math.dist(self.positions_m[receiver], self.positions_m[sender])
        if math.isnan(distance_m):
            reached, hops = {receiver}, 0
            while sender not in reached and hops < 5:
                reached = reached.union(*(cluster for cluster in CLUSTERS if cluster & reached))
                hops += 1
            distance_m = (hops - 0.5) * 150
        return max(LINK.budget_dbm - float(LINK.path_loss_db(np.float64(distance_m))), -130)

    def by_hand(self, receiver):
        """Its levels, and its noise rise."""
        expected_dbm = [self.expected_dbm(receiver, sender) for sender in range(N)]
        faded_db = [each - clip(0.03 * each, 0.1) for each in self.correction_db[receiver].tolist()]
        level_dbm = [expected + faded for expected, faded in zip(expected_dbm, faded_db, strict=True)]
        rise_db = [0.97 * each for each in self.noise_rise_db[receiver].tolist()]
        cycle = self.sensed_cycle[receiver]
        if cycle in self.grants and cycle != self.learned_cycle[receiver]:
            level_dbm = [level_dbm[sender] + self.step_db(receiver, sender, level_dbm, cycle) for sender in range(N)]
            for resource, sensed_dbm in enumerate(self.sensed_dbm[receiver].flat):
                if not math.isnan(sensed_dbm):
                    explained_mw = mw(6) * self.predicted_mw(level_dbm, cycle, *divmod(resource, K))
                    external_mw = max(mw(min(sensed_dbm, 0)) - explained_mw, 0)
                    rise_db[resource] = max(db(1 + external_mw / NOISE_MW), rise_db[resource] / 2)
        return [expected_dbm[each] + clip(level_dbm[each] - expected_dbm[each], 80) for each in range(N)], rise_db

    def predicted_mw(self, level_dbm, cycle, subframe, subchannel):
        total_mw = NOISE_MW
        for sender, (first, start, width, second, second_start) in enumerate(self.grants[cycle]):
            for its_subframe, its_start in ((first, start), (second, second_start)):
                if its_subframe == subframe:
                    total_mw += LINK.spread[width, its_start, subchannel] * mw(level_dbm[sender])
        return total_mw

    def step_db(self, receiver, sender, level_dbm, cycle):
        subframe, start, width, _, _ = self.grants[cycle][sender]
        if not width or math.isnan(sensed_dbm := self.sensed_dbm[receiver, subframe, start]):
            return 0
        predicted_mw = self.predicted_mw(level_dbm, cycle, subframe, start)
        step_db = 0.7 * mw(level_dbm[sender]) / width / predicted_mw * clip(sensed_dbm - db(predicted_mw), 12)
        subframe, start, width, _, _ = self.grants[cycle][receiver]
        heard_back_dbm = self.sensed_dbm[sender, subframe, start]
        if width and self.sensed_cycle[sender] == cycle and not math.isnan(heard_back_dbm):
            return min(step_db, max(heard_back_dbm + db(width) + 2 - level_dbm[sender], 0))
        return step_db


@pytest.mark.parametrize("seed", range(8))
def test_levels_and_noise_rise_follow_the_formulas(seed):
    road = Road(seed)
    levels_dbm, rises_db = zip(*(road.by_hand(receiver) for receiver in range(N)), strict=True)
    gains = road.learned()
    np.testing.assert_allclose(gains.level_dbm.read(np.arange(N), np.arange(N), 0), levels_dbm, atol=1e-3)
    np.testing.assert_allclose(gains.noise_rise_db, rises_db, atol=1e-2)
