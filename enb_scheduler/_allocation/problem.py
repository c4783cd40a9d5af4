"""What an algorithm is given, and what it hands back."""

import copy
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from enb_scheduler._allocation.inputs.border import Coverage, coverage
from enb_scheduler._allocation.inputs.cycle_input import CycleInput
from enb_scheduler._allocation.inputs.history import Adaptation, History, Pacing
from enb_scheduler._allocation.inputs.rules import Rules
from enb_scheduler._allocation.learning.gains import Gains
from enb_scheduler._allocation.rates import best_of_each_subframe, rates_by_start_bps
from enb_scheduler._allocation.time_budget import Backlog, TimeBudget
from enb_scheduler._radio.link import Link, known_link
from enb_scheduler._sidelink.pool import Pool, shannon_rate_bps
from enb_scheduler._sidelink.sizing import NO_MCS, Formats, formats_for
from enb_scheduler._support.arrays import Bools, Floats, Ints

BEST_SUBCHANNEL = -1
_ROWS_IN_CACHE = 128


@dataclass(frozen=True)
class Prepared:
    """What the stages before the algorithm have worked out. Each is None where its stage is off."""

    formats: Formats | None = None  # From `adapt_mcs`, with the load that it went by.
    adaptation: Adaptation | None = None
    pacing: Pacing | None = None  # From `pace`.
    gains: Gains | None = None  # From `learn`.
    time_budget: TimeBudget = field(default_factory=lambda: TimeBudget(lambda: math.inf, Backlog()))


@dataclass(frozen=True)
class Problem:
    """One cycle's task, already checked, and all that follows from it. Algorithms read it and never write to it."""

    input: CycleInput
    rules: Rules
    history: History
    prepared: Prepared = field(default_factory=Prepared)

    def with_prepared(self, **results: Any) -> "Problem":
        return replace(self, prepared=replace(self.prepared, **results))

    def copy(self) -> "Problem":
        """With all that has been worked out, and a generator of its own in the same state."""
        twin = copy.copy(self)
        object.__setattr__(twin, "rng", copy.deepcopy(self.rng))  # It is frozen.
        return twin

    @property
    def vehicles(self) -> int:
        return int(self.input.sinr_db.shape[0])

    @property
    def subframes(self) -> int:
        return int(self.input.sinr_db.shape[1])

    @property
    def subchannels(self) -> int:
        return int(self.input.sinr_db.shape[2])

    @cached_property
    def pool(self) -> Pool:
        return Pool(self.subframes, self.subchannels, self.rules.bandwidth_hz)

    def link_at(self, mcs: int | None) -> Link:
        """The radio as the cell's settings describe it."""
        return known_link(self.pool, mcs, **self.rules.radio)

    @cached_property
    def link(self) -> Link:
        """For the usual packet."""
        mcs, _ = self.usual_format
        return self.link_at(None if mcs == NO_MCS else mcs)

    @cached_property
    def formats(self) -> Formats:
        """What each vehicle would be granted."""
        return self.prepared.formats or formats_for(self.pool, self.rules.mcs, self.input.demand.message_bytes)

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
        width, denied, pacing = self.formats.width, self.input.demand.denied, self.prepared.pacing
        if denied is not None:
            width = width * ~denied
        return width * ~pacing.waiting if pacing else width

    @cached_property
    def coverage(self) -> Coverage | None:
        return self.rules.border and coverage(
            self.rules.border, self.input.conflicts.positions_m, self.input.conflicts.range_m
        )

    @cached_property
    def allowed(self) -> Bools:
        """(N, L) the subframes that each vehicle may have at all."""
        return self.coverage.allowed if self.coverage else np.ones((self.vehicles, self.subframes), dtype=bool)

    @cached_property
    def newly_attached(self) -> Bools | None:
        """(N,) Another cell may have served them last, with partners unknown here, so they share with nobody."""
        if self.rules.border is None or self.history.old_rows is None:
            return None
        never_served = np.asarray((self.history.turns < 0).all(axis=(1, 2)))  # Its first turn here may come late.
        newly_attached: Bools = (self.history.old_rows < 0) | (never_served & self.rules.pace)
        return newly_attached

    @cached_property
    def narrow(self) -> bool:
        """No grant is wider than one subchannel, so the better SINR is the better grant."""
        return bool(self.width.max(initial=1) == 1)

    @cached_property
    def precedence(self) -> Ints:
        """(N,) In overload, larger goes first: by priority, and within one by the time waited."""
        priority, waited = self.input.demand.priority, self.history.waited_cycles
        precedence: Ints = (priority.max(initial=0) - priority) * (waited.max(initial=0) + 1) + waited
        return precedence

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.input.seed)

    @cached_property
    def rate_bps(self) -> Floats:
        """(N, L): the rate on the best subchannels of each subframe, the paper's reduction (Equation 3)."""
        if not self.narrow:
            return np.asarray(rates_by_start_bps(self.input.sinr_db, self.width, self.rules.bandwidth_hz).max(axis=2))
        rate_bps = np.empty(self.input.sinr_db.shape[:2])
        for start in range(0, self.vehicles, _ROWS_IN_CACHE):
            best_db = best_of_each_subframe(self.input.sinr_db[start : start + _ROWS_IN_CACHE])
            rate_bps[start : start + _ROWS_IN_CACHE] = shannon_rate_bps(best_db, self.rules.bandwidth_hz)
        rate_bps[self.width == 0] = 0
        return rate_bps

    def rates_of_bps(self, rows: Ints) -> Floats:
        """Those rows of `rate_bps`, without working out all others for it."""
        if self.narrow or "rate_bps" in vars(self):
            return self.rate_bps[rows]
        return np.asarray(self.rates_by_start_bps(rows).max(axis=2))

    def rates_by_start_bps(self, rows: Ints) -> Floats:
        return rates_by_start_bps(self.input.sinr_db[rows], self.width[rows], self.rules.bandwidth_hz)

    def merit_by_start(self, rows: Ints, subframes: Ints | slice = slice(None)) -> Floats:
        """(rows, [L,] K): ranks a vehicle's grants as their rates do."""
        sinr_db = self.input.sinr_db[rows, subframes]
        return sinr_db if self.narrow else rates_by_start_bps(sinr_db, self.width[rows], self.rules.bandwidth_hz)


@dataclass(frozen=True)
class Proof:
    """What an algorithm has proven about its schedule."""

    upper_bound_bps: float
    optimal: bool = False
