"""What an algorithm is given, and what it hands back."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from enb_scheduler._allocation.conflicts import Conflicts
from enb_scheduler._arrays import Bools, Floats, Ints
from enb_scheduler._radio.link import DEFAULT_AWARENESS_RANGE_M
from enb_scheduler._sidelink.pool import shannon_rate_bps

UNSERVED = -1
BEST_SUBCHANNEL = -1
DEFAULT_TIME_LIMIT_S = 60.0

GroupSubchannel = Literal["own", "common"]


@dataclass(frozen=True)
class History:
    """What the last cycle left behind; every array is (N,)."""

    subframe: Ints
    subchannel: Ints
    waited_cycles: Ints  # Unserved this many times running.
    keep: Bools  # Holds a semi-persistent grant that is not yet due for renewal.

    @classmethod
    def blank(cls, vehicles: int) -> "History":
        nothing = np.full(vehicles, UNSERVED)
        return cls(nothing, nothing, np.zeros(vehicles, dtype=np.intp), np.zeros(vehicles, dtype=bool))


@dataclass(frozen=True)
class Problem:
    """One cycle's input, already checked. Algorithms read it and never write to it."""

    sinr_db: Floats  # (N, L, K)
    conflicts: Conflicts
    bandwidth_hz: float
    history: History
    seed: int | Sequence[int]
    steps: int | None = None  # Effort of an iterative algorithm; None for its default.
    time_limit_s: float = DEFAULT_TIME_LIMIT_S  # For the exact solver.
    seconds_left: Callable[[], float] = lambda: math.inf  # The caller owns the clock.
    group_subchannel: GroupSubchannel = "own"  # For BGM-PA.
    awareness_range_m: float = DEFAULT_AWARENESS_RANGE_M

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
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @cached_property
    def rate_bps(self) -> Floats:
        """(N, L): the rate on the best subchannel of each subframe, the paper's reduction (Equation 3)."""
        # K passes over the array are several times faster than numpy's reduction along a short axis.
        best_db = self.sinr_db[:, :, 0].copy()
        for subchannel in range(1, self.subchannels):
            np.maximum(best_db, self.sinr_db[:, :, subchannel], out=best_db)
        return shannon_rate_bps(best_db, self.bandwidth_hz)


@dataclass(frozen=True)
class Proof:
    """What an algorithm has proven about its schedule."""

    upper_bound_bps: float
    optimal: bool = False
