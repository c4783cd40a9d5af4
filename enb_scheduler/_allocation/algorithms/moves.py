"""What a move costs. A grant that moves forwards across a vehicle's phase drops the packet that was waiting."""

import numpy as np

from enb_scheduler._allocation.inputs.cycle_input import UNKNOWN
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._support.arrays import Floats, Ints

_OLDER_PACKET = 0.1  # In dropped ones.


def first_subframes(arrival_ms: Floats, pool: Pool, period_ms: float) -> Ints:
    """For `Demand`, from times that are NaN where unknown."""
    return np.where(np.isnan(arrival_ms), UNKNOWN, pool.first_subframe(np.nan_to_num(arrival_ms), period_ms))


def drop_chance(problem: Problem, rows: Ints) -> Floats:
    """(rows, L): that each subframe drops a packet. Exact where the phase is known, else over all phases."""
    subframe = np.arange(problem.subframes)
    last, first = problem.history.subframe[rows, None], problem.input.demand.first_subframe[rows, None]
    waits = (last >= 0) | (problem.history.waited_cycles[rows, None] > 0)
    expected = np.maximum(subframe - last, 0) / problem.subframes
    exact = (subframe >= first) & (last < first) & (first > 0)
    chance: Floats = np.where(first == UNKNOWN, expected, exact) * waits
    if problem.prepared.pacing:  # A turn carries one packet wherever it lies, but before the phase an older one.
        paced = problem.prepared.pacing.interval_cycles[rows] > 1
        chance[paced] = _OLDER_PACKET * (subframe < first[paced])
    return chance


def confinement(problem: Problem, rows: Ints) -> Floats:
    """(rows, L): the share of subframes that, from each one, could be reached only by dropping a packet."""
    first = problem.input.demand.first_subframe[rows, None]
    share: Floats = (np.arange(problem.subframes) < first) * (1 - first / problem.subframes)
    return share
