"""What is carried over from one cycle to the next."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from enb_scheduler._allocation.learning.gains import Gains
from enb_scheduler._allocation.time_budget import Backlog
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._support.arrays import Bools, Floats, Ints

UNSERVED = -1


@dataclass
class UserState:
    """What a user's algorithm keeps from cycle to cycle."""

    common: dict[Any, Any] = field(default_factory=dict)
    _by_row: tuple[dict[Any, Any], ...] = ()  # Empty until it is asked for.

    def by_row(self, vehicles: int) -> tuple[dict[Any, Any], ...]:
        self._by_row = self._by_row or tuple({} for _ in range(vehicles))
        return self._by_row

    def carried_over(self, old_rows: Ints) -> "UserState":
        rows = old_rows.tolist() if self._by_row else ()
        return UserState(self.common, tuple(self._by_row[row] if row >= 0 else {} for row in rows))


class Copies(NamedTuple):
    """Where each vehicle's second copy goes: (N,) each, and -1 where there is none."""

    subframe: Ints
    subchannel: Ints

    @classmethod
    def none(cls, vehicles: int) -> "Copies":
        return cls(*np.full((2, vehicles), UNSERVED))


class Adaptation(NamedTuple):
    """What each vehicle's width and MCS go by."""

    pool: Pool
    activity: Floats  # (N,) The share of recent cycles in which it had something to send.
    radius_m: Floats  # (N, counts) Holds as many senders as the pool has grants, by how many fit in a subframe.
    shares: Mapping[int, float]  # Of all senders, by the least width that they need.
    recent_bytes: Ints  # (N, messages) The latest first, and 0 where it has not sent that many.
    width: Ints  # (N,) The one chosen, which a rare size may not get. 0 before its first sized message.


class Pacing(NamedTuple):
    """Each is (N,)."""

    need: Floats  # The share of its subframes that it takes, on average.
    interval_cycles: Ints
    served_in: Ints  # The cycle of its last turn.
    wait_cycles: Ints  # From then to its next.
    waiting: Bools  # It has something to send, and this cycle is not its turn.

    @classmethod
    def blank(cls) -> "Pacing":
        nobody = np.empty(0, np.intp)
        return cls(np.empty(0), nobody, nobody, nobody, np.empty(0, bool))

    def after(self, cycle: int, served: Bools) -> "Pacing":
        served_in, wait = (
            np.where(served, cycle, self.served_in),
            np.where(served, self.interval_cycles, self.wait_cycles),
        )
        return self._replace(served_in=served_in, wait_cycles=wait)


class Reservations(NamedTuple):
    """What the last control words promised, at the history's subframe and subchannel. Each is (N,)."""

    width: Ints  # 0 where nothing was promised.
    message_bytes: Ints  # What the vehicle had asked for.


@dataclass(frozen=True)
class Memory:
    """What a cycle hands the next, besides its grants. Arrays are in the rows of the cycle that made them."""

    user_state: UserState = field(default_factory=UserState)
    backlog: Backlog = field(default_factory=Backlog)
    gains: Gains | None = None  # What has been learned.
    adaptation: Adaptation | None = None
    pacing: Pacing | None = None
    # With pacing: each one's resource on its last turn, and `History.turns`.
    held: tuple[Ints, Ints] | None = None
    turns: Ints | None = None


@dataclass(frozen=True)
class History:
    """What the last cycle left behind, in the rows of this one; every array is (N,)."""

    subframe: Ints  # Of a vehicle that has been waiting for its turn, that of its last one.
    subchannel: Ints
    waited_cycles: Ints  # Unserved this many times running.
    keep: Bools  # Holds a semi-persistent grant that is not yet due for renewal.
    memory: Memory = field(default_factory=Memory)
    old_rows: Ints | None = None  # Each vehicle's row in `memory`, -1 if it is new. None: the same.
    user_state: UserState = field(default_factory=UserState)
    reservations: Reservations | None = None
    copies: Copies | None = None
    earlier_turns: Ints | None = None  # `turns`, where vehicles are paced.

    @property
    def rows(self) -> Ints:
        return np.arange(len(self.subframe)) if self.old_rows is None else self.old_rows

    @property
    def reserved(self) -> Bools:
        """(N,) Its control word promised the same resource again."""
        return self.reservations.width > 0 if self.reservations else np.zeros_like(self.keep)

    @property
    def claim(self) -> Ints:
        """(N,) To its last resource: 0 for none, 1 with a lease, and 2 if it has announced that too."""
        return self.keep * (1 + self.reserved)

    @cached_property
    def turns(self) -> Ints:
        """(N, cycles ago, copies): the subframes that each has sent in, and -1 for none."""
        if self.earlier_turns is not None:
            return self.earlier_turns
        return np.column_stack([self.subframe, *([self.copies.subframe] if self.copies else [])])[:, None, :]

    def met(self, first: Ints, second: Ints) -> Bools:
        """Whether each of these pairs had a subframe in common, on the last turn of either."""
        met, turns, cycles = np.zeros(len(first), dtype=bool), self._turns_by_copy, self.turns.shape[1]
        for ago in (self._last_turn_ago[first], self._last_turn_ago[second]) if self._last_turn_ago.any() else (0,):
            ours, theirs = (turns.take(each * cycles + ago, axis=1) for each in (first, second))
            for subframe, other in itertools.product(ours, theirs):
                met |= (subframe == other) & (subframe >= 0)
        return met

    @cached_property
    def _turns_by_copy(self) -> Ints:
        return np.ascontiguousarray(self.turns.reshape(-1, self.turns.shape[2]).T)

    @cached_property
    def _last_turn_ago(self) -> Ints:
        ago: Ints = (self.turns[:, :, 0] >= 0).argmax(axis=1)
        return ago

    @classmethod
    def blank(cls, vehicles: int) -> "History":
        nothing = np.full(vehicles, UNSERVED)
        return cls(nothing, nothing, np.zeros(vehicles, dtype=np.intp), np.zeros(vehicles, dtype=bool))
