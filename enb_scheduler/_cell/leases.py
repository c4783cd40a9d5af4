"""Semi-persistent scheduling: for how many more cycles each vehicle keeps its grant, and who may announce that."""

import numpy as np

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.result import Allocation
from enb_scheduler._support.arrays import Bools, Ints

NO_LEASE_YET = -1
_ROWS_AT_ONCE = 128  # Bounds the pairs in a crowd.


def renew_leases(cycles_left: Ints, problem: Problem, allocation: Allocation, sps_cycles: int) -> Ints:
    """A kept grant ages, and a new one gets the full term. First terms are cut short, to stagger renewals."""
    history, served = problem.history, allocation.subframe >= 0
    kept = history.keep & (allocation.subframe == history.subframe) & (allocation.subchannel == history.subchannel)
    # One that was kept for its reservation alone still has no lease.
    renewed = np.where(kept, np.maximum(cycles_left - 1, NO_LEASE_YET), sps_cycles - 1)
    first = problem.rng.permutation(np.flatnonzero(served & ~kept & (cycles_left == NO_LEASE_YET)))
    renewed[first] = (np.arange(len(first)) + problem.rng.integers(sps_cycles)) % sps_cycles
    return np.where(served, renewed, np.where(allocation.paced, cycles_left, NO_LEASE_YET))  # A lease counts turns.


def may_reserve(problem: Problem, allocation: Allocation, cycles_left: Ints) -> Bools:
    """(N,) Who announces a reservation. In the next cycle, `validate_reservations` holds the cell to it.

    A reservation would cover a second copy too, and that is placed anew in each cycle.
    """
    staying: Bools = (cycles_left > 0) & (allocation.tbs_bits > 0) & (allocation.retransmission_subframe < 0)
    if problem.prepared.pacing:
        staying &= problem.prepared.pacing.interval_cycles == 1
    if (log := allocation._stage_log) and log.exposed is not None:  # Protection must stay free to move them.
        staying &= ~log.exposed
    if not staying.any():
        return staying
    if problem.rules.share_subframes:  # Of two that share a subframe, one must move.
        board, rows = Board(problem, staying), np.flatnonzero(staying)
        board.place_where_open(rows, allocation.subframe[rows], allocation.subchannel[rows])
        staying = board.served
    priority, sending = problem.input.demand.priority, ~allocation.idle
    waiting = sending & (allocation.subframe < 0)
    # These may find no open subframe next time, and then take one from a vehicle that they outrank.
    pressed, above = waiting.copy(), np.flatnonzero(sending & ~waiting & (priority < priority[staying].max(initial=0)))
    pressed[above] = _count_rivals(problem, above, sending) >= problem.allowed[above].sum(axis=1)
    for each in np.unique(priority[staying]).tolist() if pressed.any() else ():
        ahead, rows = (waiting & (priority == each)) | (pressed & (priority < each)), np.flatnonzero(priority == each)
        rows = rows[staying[rows]]
        staying[rows] = _count_rivals(problem, rows, ahead) == 0
    return staying


def _count_rivals(problem: Problem, rows: Ints, among: Bools) -> Ints:
    """For each of `rows`, how many others of `among` it conflicts with."""
    counts = np.zeros(len(rows), np.intp)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        block = rows[start : start + _ROWS_AT_ONCE]
        conflicting = np.zeros((len(block), problem.vehicles), dtype=bool)
        conflicting[problem.input.conflicts.pairs(block, among)] = True
        conflicting[np.arange(len(block)), block] = False
        counts[start : start + len(block)] = np.count_nonzero(conflicting, axis=1)
    return counts
