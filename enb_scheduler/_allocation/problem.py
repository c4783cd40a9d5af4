"""What an algorithm is given, and what it hands back."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from enb_scheduler._allocation.inputs.border import Border, Standing, standing
from enb_scheduler._allocation.inputs.conflicts import Conflicts
from enb_scheduler._allocation.learning.gains import Gains
from enb_scheduler._allocation.rates import best_of_each_subframe, rates_by_start_bps
from enb_scheduler._allocation.time_budget import Backlog, Timetable
from enb_scheduler._arrays import Bools, Floats, Ints
from enb_scheduler._radio.link import DEFAULT_AWARENESS_RANGE_M, DEFAULT_REFERENCE_DBM, Link, known_link
from enb_scheduler._sidelink.pool import Pool, shannon_rate_bps
from enb_scheduler._sidelink.sizing import DEFAULT_MCS, NO_MCS, Formats, formats_for

UNSERVED = -1
BEST_SUBCHANNEL = -1
UNKNOWN = -1
_ROWS_IN_CACHE = 128
DEFAULT_TIME_LIMIT_S = 60.0

GroupSubchannel = Literal["own", "common"]


@dataclass
class Notes:
    """What a user's algorithm keeps from cycle to cycle."""

    common: dict[Any, Any] = field(default_factory=dict)
    _by_row: tuple[dict[Any, Any], ...] = ()  # Empty until it is asked for.

    def by_row(self, vehicles: int) -> tuple[dict[Any, Any], ...]:
        self._by_row = self._by_row or tuple({} for _ in range(vehicles))
        return self._by_row

    def carried_over(self, old_rows: Ints) -> "Notes":
        rows = old_rows.tolist() if self._by_row else ()
        return Notes(self.common, tuple(self._by_row[row] if row >= 0 else {} for row in rows))


class Copies(NamedTuple):
    """Where each vehicle's second copy goes: (N,) each, and -1 where there is none."""

    subframe: Ints
    subchannel: Ints

    @classmethod
    def none(cls, vehicles: int) -> "Copies":
        return cls(*np.full((2, vehicles), UNSERVED))


class Adaptation(NamedTuple):
    """The load that each vehicle's MCS goes by."""

    activity: Floats  # (N,) The share of recent cycles in which it had something to send.
    radius_m: Floats  # (N, counts) Holds as many senders as the pool has grants, by how many fit in a subframe.
    shares: Mapping[Any, float]  # Of all senders, by the formats that they can choose from.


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


@dataclass(frozen=True)
class History:
    """What the last cycle left behind; every array is (N,)."""

    subframe: Ints  # Of a vehicle that has been waiting for its turn, that of its last one.
    subchannel: Ints
    waited_cycles: Ints  # Unserved this many times running.
    keep: Bools  # Holds a semi-persistent grant that is not yet due for renewal.
    gains: Gains | None = None  # What had been learned.
    old_rows: Ints | None = None  # Each vehicle's row in `gains`, -1 if it is new. None: the same.
    notes: Notes = field(default_factory=Notes)
    reserved: Bools | None = None  # Its control word promised the same resource again.
    copies: Copies | None = None
    earlier_turns: Ints | None = None  # `turns`, where vehicles are paced.
    adaptation: Adaptation | None = None  # In the same rows as `gains`, as is the next.
    pacing: Pacing | None = None
    backlog: Backlog = field(default_factory=Backlog)

    @property
    def rows(self) -> Ints:
        return np.arange(len(self.subframe)) if self.old_rows is None else self.old_rows

    @property
    def claim(self) -> Ints:
        """(N,) To its last resource: 0 for none, 1 with a lease, and 2 if it has announced that too."""
        return self.keep * (1 if self.reserved is None else 1 + self.reserved)

    @cached_property
    def turns(self) -> Ints:
        """(N, cycles ago, copies): the subframes that each has sent in, and -1 for none."""
        if self.earlier_turns is not None:
            return self.earlier_turns
        return np.column_stack([self.subframe, *([self.copies.subframe] if self.copies else [])])[:, None, :]

    def met(self, first: Ints, second: Ints) -> Bools:
        """Whether each of these pairs had a subframe in common, on the last turn of either."""
        _, cycles, copies = self.turns.shape
        met, turns = np.zeros(len(first), dtype=bool), self.turns.reshape(-1, copies).T
        for ago in (self._last_turn_ago[first], self._last_turn_ago[second]) if cycles > 1 else (0,):
            for ours, theirs in itertools.product(turns, repeat=2):
                met |= ((subframe := ours[first * cycles + ago]) == theirs[second * cycles + ago]) & (subframe >= 0)
        return met

    @cached_property
    def _last_turn_ago(self) -> Ints:
        ago: Ints = (self.turns[:, :, 0] >= 0).argmax(axis=1)
        return ago

    @classmethod
    def blank(cls, vehicles: int) -> "History":
        nothing = np.full(vehicles, UNSERVED)
        return cls(nothing, nothing, np.zeros(vehicles, dtype=np.intp), np.zeros(vehicles, dtype=bool))


@dataclass(frozen=True)
class Demand:
    """What the vehicles want to send; every array is (N,)."""

    message_bytes: Ints  # 0 for nothing, or UNSIZED.
    priority: Ints
    first_subframe: Ints  # The earliest that can carry a packet of the same period, or UNKNOWN.
    withheld: Bools | None = None  # Gets no grant in this cycle, whatever it asks for.


@dataclass(frozen=True)
class Sensing:
    """The reports that can be learned from."""

    cycle: Ints  # (N,) During which each was sensed, or UNKNOWN.
    sinr_db: Floats  # (N, L, K), NaN where not sensed.
    reference_dbm: float = DEFAULT_REFERENCE_DBM


@dataclass(frozen=True)
class Problem:
    """One cycle's input, already checked. Algorithms read it and never write to it."""

    sinr_db: Floats  # (N, L, K)
    conflicts: Conflicts
    bandwidth_hz: float
    demand: Demand
    history: History
    seed: int | Sequence[int]
    steps: int | None = None  # Effort of an iterative algorithm; None for its default.
    time_limit_s: float = DEFAULT_TIME_LIMIT_S  # For the exact solver.
    seconds_left: Callable[[], float] = lambda: math.inf  # The caller owns the clock.
    share_subframes: bool = False
    mcs: int = DEFAULT_MCS
    group_subchannel: GroupSubchannel = "own"  # For BGM-PA.
    awareness_range_m: float = DEFAULT_AWARENESS_RANGE_M
    border: Border | None = None  # In one cell of several.
    cycle: int = 1
    vehicle_ids: Sequence[str] = ()
    radio: Mapping[str, Any] = field(default_factory=dict)  # Keywords of `Link`.
    sensing: Sensing | None = None
    adapt_mcs: bool = False
    retransmit: bool = False
    pace: bool = False
    period_ms: float = 100.0
    gains: Gains | None = None  # Set by `solve`, for an algorithm that learns.
    chosen_formats: Formats | None = None  # Set by the stage that adapts the MCS, with what it went by.
    adaptation: Adaptation | None = None
    pacing: Pacing | None = None  # Set by the stage that paces.
    timetable: Timetable = field(default_factory=lambda: Timetable(lambda: math.inf, Backlog()))  # Set by `solve`.

    @property
    def vehicles(self) -> int:
        return int(self.sinr_db.shape[0])

    @property
    def subframes(self) -> int:
        return int(self.sinr_db.shape[1])

    @property
    def subchannels(self) -> int:
        return int(self.sinr_db.shape[2])

    @cached_property
    def pool(self) -> Pool:
        return Pool(self.subframes, self.subchannels, self.bandwidth_hz)

    def link_at(self, mcs: int | None) -> Link:
        """The radio as the cell's settings describe it."""
        return known_link(self.pool, mcs, **self.radio)

    @cached_property
    def link(self) -> Link:
        """For the usual packet."""
        mcs, _ = self.usual_format
        return self.link_at(None if mcs == NO_MCS else mcs)

    @cached_property
    def formats(self) -> Formats:
        """What each vehicle would be granted."""
        return self.chosen_formats or formats_for(self.pool, self.mcs, self.demand.message_bytes)

    @cached_property
    def usual_format(self) -> tuple[int, int]:
        """The MCS and the width of the median sender."""
        mcs, width = (each[self.formats.width > 0] for each in self.formats)
        if not len(width):
            return NO_MCS, 1
        median = np.lexsort((mcs, width))[(len(width) - 1) // 2]
        return mcs.item(median), width.item(median)

    @cached_property
    def width(self) -> Ints:
        """(N,) the adjacent subchannels that each vehicle needs; 0 if it is idle, or its grant is withheld."""
        width = self.formats.width
        return width if self.demand.withheld is None else width * ~self.demand.withheld

    @cached_property
    def standing(self) -> Standing | None:
        return self.border and standing(self.border, self.conflicts.positions_m, self.conflicts.range_m)

    @cached_property
    def allowed(self) -> Bools:
        """(N, L) the subframes that each vehicle may have at all."""
        return self.standing.allowed if self.standing else np.ones((self.vehicles, self.subframes), dtype=bool)

    @cached_property
    def strangers(self) -> Bools | None:
        """(N,) Another cell may have served them last, with partners unknown here, so they share with nobody."""
        if self.border is None or self.history.old_rows is None:
            return None
        never_served = np.asarray((self.history.turns < 0).all(axis=(1, 2)))  # Its first turn here may come late.
        strangers: Bools = (self.history.old_rows < 0) | (never_served & self.pace)
        return strangers

    @cached_property
    def narrow(self) -> bool:
        """No grant is wider than one subchannel, so the better SINR is the better grant."""
        return bool(self.width.max(initial=1) == 1)

    @cached_property
    def precedence(self) -> Ints:
        """(N,) In overload, larger goes first: by priority, and within one by the time waited."""
        priority, waited = self.demand.priority, self.history.waited_cycles
        precedence: Ints = (priority.max(initial=0) - priority) * (waited.max(initial=0) + 1) + waited
        return precedence

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @cached_property
    def rate_bps(self) -> Floats:
        """(N, L): the rate on the best subchannels of each subframe, the paper's reduction (Equation 3)."""
        if not self.narrow:
            return np.asarray(rates_by_start_bps(self.sinr_db, self.width, self.bandwidth_hz).max(axis=2))
        rate_bps = np.empty(self.sinr_db.shape[:2])
        for start in range(0, self.vehicles, _ROWS_IN_CACHE):
            best_db = best_of_each_subframe(self.sinr_db[start : start + _ROWS_IN_CACHE])
            rate_bps[start : start + _ROWS_IN_CACHE] = shannon_rate_bps(best_db, self.bandwidth_hz)
        rate_bps[self.width == 0] = 0
        return rate_bps

    def rates_of_bps(self, rows: Ints) -> Floats:
        """Those rows of `rate_bps`, without working out all others for it."""
        if self.narrow or "rate_bps" in vars(self):
            return self.rate_bps[rows]
        return np.asarray(self.rates_by_start_bps(rows).max(axis=2))

    def rates_by_start_bps(self, rows: Ints) -> Floats:
        return rates_by_start_bps(self.sinr_db[rows], self.width[rows], self.bandwidth_hz)

    def merit_by_start(self, rows: Ints, subframes: Ints | slice = slice(None)) -> Floats:
        """(rows, [L,] K): ranks a vehicle's grants as their rates do."""
        sinr_db = self.sinr_db[rows, subframes]
        return sinr_db if self.narrow else rates_by_start_bps(sinr_db, self.width[rows], self.bandwidth_hz)


@dataclass(frozen=True)
class Proof:
    """What an algorithm has proven about its schedule."""

    upper_bound_bps: float
    optimal: bool = False
