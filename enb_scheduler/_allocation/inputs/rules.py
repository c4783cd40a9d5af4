"""How the cell is set up. It is the same in every cycle."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from enb_scheduler._allocation.inputs.border import Border
from enb_scheduler._radio.link import DEFAULT_AWARENESS_RANGE_M
from enb_scheduler._sidelink.sizing import DEFAULT_MCS

DEFAULT_TIME_LIMIT_S = 60.0

GroupSubchannel = Literal["own", "common"]


@dataclass(frozen=True)
class Rules:
    bandwidth_hz: float  # Of one subchannel.
    period_ms: float = 100.0
    mcs: int = DEFAULT_MCS
    awareness_range_m: float = DEFAULT_AWARENESS_RANGE_M
    radio: Mapping[str, Any] = field(default_factory=dict)  # Keywords of `Link`.
    border: Border | None = None  # In one cell of several.

    # Each turns on a stage.
    adapt_mcs: bool = False
    pace: bool = False
    share_subframes: bool = False
    protect_hidden_nodes: bool = False
    retransmit: bool = False

    # For the algorithms.
    steps: int | None = None  # The effort of one that searches; None for its default.
    time_limit_s: float = DEFAULT_TIME_LIMIT_S  # For the exact solver.
    group_subchannel: GroupSubchannel = "own"  # For BGM-PA.
