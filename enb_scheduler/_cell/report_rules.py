"""What a report may hold. The service's decoders refuse by these rules, and a replay holds a recording to them."""

import math
from typing import NamedTuple

from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._settings.declaring import LIMITS, Settings
from enb_scheduler._sidelink.sizing import HIGHEST_PRIORITY, LOWEST_PRIORITY, largest_bytes, largest_in_words
from enb_scheduler._support.limits import MAX_COUNT

MAX_CYCLE = 2**53  # A float holds it exactly.
_MAX_SINR_DB, _MAX_COORDINATE_M = 1000, 1e10


class ReportLimits(Settings):
    max_name_chars: int = LIMITS(128, "Longest id or cluster name.", ge=1, le=MAX_COUNT)
    max_clusters: int = LIMITS(64, "Most named clusters of one vehicle.", ge=1, le=MAX_COUNT)
    max_sinr_db: float = LIMITS(200, "SINR must lie within plus or minus this.", gt=0, le=_MAX_SINR_DB)
    max_coordinate_m: float = LIMITS(1e8, "Likewise for coordinates.", gt=0, le=_MAX_COORDINATE_M)


WIDEST_LIMITS = ReportLimits(
    max_name_chars=MAX_COUNT, max_clusters=MAX_COUNT, max_sinr_db=_MAX_SINR_DB, max_coordinate_m=_MAX_COORDINATE_M
)


class Rule(NamedTuple):
    """A number lies between these two, and is whole if they are."""

    least: float
    most: float
    in_words: str


def number_rules(cell: CellSettings, limits: ReportLimits) -> dict[str, Rule]:
    """By the number's name."""
    far_m, pool, mcs = float(limits.max_coordinate_m), cell.resources, cell.highest_mcs
    coordinate = Rule(-far_m, far_m, f"must be finite and within +-{far_m:g} m")
    return {
        "x_m": coordinate,
        "y_m": coordinate,
        "arrival_ms": Rule(
            0.0, math.nextafter(cell.period_ms, 0), f"must be below the period of {cell.period_ms:g} ms"
        ),
        "message_bytes": Rule(0, largest_bytes(pool, mcs), largest_in_words(pool, mcs)),
        "priority": Rule(HIGHEST_PRIORITY, LOWEST_PRIORITY, f"must be {HIGHEST_PRIORITY} to {LOWEST_PRIORITY}"),
        "sensed_cycle": Rule(0, MAX_CYCLE, f"must be 0 to {MAX_CYCLE}"),
    }
