"""Reports that have been checked: one at a time, or a fleet's in columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import msgspec
import numpy as np

from enb_scheduler._support.arrays import Floats


class Report(msgspec.Struct, frozen=True, gc=False):
    vehicle_id: str
    clusters: Sequence[str]
    position_m: tuple[float, float] | None
    sinr_db: Floats | None  # (L, K), NaN where not sensed. None leaves the last one standing.
    message_bytes: int | None = None  # None: the cell's own setting.
    priority: int | None = None
    arrival_ms: float | None = None
    sensed_cycle: int | None = None  # Goes with `sinr_db`.


class Numbers(NamedTuple):
    """What every report replaces; each is (N,), and NaN where not given."""

    x_m: Floats
    y_m: Floats
    message_bytes: Floats
    priority: Floats
    arrival_ms: Floats


@dataclass(frozen=True, eq=False)
class Columns:
    """The reports of distinct vehicles."""

    vehicle_ids: Sequence[str]
    clusters: Sequence[Sequence[str]]
    numbers: Numbers
    sinr_db: Floats | None  # (N, L, K). None leaves everyone's last one standing.
    sensed_cycle: Floats  # (N,) NaN where not given.

    def __len__(self) -> int:
        return len(self.vehicle_ids)


Reports = Sequence[Report] | Columns


def without_position(reports: Reports) -> list[str]:
    if isinstance(reports, Columns):
        return [reports.vehicle_ids[row] for row in np.flatnonzero(np.isnan(reports.numbers.x_m)).tolist()]
    return [report.vehicle_id for report in reports if report.position_m is None]
