"""Brings the gains up to date: from where vehicles are, and from what they sensed under a known schedule.

    level = expected level + correction, in dB

At each update the correction and the noise rise fade a little, and then a fresh report moves them by `_correct`.
"""

import math

import numpy as np

from enb_scheduler._allocation.inputs.cycle_input import UNKNOWN
from enb_scheduler._allocation.learning.expectation import expected_levels_dbm
from enb_scheduler._allocation.learning.gains import NEVER, Gains
from enb_scheduler._allocation.learning.surroundings import surroundings
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.time_budget import Work
from enb_scheduler._radio.air import Transmissions, landing, shares_of
from enb_scheduler._radio.link import from_db, to_db
from enb_scheduler._support.arrays import Bools, Floats, Ints, carry_over
from enb_scheduler._support.tiles import PairTable, stalest_first

_REACH_IN_RANGES = 2.5  # Beyond this many awareness ranges, a sender hardly disturbs.
_KEPT_CORRECTION = 0.97  # At each update; what is not confirmed fades back to the model,
_MOST_FADING_DB = 0.1  # but slowly if it is large. That is a building, which would come back as a phantom link.
_LEARNING_RATE = 0.7
_MAX_RESIDUAL_DB = 12.0  # A sender that was granted but kept silent must not wipe out what is known of it.
_MAX_CORRECTION_DB = 80.0
_SHADOWING_MARGIN_DB = 6.0  # Up to this much more power than predicted is not taken for external interference.
_KEPT_NOISE_RISE = 0.5  # Of its decibels, once it is no longer heard.
_ASYMMETRY_DB = 2.0
_CYCLES_PER_ROUND = 8  # In the open.
_SURPRISING_DB = 9.0  # More than one update can correct, so that a sender that once kept silent is no surprise.
_SURPRISE_TO_LEAVE_THE_OPEN, _SURPRISE_TO_RETURN = 0.08, 0.05  # The mean over a tile.


def learn(problem: Problem, in_the_open_too: bool = True) -> Gains:
    """A tile at a time, stalest first, for as long as there is time. The others keep what they had.

    Without `in_the_open_too`, the tiles take turns while positions explain the reports, only to see if they still do.
    """
    old, old_rows = problem.history.memory.gains, problem.history.rows
    if old is None or not old.level_dbm.tiles or old.pool != problem.pool:
        old, old_rows = _nothing_learned(problem), np.full(problem.vehicles, -1)
    grants = {cycle: carry_over(each, old_rows, 0) for cycle, each in old.grants.items()}
    noise_rise_db = carry_over(old.noise_rise_db, old_rows, 0)
    age_cycles = np.minimum(carry_over(old.age_cycles, old_rows, NEVER) + 1, NEVER)
    learned_cycle = carry_over(old.learned_cycle, old_rows, UNKNOWN)
    sensed_cycle = problem.input.sensing.cycle if problem.input.sensing else learned_cycle
    fresh = np.isin(sensed_cycle, list(grants)) & (sensed_cycle != learned_cycle)
    tiles = surroundings(problem.input.conflicts, _REACH_IN_RANGES * problem.rules.awareness_range_m, problem.rng)
    surprise, due = carry_over(old.surprise, old_rows, 0), stalest_first(tiles, age_cycles)
    # A single tile costs so little that it is always learned and priced in full.
    may_be_open = len(tiles) > 1 and bool(problem.input.conflicts.located.all())
    if may_be_open and old.in_the_open and not in_the_open_too:
        # The search needs the time more.
        resting = problem.history.memory.backlog.unfinished and problem.input.cycle % 2
        due = [] if resting else due[: math.ceil(len(tiles) / _CYCLES_PER_ROUND)]
    done, levels, corrections = [], [], []
    for tile in problem.prepared.time_budget.in_time(Work.LEARNING, due):
        members, around = tile
        expected_dbm = expected_levels_dbm(problem, tile)
        correction_db = old.correction_db.read(old_rows[members], old_rows[around], 0)
        correction_db -= np.clip((1 - _KEPT_CORRECTION) * correction_db, -_MOST_FADING_DB, _MOST_FADING_DB)
        level_dbm = expected_dbm + correction_db
        noise_rise_db[members] *= np.float32(_KEPT_CORRECTION)
        jammed = np.zeros(len(members), dtype=bool)
        for cycle in np.unique(sensed_cycle[members[fresh[members]]]).tolist():
            slots = np.flatnonzero(fresh[members] & (sensed_cycle[members] == cycle))
            rows = members[slots]
            bound_dbm = _reciprocity_bound_dbm(problem, rows, around, cycle, grants[cycle])
            level_dbm[slots], noise_rise_db[rows], jammed[slots] = _correct(
                problem, rows, level_dbm[slots], noise_rise_db[rows], bound_dbm, grants[cycle][around]
            )
            learned_cycle[rows] = cycle
        done.append(tile)
        corrections.append(np.clip(level_dbm - expected_dbm, -_MAX_CORRECTION_DB, _MAX_CORRECTION_DB))
        levels.append(expected_dbm + corrections[-1])
        age_cycles[members] = 0
        jammed |= (surprise[members] == 1) & ~fresh[members]
        surprise[members] = np.where(jammed, 1, _surprising_share(problem, expected_dbm, corrections[-1]))
    tables = old.level_dbm.renewed(old_rows, done, levels), old.correction_db.renewed(old_rows, done, corrections)
    most = _SURPRISE_TO_LEAVE_THE_OPEN if old.in_the_open else _SURPRISE_TO_RETURN
    in_the_open = may_be_open and all(surprise[tile.members].mean() <= most for tile in tiles)
    return Gains(problem.pool, tiles, age_cycles, *tables, noise_rise_db, learned_cycle, grants, surprise, in_the_open)


def _surprising_share(problem: Problem, expected_dbm: Floats, correction_db: Floats) -> Floats:
    """Of each row's links that should be above the noise, and have been measured."""
    audible = (expected_dbm > to_db(problem.link.noise_mw[1])) & (correction_db != 0)
    surprising = np.count_nonzero(audible & (np.abs(correction_db) > _SURPRISING_DB), axis=1)
    share: Floats = surprising / np.maximum(np.count_nonzero(audible, axis=1), 1)
    return share


def _nothing_learned(problem: Problem) -> Gains:
    nobody, noise_rise_db = np.empty(0, np.intp), np.empty((0, problem.subframes * problem.subchannels), np.float32)
    tables = PairTable([], []), PairTable([], [])
    return Gains(problem.pool, [], nobody, *tables, noise_rise_db, nobody, {}, np.empty(0), in_the_open=True)


def _reciprocity_bound_dbm(problem: Problem, receivers: Ints, senders: Ints, cycle: int, grants: Ints) -> Floats:
    """(senders, receivers), NaN where unknown. A link is as strong one way as the other, so no stronger than all that
    the sender heard on the receiver's own grant. That tells a strong sender from a jammer on its resource."""
    assert problem.input.sensing
    subframe, subchannel, width = grants[receivers, :3].T
    their_db = problem.input.sensing.sinr_db.reshape(problem.vehicles, -1).take(senders, axis=0)
    their_db = their_db.take(np.maximum(subframe * problem.subchannels + subchannel, 0), axis=1)
    width_db = np.where(width > 0, to_db(width * 1.0), np.nan).astype(np.float32)
    bound_dbm: Floats = (problem.input.sensing.reference_dbm + _ASYMMETRY_DB) - their_db + width_db
    bound_dbm[problem.input.sensing.cycle[senders] != cycle] = np.nan
    return bound_dbm


def _correct(
    problem: Problem, receivers: Ints, level_dbm: Floats, noise_rise_db: Floats, bound_dbm: Floats, grants: Ints
) -> tuple[Floats, Floats, Bools]:
    """The new (receivers, around) levels, the (receivers, L x K) noise rise, and who is jammed.

    For a sender s whose grant starts at q:

        predicted[q]  = sum over s of lands[q, s] x level[s] + noise        in mW
        residual[s]   = sensed[q] - predicted[q]                            in dB, clipped; 0 if not sensed
        share[s]      = level[s] / (predicted[q] x width[s])                in mW
        level[s]     += min(rate x share[s] x residual[s], headroom[s])     in dB
        external[q]   = max(sensed[q] - margin x predicted[q], 0)           in mW, predicted from the new levels
        noise rise[q] = max(1 + external[q] / noise, what is kept of it)    in dB

    The headroom is up to the bound, and never negative, so that nobody can talk its own level down.
    """
    assert problem.input.sensing
    senders, noise_mw = np.flatnonzero(grants[:, 2]), problem.link.noise_mw[1]
    sent = Transmissions(senders, *grants[senders, :3].T)
    on_air, _ = sent.with_copies(*grants[senders, 3:].T)
    lands = landing(shares_of(problem.link, on_air), on_air, problem.subframes, len(grants))
    start = sent.subframe * problem.subchannels + sent.subchannel
    # With receivers as columns, every look-up below takes whole rows.
    level_dbm, noise_rise_db = np.ascontiguousarray(level_dbm.T), noise_rise_db.T
    sinr_db = problem.input.sensing.sinr_db[receivers].reshape(len(receivers), -1)
    sensed_dbm = np.ascontiguousarray((problem.input.sensing.reference_dbm - sinr_db).T, dtype=np.float32)

    level_mw = from_db(level_dbm)
    predicted_mw = lands @ level_mw + noise_mw
    residual_db = np.clip((sensed_dbm - to_db(predicted_mw))[start], -_MAX_RESIDUAL_DB, _MAX_RESIDUAL_DB)
    residual_db[np.isnan(residual_db)] = 0
    share = level_mw[senders] / (predicted_mw[start] * sent.width[:, None].astype(np.float32))
    headroom_db = np.maximum((bound_dbm - level_dbm)[senders], 0)
    level_dbm[senders] += np.fmin(_LEARNING_RATE * share * residual_db, headroom_db)
    explained_mw = (lands @ from_db(level_dbm) + noise_mw) * np.float32(10 ** (_SHADOWING_MARGIN_DB / 10))
    external_mw = np.maximum(from_db(np.minimum(sensed_dbm, 0)) - explained_mw, 0)
    kept_db = np.where(np.isnan(external_mw), noise_rise_db, _KEPT_NOISE_RISE * noise_rise_db)
    jammed = external_mw > np.float32(10 ** (_SURPRISING_DB / 10)) * explained_mw
    jammed &= noise_rise_db > _SURPRISING_DB  # It was there before. A vehicle that has just left passes for one once.
    return level_dbm.T, np.fmax(to_db(1 + external_mw / noise_mw), kept_db).T, np.asarray(jammed.any(axis=0))
