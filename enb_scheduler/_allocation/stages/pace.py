"""Where the pool cannot carry everyone, vehicles take turns: each is served in every n-th cycle.

Each sender needs a share of the pool's subframes, by how many grants of its width fit in one. Added up over those that
could disturb it, that is the load, and 1 where the pool is just full. Then

    n = 1 up to the load that a schedule copes with, and beyond it ceil(load), for at most 600 ms.

A vehicle beside a crowd, with few right around it, goes by that lower load: pacing it would cost more than it saves.
"""

import numpy as np

from enb_scheduler._allocation.inputs.history import Pacing
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.stages.load import grants_per_subframe, senders_within, smoothed
from enb_scheduler._radio.expected_loss import STEPS_PER_RANGE
from enb_scheduler._support.arrays import Floats, Ints, carry_over

MAX_INTERVAL_MS = 600
_LOWEST_UNPACED_PRIORITY = 2
# Two radii, as `senders_within` has them.
_FAR_STEPS, _NEAR_STEPS = round(1.25 * STEPS_PER_RANGE), STEPS_PER_RANGE // 3
_NEAR_MARGIN = 1.6  # The few right around a vehicle give a rougher figure, so it must be that much lower to count.
_COPED_WITH = 1.3
_DEAD_BAND = 0.08  # As a share of the load.


def longest_interval_cycles(period_ms: float) -> int:
    return max(int(MAX_INTERVAL_MS / period_ms + 1e-9), 1)


def pace(problem: Problem, packs: bool) -> Problem:
    """`packs`: the algorithm fits grants of different widths beside each other."""
    if not problem.rules.pace:
        return problem
    last, rows = problem.history.memory.pacing or Pacing.blank(), problem.history.rows
    rows = rows if len(last.need) else np.full(problem.vehicles, -1)
    kept_need, was_waiting = carry_over(last.need, rows, np.nan), carry_over(last.waiting, rows, False)
    # One that waits asks again for the same packet, which says nothing new about how much it sends.
    need = np.where(was_waiting, kept_need, smoothed(kept_need, _need(problem, packs)))
    last_interval = carry_over(last.interval_cycles, rows, 0)
    interval = _interval_cycles(problem, need, last_interval)
    # A newcomer may have waited in another cell, so its turn comes at once.
    if problem.rules.border and len(last.need):
        interval[rows < 0] = 1
    served_in = carry_over(last.served_in, rows, problem.input.cycle - 1)
    # The first wait of a new rhythm is of any length, or all would have their turn in the same cycles.
    wait = np.where(interval > last_interval, problem.rng.integers(interval) + 1, carry_over(last.wait_cycles, rows, 1))
    due = (problem.input.cycle - served_in >= np.minimum(wait, interval)) | problem.history.reserved
    waiting = ~due & (problem.width > 0) & problem.allowed.any(axis=1)
    return problem.with_prepared(pacing=Pacing(need, interval, served_in, wait, waiting))


def _need(problem: Problem, packs: bool) -> Floats:
    """(N,) The share of its subframes that each sender takes."""
    width = problem.formats.width
    widths, counts = np.unique(width[width > 0], return_counts=True)
    per_subframe = np.full(problem.subchannels + 1, np.inf)
    for each, count in zip(widths.tolist(), counts.tolist(), strict=True):
        share = count / counts.sum() if packs else 1.0
        per_subframe[each] = grants_per_subframe(problem.subchannels, each, share, widths.item(0))
    need: Floats = 1 / (per_subframe[width] * np.maximum(problem.allowed.sum(axis=1), 1))
    return need


def _interval_cycles(problem: Problem, need: Floats, last: Ints) -> Ints:
    within = senders_within(problem.input.conflicts, need, problem.rules.awareness_range_m)
    load = np.minimum(within[:, _FAR_STEPS], within[:, _NEAR_STEPS] * (_NEAR_MARGIN * _FAR_STEPS / _NEAR_STEPS))
    loads = load * np.array([[1 - _DEAD_BAND], [1], [1 + _DEAD_BAND]])
    least, usual, most = np.where(loads > _COPED_WITH, np.ceil(loads), 1)
    interval = np.where(last > 0, np.clip(last, least, most), usual).clip(
        1, longest_interval_cycles(problem.rules.period_ms)
    )
    return np.where(problem.input.demand.priority <= _LOWEST_UNPACED_PRIORITY, 1, interval).astype(np.intp)
