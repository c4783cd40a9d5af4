"""The cycle as a user's algorithm sees it."""

from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from enb_scheduler._allocation.problem import Problem
from enb_scheduler._support.arrays import Bools, Floats, Ints

_Array = TypeVar("_Array", bound=NDArray[Any])


def _read_only(array: _Array) -> _Array:
    """A copy, so that nothing done to it can reach the validator."""
    copy = array.copy()
    copy.flags.writeable = False
    return copy


class Previous(NamedTuple):
    """The last schedule, in this cycle's rows. A vehicle that was unserved, idle or not there has -1."""

    subframe: Ints
    subchannel: Ints
    waited_cycles: Ints


class Cycle:
    """One cycle's input: N vehicles, L subframes, K subchannels. All but the two kinds of state is read-only."""

    def __init__(self, problem: Problem, leased: Bools) -> None:
        self._problem, self._leased = problem, leased

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"the cycle is read-only; keep {name} in cycle.state")
        super().__setattr__(name, value)

    @cached_property
    def sinr_db(self) -> Floats:
        """(N, L, K) the reports, with a vehicle's mean where it sensed nothing."""
        return _read_only(self._problem.input.sinr_db)

    @cached_property
    def sensed(self) -> Bools:
        """(N, L, K) False where `sinr_db` holds that mean."""
        assert self._problem.input.sensing
        return _read_only(~np.isnan(self._problem.input.sensing.sinr_db))

    @cached_property
    def positions_m(self) -> Floats:
        """(N, 2), NaN where unknown."""
        return _read_only(self._problem.input.conflicts.positions_m)

    @cached_property
    def clusters(self) -> tuple[Ints, ...]:
        """The rows of each named cluster, then of each zone found from positions. Not every conflict lies in one."""
        conflicts = self._problem.input.conflicts
        return tuple(map(_read_only, [*conflicts.clusters, *conflicts.zones.values()]))

    def neighbours(self, row: int) -> Ints:
        """The rows of all that this one conflicts with."""
        return self._problem.input.conflicts.neighbours(row)

    @cached_property
    def widths(self) -> Ints:
        """(N,) the adjacent subchannels that each needs; 0 if it is idle."""
        return _read_only(self._problem.width)

    @cached_property
    def mcs(self) -> Ints:
        """(N,) the MCS that goes with each width; -1 where there is no size."""
        return _read_only(self._problem.formats.mcs)

    @cached_property
    def priorities(self) -> Ints:
        """(N,) from 1, the highest, to 8."""
        return _read_only(self._problem.input.demand.priority)

    @cached_property
    def first_subframe(self) -> Ints:
        """(N,) each one's phase, as the first subframe after its packet is ready; -1 if unknown."""
        return _read_only(self._problem.input.demand.first_subframe)

    @cached_property
    def previous(self) -> Previous:
        history = self._problem.history
        return Previous(*map(_read_only, (history.subframe, history.subchannel, history.waited_cycles)))

    @cached_property
    def leased(self) -> Bools:
        """(N,) It keeps its previous grant, whatever the algorithm says."""
        return _read_only(self._leased)

    @cached_property
    def allowed(self) -> Bools:
        """(N, L) False where a subframe belongs to a neighbouring cell."""
        return _read_only(self._problem.allowed)

    @property
    def share_subframes(self) -> bool:
        return self._problem.rules.share_subframes

    @property
    def vehicle_ids(self) -> tuple[str, ...]:
        """In the library, the row numbers as text."""
        return tuple(self._problem.input.vehicle_ids or map(str, range(self._problem.vehicles)))

    @property
    def number(self) -> int:
        return self._problem.input.cycle

    @property
    def rng(self) -> np.random.Generator:
        """Draw all chance from here, and a seed repeats the run."""
        return self._problem.rng

    def seconds_left(self) -> float:
        """Infinite, except on the real-time clock."""
        return self._problem.input.seconds_left()

    @property
    def state(self) -> dict[Any, Any]:
        """Yours to write to; the next cycle gets the same."""
        return self._problem.history.user_state.common

    @property
    def vehicle_state(self) -> tuple[dict[Any, Any], ...]:
        """Likewise for each row. It follows its vehicle from cycle to cycle, and is dropped when that leaves."""
        return self._problem.history.user_state.by_row(self._problem.vehicles)
