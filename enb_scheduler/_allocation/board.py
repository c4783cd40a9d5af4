"""A schedule in the making, and the one question all algorithms ask of it: where may this vehicle go?"""

import copy

import numpy as np

from enb_scheduler._allocation.inputs.history import UNSERVED
from enb_scheduler._allocation.problem import BEST_SUBCHANNEL, Problem
from enb_scheduler._support.arrays import Bools, Ints, spans

_ROWS_AT_ONCE = 256  # Bounds the temporary distance matrix.


class Board:
    """A subframe is closed to a vehicle while any vehicle that it conflicts with holds it.

    With sharing, `open_resources` also offers the free subchannels of such a subframe.
    """

    def __init__(self, problem: Problem, admitted: Bools) -> None:
        self.admitted = admitted  # (N,) False for the idle, and those whose turn it is to wait in an overfull cluster.
        self.width, self.allowed, self._newly_attached = problem.width, problem.allowed, problem.newly_attached
        self.wanting: Bools = problem.width > 0
        self.kept: Bools = np.zeros(problem.vehicles, dtype=bool)  # Semi-persistent: leave them in place.
        self.subframe: Ints = np.full(problem.vehicles, UNSERVED)
        self.subchannel: Ints = np.full(problem.vehicles, BEST_SUBCHANNEL)
        self.conflicts, self.sharing = problem.input.conflicts, problem.rules.share_subframes
        self._history, self._subchannels = problem.history, problem.subchannels
        self.for_next_cycle: object = None  # An algorithm that learns finds it again in `history.memory.gains`.
        self._subframes, self._highest_start = problem.subframes, problem.subchannels - problem.width
        # One spare row absorbs the padding of `clusters_of`.
        self._taken = np.zeros((len(self.conflicts.clusters) + 1, problem.subframes), dtype=bool)

    @property
    def served(self) -> Bools:
        served: Bools = self.subframe != UNSERVED
        return served

    @property
    def left_out(self) -> Bools:
        """Has something to send, and no grant."""
        return self.wanting & ~self.served

    @property
    def to_place(self) -> Bools:
        return self.admitted & ~self.served

    def open_subframes(self, vehicles: Ints) -> Bools:
        """(len(vehicles), L). A vehicle's own subframe counts as closed: `remove` it first to move it."""
        closed = np.empty((len(vehicles), self._subframes), dtype=bool)
        for start in range(0, len(vehicles), _ROWS_AT_ONCE):
            rows, block = vehicles[start : start + _ROWS_AT_ONCE], closed[start : start + _ROWS_AT_ONCE]
            block[:] = self.closed_by_rule(rows)
            if self.conflicts.any_located:
                index, holder = self.conflicts.pairs_in_range(rows, among=self.served)
                block[index, self.subframe[holder]] = True
        return ~closed

    def open_resources(self, vehicles: Ints) -> Bools:
        """(len(vehicles), L, K): where a grant of each of these unserved vehicles may start."""
        fits = (np.arange(self._subchannels) <= self._highest_start[vehicles, None])[:, None, :]
        if not self.sharing:
            return self.open_subframes(vehicles)[:, :, None] & fits
        index, holder = self.conflicts.pairs(vehicles, among=self.served)
        slot = index * self._subframes + self.subframe[holder]
        # A grant overlaps the holder's if it starts within it, or less than its own width below it.
        lowest = np.maximum(self.subchannel[holder] - self.width[vehicles][index] + 1, 0)
        count = self.subchannel[holder] + self.width[holder] - lowest
        closed = np.zeros((len(vehicles) * self._subframes, self._subchannels), dtype=bool)
        closed.put(spans(slot * self._subchannels + lowest, count)[1], True)
        closed[slot[self._history.met(vehicles[index], holder)]] = True
        if self._newly_attached is not None:
            closed[slot[self._newly_attached[holder] | self._newly_attached[vehicles][index]]] = True
        closed[~self.allowed[vehicles].ravel()] = True
        return ~closed.reshape(len(vehicles), self._subframes, self._subchannels) & fits

    def closed_by_rule(self, vehicles: Ints) -> Bools:
        """(len(vehicles), L) Another cell's, or held within one of their named clusters. Distances aside."""
        closed = ~self.allowed.take(vehicles, axis=0)
        if self.conflicts.clusters:
            closed |= self._taken[self.conflicts.clusters_of[vehicles].T].any(axis=0)
        return closed

    def place(self, vehicles: Ints, subframes: Ints, subchannels: Ints | int = BEST_SUBCHANNEL) -> None:
        """Give unserved vehicles subframes that are open to them. A grant that would leave the pool slides down."""
        self.subframe[vehicles] = subframes
        self.subchannel[vehicles] = np.minimum(subchannels, self._highest_start[vehicles])
        self._mark(vehicles)

    def place_where_open(self, vehicles: Ints, subframes: Ints, subchannels: Ints) -> None:
        """Place those whose wish is open; of two that clash, the earlier in `vehicles` wins."""
        if len(vehicles) > 2 * self._subframes and not self.conflicts.clusters:  # Spares most of the rounds.
            served = np.flatnonzero(self.served)
            clashing = self.conflicts.in_range_of_any_alike(
                np.append(vehicles, served), np.append(subframes, self.subframe[served])
            )
            free = ~clashing[: len(vehicles)] & self.allowed[vehicles, subframes]
            self.place(vehicles[free], subframes[free], subchannels[free])
            vehicles, subframes, subchannels = vehicles[~free], subframes[~free], subchannels[~free]
        while len(vehicles):
            # One vehicle for each subframe at a time, so that a round cannot clash within itself.
            first = np.unique(subframes, return_index=True)[1]
            fits = first[self.open_subframes(vehicles[first])[np.arange(len(first)), subframes[first]]]
            self.place(vehicles[fits], subframes[fits], subchannels[fits])
            vehicles, subframes, subchannels = (np.delete(a, first) for a in (vehicles, subframes, subchannels))

    def remove(self, vehicles: Ints) -> None:
        vehicles = vehicles[self.subframe[vehicles] != UNSERVED]
        self._taken[self.conflicts.clusters_of[vehicles], self.subframe[vehicles, None]] = False
        self.subframe[vehicles] = UNSERVED
        self.subchannel[vehicles] = BEST_SUBCHANNEL
        self.kept[vehicles] = False  # Wherever it goes next, it has no lease on that.
        if self.sharing:  # Another member may hold the same subframe.
            self._mark(np.flatnonzero(self.served))

    def _mark(self, vehicles: Ints) -> None:
        if not self.conflicts.clusters:
            return
        self._taken[self.conflicts.clusters_of[vehicles], self.subframe[vehicles, None]] = True
        self._taken[-1] = False

    def copy(self) -> "Board":
        twin = copy.copy(self)
        twin.adopt(self)
        return twin

    def adopt(self, other: "Board") -> None:
        """Take over the schedule on `other`, a copy of this board."""
        self.subframe, self.subchannel = other.subframe.copy(), other.subchannel.copy()
        self._taken, self.kept = other._taken.copy(), other.kept.copy()
        self.wanting, self.admitted = other.wanting, other.admitted
