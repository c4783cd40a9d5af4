"""A still scene whose links are far weaker than the model says. The test has its own, plain radio."""

import itertools

import numpy as np
import pytest

from enb_scheduler import allocate
from enb_scheduler._radio.link import Link
from enb_scheduler._sidelink.pool import Pool

LINK = Link(Pool(40, 2, 1.8e6))
NOISE_MW = LINK.noise_mw[1]


class Town:
    """Each link is as the model has it with the chance `in_sight`, and else `behind_db` weaker."""

    def __init__(self, seed, behind_db, in_sight, side_m, vehicles=120):
        rng = np.random.default_rng(seed)
        self.positions_m = rng.uniform(0, side_m, (vehicles, 2))
        distance_m = np.linalg.norm(self.positions_m[:, None] - self.positions_m, axis=2)
        extra_db = np.triu(rng.uniform(*behind_db, distance_m.shape) * (rng.random(distance_m.shape) > in_sight), 1)
        self.level_dbm = LINK.budget_dbm - LINK.path_loss_db(np.maximum(distance_m, 3)) - extra_db - extra_db.T
        np.fill_diagonal(self.level_dbm, -300)
        self.power_mw, self.wanted = 10 ** (self.level_dbm / 10), (distance_m < 150) & (self.level_dbm > -98)

    def heard_mw(self, result):
        """(receiver, L, K)"""
        sent = np.zeros((len(self.power_mw), 40, 2))
        sent[np.arange(len(sent)), result.subframe, result.subchannel] = 1
        return NOISE_MW + np.tensordot(self.power_mw, sent, 1)

    def run(self, cycles, range_m=150, algorithm="min-interference"):
        results = []
        options = {
            "positions_m": self.positions_m,
            "awareness_range_m": range_m,
            "bandwidth_hz": 1.8e6,
            "arrival_ms": 0,
        }
        for seed in range(cycles):
            sinr_db, last = np.zeros((len(self.power_mw), 40, 2)), results[-1] if results else None
            if last:
                sinr_db = -78.1 - 10 * np.log10(self.heard_mw(last))
                sinr_db[np.arange(len(sinr_db)), last.subframe] = np.nan
            cycle = last.cycle if last else None
            results.append(allocate(sinr_db, (), algorithm, seed, previous=last, sensed_cycle=cycle, **options))
            assert (results[-1].subframe >= 0).all()
        return results

    def loss(self, result):
        """Beyond what noise alone would lose."""
        receiver, sender = np.nonzero(self.wanted)
        signal_mw = self.power_mw[receiver, sender]
        rest_mw = self.heard_mw(result)[receiver, result.subframe[sender], result.subchannel[sender]] - signal_mw
        return np.mean(LINK.block_error_rate(signal_mw / rest_mw, 1) - LINK.block_error_rate(signal_mw / NOISE_MW, 1))


def test_weak_links_that_decode_count_within_a_short_range():
    towns = [Town(seed, (20, 30), 0.1, side_m=600) for seed in range(2)]
    assert all(np.mean(town.level_dbm[town.wanted] < -88) > 0.4 for town in towns)
    at_the_start = np.mean([town.loss(town.run(1, algorithm="ordered")[-1]) for town in towns])
    assert np.mean([town.loss(town.run(30)[-1]) for town in towns]) < 0.75 * at_the_start


@pytest.mark.parametrize(("in_sight", "in_the_open"), [(1, True), (0.7, False)])
def test_the_cell_finds_out_whether_distances_explain_the_reports(in_sight, in_the_open):
    results = Town(0, (20, 30), in_sight, side_m=900, vehicles=200).run(12)
    assert results[0]._memory.gains.in_the_open
    assert {each._memory.gains.in_the_open for each in results[7:]} == {in_the_open}


@pytest.mark.parametrize(("behind_db", "in_sight"), [((20, 30), 0.1), ((40, 60), 0.3)])
def test_once_the_scene_is_learned_few_grants_move(behind_db, in_sight):
    results = Town(0, behind_db, in_sight, side_m=450).run(40, range_m=300)[20:]
    moved = [
        (last.subframe != now.subframe) | (last.subchannel != now.subchannel)
        for last, now in itertools.pairwise(results)
    ]
    assert np.mean(moved) < 0.1
