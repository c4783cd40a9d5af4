"""How many packets two vehicles are expected to cost each other if they share a subframe.

With S(l, v) the level of vehicle v at listener l, the packets that a sender s loses to an interferer i are

    suffered[c, i, s] = sum over l of weight(l, s) x added_c(S(l, s), S(l, i))  +  weight(i, s)

where added_c is the added chance of a loss at the coupling c between their grants, and the last term is half duplex.
With S(l, s) put in bins, the sum over a whole tile is one matrix product. A sample stands for all listeners.
"""

import math
from typing import NamedTuple

import numpy as np

from enb_scheduler._allocation.algorithms.min_interference.loss_tables import COUPLINGS, LossTables
from enb_scheduler._allocation.learning.expectation import distances_m
from enb_scheduler._allocation.learning.gains import SILENCE_DBM
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._arrays import Floats, Ints
from enb_scheduler._radio.link import from_db, to_db
from enb_scheduler._tiles import Cut, Tile

_NEAR_WEIGHT = 4.0
_PAIRS_SAMPLED = 16_384  # Listeners times interferers, for one tile, but
_LEAST_SAMPLED_SHARE = 0.125  # no fewer of its listeners than this.
_STRAY_DB = 1.0
_BLOCKED_DB, _BLOCKED_SHARE = -10.0, 0.1


class TileCosts(NamedTuple):
    """In packets, for one tile's members."""

    suffered: Floats  # (couplings, around, members)
    strays: Floats  # (members, L x K) Lost on each resource to power that no known sender explains.
    audience: Floats  # (members,) What one dropped packet costs.
    among_buildings: bool  # Going by the reports: many links are far weaker than in sight.
    mutual: Floats | None = None  # `suffered`, plus what the others lose to the members; once it has been needed.

    def cut(self, left: Cut) -> "TileCosts":
        mutual = None if self.mutual is None else left.of(self.mutual, 2, 1)
        cut = left.of(self.suffered, 2, 1), left.of(self.strays, 0), left.of(self.audience, 0)
        return TileCosts(*cut, self.among_buildings, mutual)


def costs_of(problem: Problem, tables: LossTables, tile: Tile) -> TileCosts:
    assert problem.prepared.gains
    levels, (members, around) = problem.prepared.gains.level_dbm, tile
    # A listener's own reports say what it hears; the members' say only whom they would be deaf to.
    nearness = _weights(problem, tables, members, around, levels.read(members, around, SILENCE_DBM))
    listeners, stands_for = _sample(problem, tile, nearness)
    level_dbm = levels.read(listeners, around, SILENCE_DBM)
    wanted_dbm = level_dbm[:, around.searchsorted(members)]
    weights = _weights(problem, tables, listeners, members, wanted_dbm) * stands_for
    binned = np.zeros((len(listeners) * tables.bin_count, len(members)), np.float32)
    bins = tables.bins(wanted_dbm) + tables.bin_count * np.arange(len(listeners))[:, None]
    np.put_along_axis(binned, bins, weights, axis=0)

    suffered: Floats = tables.look_up(level_dbm, COUPLINGS) @ binned
    suffered += np.ascontiguousarray(nearness.T)
    stray_db = problem.prepared.gains.stray_db[listeners]
    strays = np.zeros((len(members), stray_db.shape[1]), np.float32)
    if len(disturbed := np.flatnonzero(stray_db.max(axis=0) > _STRAY_DB)):
        stray_dbm = to_db((from_db(stray_db[:, disturbed]) - 1) * problem.link.noise_mw[1])
        strays[:, disturbed] = (tables.look_up(stray_dbm, 1)[0] @ binned).T
    blocked = problem.prepared.gains.correction_db.read(members[::8], around, 0) < _BLOCKED_DB
    return TileCosts(suffered, strays, nearness.sum(axis=1), bool(blocked.mean() > _BLOCKED_SHARE))


def _weights(problem: Problem, tables: LossTables, rows: Ints, columns: Ints, level_dbm: Floats) -> Floats:
    """What a packet between each two counts for: nothing out of range, and more when they are near."""
    range_m = problem.rules.awareness_range_m
    in_range = _ramp(distances_m(problem, rows, columns), 1.1 * range_m, 0.9 * range_m)
    if not problem.input.conflicts.located.all():
        in_range = np.where(np.isnan(in_range), _ramp(level_dbm, tables.edge_dbm - 2, tables.edge_dbm + 2), in_range)
    in_range *= level_dbm > tables.weakest_dbm  # Behind a building, say.
    in_range *= 1 + (_NEAR_WEIGHT - 1) * _ramp(level_dbm, tables.near_dbm - 3, tables.near_dbm + 3)
    return in_range


def _sample(problem: Problem, tile: Tile, nearness: Floats) -> tuple[Ints, float]:
    """Spread evenly, and how many listeners each stands for."""
    weight = nearness.sum(axis=0)
    weight[tile.around.searchsorted(tile.members)] += 1
    candidates, wide = tile.around[weight > 0], problem.usual_format[1] > 1
    wanted = max(_PAIRS_SAMPLED * (1 + 2 * wide) // len(tile.around), math.ceil(_LEAST_SAMPLED_SHARE * len(candidates)))
    wanted = min(wanted, len(candidates))
    positions_m = np.nan_to_num(problem.input.conflicts.positions_m[candidates])
    along = np.lexsort((weight[weight > 0], positions_m[:, np.ptp(positions_m, axis=0).argmax()]))
    step = len(candidates) / wanted
    return candidates[along[((np.arange(wanted) + problem.rng.random()) * step).astype(np.intp)]], step


def _ramp(values: Floats, zero_at: float, one_at: float) -> Floats:
    ramp = values - zero_at
    ramp *= 1 / (one_at - zero_at)
    return np.clip(ramp, 0, 1, out=ramp)
