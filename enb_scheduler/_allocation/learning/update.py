"""Brings the gains up to date: from where vehicles are, and from what they sensed under a known schedule."""

import numpy as np

from enb_scheduler._allocation.inputs.cycle_input import UNKNOWN
from enb_scheduler._allocation.learning.expectation import expected_levels_dbm
from enb_scheduler._allocation.learning.gains import NEVER, Gains
from enb_scheduler._allocation.learning.surroundings import surroundings
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.time_budget import Work
from enb_scheduler._arrays import Floats, Ints, carry_over
from enb_scheduler._radio.air import Transmissions, landing, shares_of
from enb_scheduler._radio.link import from_db, to_db
from enb_scheduler._tiles import PairTable, stalest_first

_REACH_IN_RANGES = 2.5  # Beyond this many awareness ranges, a sender hardly disturbs.
_KEPT_CORRECTION = 0.97  # In each cycle; what is not confirmed fades back to the model,
_MOST_FADING_DB = 0.1  # but slowly if it is large. That is a building, which would come back as a phantom link.
_LEARNING_RATE = 0.7
_MAX_SURPRISE_DB = 12.0  # A sender that was granted but kept silent must not wipe out what is known of it.
_MAX_CORRECTION_DB = 80.0
_STRAY_MARGIN_DB = 6.0  # Up to this much more power than expected is put down to shadowing.
_KEPT_STRAY = 0.5  # Of its decibels, once it is no longer heard.
_ASYMMETRY_DB = 2.0


def learn(problem: Problem) -> Gains:
    """A tile at a time, stalest first, for as long as there is time. The others keep what they had."""
    old, old_rows = problem.history.gains, problem.history.rows
    if old is None or not old.level_dbm.tiles or old.pool != problem.pool:
        old, old_rows = _nothing_learned(problem), np.full(problem.vehicles, -1)
    grants = {cycle: carry_over(each, old_rows, 0) for cycle, each in old.grants.items()}
    stray_db, age_cycles = (
        carry_over(old.stray_db, old_rows, 0),
        np.minimum(carry_over(old.age_cycles, old_rows, NEVER) + 1, NEVER),
    )
    learned_cycle = carry_over(old.learned_cycle, old_rows, UNKNOWN)
    sensed_cycle = problem.input.sensing.cycle if problem.input.sensing else learned_cycle
    fresh = np.isin(sensed_cycle, list(grants)) & (sensed_cycle != learned_cycle)
    tiles = surroundings(problem.input.conflicts, _REACH_IN_RANGES * problem.rules.awareness_range_m, problem.rng)
    done, levels, corrections = [], [], []
    for tile in problem.prepared.time_budget.in_time(Work.LEARNING, stalest_first(tiles, age_cycles)):
        members = tile.members
        expected_dbm = expected_levels_dbm(problem, tile)
        correction_db = old.correction_db.read(old_rows[members], old_rows[tile.around], 0)
        correction_db -= np.clip((1 - _KEPT_CORRECTION) * correction_db, -_MOST_FADING_DB, _MOST_FADING_DB)
        level_dbm = expected_dbm + correction_db
        stray_db[members] *= np.float32(_KEPT_CORRECTION)
        for cycle in np.unique(sensed_cycle[members[fresh[members]]]).tolist():
            slots = np.flatnonzero(fresh[members] & (sensed_cycle[members] == cycle))
            rows = members[slots]
            ceilings_dbm = _ceilings_dbm(problem, rows, tile.around, cycle, grants[cycle])
            level_dbm[slots], stray_db[rows] = _explain(
                problem, rows, level_dbm[slots], stray_db[rows], ceilings_dbm, grants[cycle][tile.around]
            )
            learned_cycle[rows] = cycle
        done.append(tile)
        corrections.append(np.clip(level_dbm - expected_dbm, -_MAX_CORRECTION_DB, _MAX_CORRECTION_DB))
        levels.append(expected_dbm + corrections[-1])
        age_cycles[members] = 0
    tables = old.level_dbm.renewed(old_rows, done, levels), old.correction_db.renewed(old_rows, done, corrections)
    return Gains(problem.pool, tiles, age_cycles, *tables, stray_db, learned_cycle, grants)


def _nothing_learned(problem: Problem) -> Gains:
    nobody, stray_db = np.empty(0, np.intp), np.empty((0, problem.subframes * problem.subchannels), np.float32)
    return Gains(problem.pool, [], nobody, PairTable([], []), PairTable([], []), stray_db, nobody, {})


def _ceilings_dbm(problem: Problem, receivers: Ints, senders: Ints, cycle: int, grants: Ints) -> Floats:
    """(senders, receivers), NaN where unknown. A link is as strong one way as the other, so no stronger than all that
    the sender heard on the receiver's own grant. That tells a strong sender from a jammer on its resource."""
    assert problem.input.sensing
    subframe, subchannel, width = grants[receivers, :3].T
    their_db = problem.input.sensing.sinr_db.reshape(problem.vehicles, -1).take(senders, axis=0)
    their_db = their_db.take(np.maximum(subframe * problem.subchannels + subchannel, 0), axis=1)
    spread_db = np.where(width > 0, to_db(width * 1.0), np.nan).astype(np.float32)
    ceilings_dbm: Floats = (problem.input.sensing.reference_dbm + _ASYMMETRY_DB) - their_db + spread_db
    ceilings_dbm[problem.input.sensing.cycle[senders] != cycle] = np.nan
    return ceilings_dbm


def _explain(
    problem: Problem, receivers: Ints, level_dbm: Floats, stray_db: Floats, ceilings_dbm: Floats, grants: Ints
) -> tuple[Floats, Floats]:
    """The corrected levels, and the stray power on each resource.

    Where a measurement differs from the prediction, each user of the resource is corrected by its share of the latter.
    What is still far too much is stray.
    """
    assert problem.input.sensing
    link, senders = problem.link, np.flatnonzero(grants[:, 2])
    sent = Transmissions(senders, *grants[senders, :3].T)
    on_air, _ = sent.with_copies(*grants[senders, 3:].T)
    lands = landing(shares_of(link, on_air), on_air, problem.subframes, len(grants))
    noise_mw = link.noise_mw[1]
    # With senders and resources as rows, every look-up below takes whole rows.
    level_dbm = np.ascontiguousarray(level_dbm.T)
    sinr_db = problem.input.sensing.sinr_db[receivers].reshape(len(receivers), -1)
    sensed_dbm = np.ascontiguousarray((problem.input.sensing.reference_dbm - sinr_db).T, dtype=np.float32)
    power_mw = from_db(level_dbm)
    stray_db = stray_db.T
    predicted_mw = lands @ power_mw + noise_mw
    resource = sent.subframe * problem.subchannels + sent.subchannel
    surprise_db = np.clip((sensed_dbm - to_db(predicted_mw))[resource], -_MAX_SURPRISE_DB, _MAX_SURPRISE_DB)
    surprise_db[np.isnan(surprise_db)] = 0
    share = power_mw[senders] / (predicted_mw[resource] * sent.width[:, None].astype(np.float32))
    # A ceiling only stops a rise, so that nobody can talk its own level down.
    level_dbm[senders] += np.fmin(
        _LEARNING_RATE * share * surprise_db, np.maximum((ceilings_dbm - level_dbm)[senders], 0)
    )
    explained_mw = (lands @ from_db(level_dbm) + noise_mw) * np.float32(10 ** (_STRAY_MARGIN_DB / 10))
    sensed_mw = from_db(np.minimum(sensed_dbm, 0))
    found_db = to_db(1 + np.maximum(sensed_mw - explained_mw, 0) / noise_mw)
    kept_db = np.where(np.isnan(found_db), stray_db, _KEPT_STRAY * stray_db)
    return level_dbm.T, np.fmax(found_db, kept_db).T
