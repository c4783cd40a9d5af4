"""Semi-persistent scheduling: for how many more cycles each vehicle keeps the grant that it has."""

import numpy as np

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.inputs.conflicts import Conflicts
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.result import Allocation
from enb_scheduler._arrays import Bools, Ints

NO_LEASE_YET = -1
_ROWS_AT_ONCE = 128  # Bounds the pairs in a crowd.


def renew_leases(cycles_left: Ints, problem: Problem, allocation: Allocation, sps_cycles: int) -> Ints:
    """A kept grant ages, and a new one gets the full term. First terms are cut short, to stagger renewals."""
    history, served = problem.history, allocation.subframe >= 0
    kept = history.keep & (allocation.subframe == history.subframe) & (allocation.subchannel == history.subchannel)
    renewed = np.where(kept, cycles_left - 1, sps_cycles - 1)
    first = problem.rng.permutation(np.flatnonzero(served & (cycles_left == NO_LEASE_YET)))
    renewed[first] = (np.arange(len(first)) + problem.rng.integers(sps_cycles)) % sps_cycles
    return np.where(served, renewed, np.where(allocation.paced, cycles_left, NO_LEASE_YET))  # A lease counts turns.


def sure_to_stay(problem: Problem, allocation: Allocation, cycles_left: Ints) -> Bools:
    """(N,) Who may announce a reservation: those who keep a sized grant next time, if nothing changes around them.

    A reservation would cover a second copy too, and that is placed anew in each cycle.
    """
    staying: Bools = (cycles_left > 0) & (allocation.tbs_bits > 0) & (allocation.retransmission_subframe < 0)
    if problem.prepared.pacing:
        staying &= problem.prepared.pacing.interval_cycles == 1
    if not staying.any():
        return staying
    served, priority, conflicts = allocation.subframe >= 0, problem.input.demand.priority, problem.input.conflicts
    waiting = ~served & ~allocation.idle
    crowded = waiting.any()
    if problem.rules.share_subframes:  # Of two that share a subframe, one must move.
        board, rows = Board(problem, staying), np.flatnonzero(staying)
        board.place_where_open(rows, allocation.subframe[rows], allocation.subchannel[rows])
        crowded |= any(np.count_nonzero(problem.width[clique]) > problem.subframes for clique in conflicts.cliques)
        staying = board.served
    for each in np.unique(priority[staying]).tolist() if crowded else ():
        # An equal who has waited comes first next time, and a higher priority always does.
        ahead = (waiting & (priority == each)) | (~allocation.idle & (priority < each))
        staying[_in_conflict_with(ahead, np.flatnonzero(staying & (priority == each)), conflicts)] = False
    return staying


def _in_conflict_with(others: Bools, rows: Ints, conflicts: Conflicts) -> Ints:
    blocks = np.array_split(rows, 1 + len(rows) // _ROWS_AT_ONCE)
    return np.concatenate([block[np.unique(conflicts.pairs(block, among=others)[0])] for block in blocks])
