"""Brings the gains up to date: from where vehicles are, and from what they sensed under a known schedule."""

import numpy as np
from scipy import sparse

from enb_scheduler._allocation.learning.gains import SILENCE_DBM, Gains
from enb_scheduler._allocation.learning.tiles import PairTable, Tile, cut_into_tiles
from enb_scheduler._allocation.problem import UNKNOWN, Problem
from enb_scheduler._arrays import Floats, Ints, carry_over
from enb_scheduler._radio.air import Transmissions, landing
from enb_scheduler._radio.link import from_db, to_db

_REACH_IN_RANGES = 2.5  # Beyond this many awareness ranges, a sender hardly disturbs.
_KEPT_CORRECTION = 0.97  # In each cycle; what is not confirmed fades back to the model.
_LEARNING_RATE = 0.7
_MAX_SURPRISE_DB = 12.0  # A sender that was granted but kept silent must not wipe out what is known of it.
_MAX_CORRECTION_DB = 80.0
_STRAY_MARGIN_DB = 6.0  # Up to this much more power than expected is put down to shadowing.
_STRAY_RATE = 0.5


def learn(problem: Problem) -> Gains:
    old, vehicles = problem.history.gains, problem.vehicles
    old_rows = np.arange(vehicles) if problem.history.old_rows is None else problem.history.old_rows
    if old is None or not old.level_dbm.tiles or old.pool != problem.pool:
        old, grants = None, {}
        stray_db = np.zeros((vehicles, problem.subframes * problem.subchannels), np.float32)
        learned_cycle = np.full(vehicles, UNKNOWN)
    else:
        grants = {cycle: carry_over(each, old_rows, 0) for cycle, each in old.grants.items()}
        stray_db = carry_over(old.stray_db, old_rows, 0) * np.float32(_KEPT_CORRECTION)
        learned_cycle = carry_over(old.learned_cycle, old_rows, UNKNOWN)
    sensed_cycle = problem.sensing.cycle if problem.sensing else learned_cycle
    fresh = np.isin(sensed_cycle, list(grants)) & (sensed_cycle != learned_cycle)
    tiles = cut_into_tiles(problem.conflicts, _REACH_IN_RANGES * problem.awareness_range_m, problem.rng)
    levels, corrections = [], []
    for tile in tiles:
        expected_dbm = _expected_dbm(problem, tile)
        level_dbm = expected_dbm.copy()
        if old:
            level_dbm += _KEPT_CORRECTION * old.correction_db.read(old_rows[tile.members], old_rows[tile.around], 0)
        for cycle in np.unique(sensed_cycle[tile.members[fresh[tile.members]]]).tolist():
            slots = np.flatnonzero(fresh[tile.members] & (sensed_cycle[tile.members] == cycle))
            rows = tile.members[slots]
            level_dbm[slots], strays_db = _explain(problem, rows, level_dbm[slots], grants[cycle][tile.around])
            stray_db[rows] += _STRAY_RATE * np.nan_to_num(strays_db - stray_db[rows], copy=False)
        corrections.append(np.clip(level_dbm - expected_dbm, -_MAX_CORRECTION_DB, _MAX_CORRECTION_DB))
        levels.append(expected_dbm + corrections[-1])
    learned_cycle = np.where(fresh, sensed_cycle, learned_cycle)
    return Gains(problem.pool, PairTable(tiles, levels), PairTable(tiles, corrections), stray_db, learned_cycle, grants)


def distances_m(problem: Problem, rows: Ints, columns: Ints) -> Floats:
    """(rows, columns) float32, NaN where either has no position."""
    positions_m = problem.conflicts.positions_m
    origin_m = np.nan_to_num(np.fmin.reduce(positions_m[rows]))  # Near 0, float32 is precise enough.
    (x_m, y_m), (to_x_m, to_y_m) = ((positions_m[each] - origin_m).T.astype(np.float32) for each in (rows, columns))
    distance_m: Floats = np.sqrt((x_m[:, None] - to_x_m) ** 2 + (y_m[:, None] - to_y_m) ** 2)
    return distance_m


def _expected_dbm(problem: Problem, tile: Tile) -> Floats:
    """From path loss. Without positions, members of one cluster are taken to be near, and all others far."""
    distance_m, conflicts = distances_m(problem, tile.members, tile.around), problem.conflicts
    if not conflicts.located.all():
        guess_m = np.full_like(distance_m, 2 * problem.awareness_range_m)
        among = np.zeros(problem.vehicles, dtype=bool)
        among[tile.around] = True
        index, other = conflicts.pairs(tile.members, among)
        guess_m[index, tile.around.searchsorted(other)] = conflicts.range_m / 2
        distance_m = np.where(np.isnan(distance_m), guess_m, distance_m)
    level_dbm: Floats = np.maximum(problem.link.budget_dbm - problem.link.path_loss_db(distance_m), SILENCE_DBM)
    level_dbm[np.arange(len(tile.members)), tile.around.searchsorted(tile.members)] = SILENCE_DBM  # Its own.
    return level_dbm


def _explain(problem: Problem, receivers: Ints, level_dbm: Floats, grants: Ints) -> tuple[Floats, Floats]:
    """The corrected levels, and the stray power on each resource (NaN where not sensed).

    Where a measurement differs from the prediction, each user of the resource is corrected by its share of the latter.
    """
    assert problem.sensing
    link, senders = problem.link, np.flatnonzero(grants[:, 2])
    sent = Transmissions(senders, *grants[senders].T)
    lands: sparse.csr_array = landing(link.spread, sent, problem.subframes, len(grants))
    noise_mw = link.noise_mw[1]
    # With senders and resources as rows, every look-up below takes whole rows.
    level_dbm = np.ascontiguousarray(level_dbm.T)
    sinr_db = problem.sensing.sinr_db[receivers].reshape(len(receivers), -1)
    sensed_dbm = np.ascontiguousarray((problem.sensing.reference_dbm - sinr_db).T, dtype=np.float32)
    power_mw = from_db(level_dbm)
    predicted_mw = lands @ power_mw + noise_mw
    resource = sent.subframe * problem.subchannels + sent.subchannel
    surprise_db = np.clip((sensed_dbm - to_db(predicted_mw))[resource], -_MAX_SURPRISE_DB, _MAX_SURPRISE_DB)
    surprise_db[np.isnan(surprise_db)] = 0
    share = power_mw[senders] / (predicted_mw[resource] * sent.width[:, None].astype(np.float32))
    level_dbm[senders] += _LEARNING_RATE * share * surprise_db
    explained_mw = (lands @ from_db(level_dbm) + noise_mw) * np.float32(10 ** (_STRAY_MARGIN_DB / 10))
    sensed_mw = from_db(np.minimum(sensed_dbm, 0))
    return level_dbm.T, to_db(1 + np.maximum(sensed_mw - explained_mw, 0) / noise_mw).T
