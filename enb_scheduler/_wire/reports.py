"""A vehicle's report, and the request body that carries one or a batch of them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from enb_scheduler._support.arrays import Floats
from enb_scheduler._support.errors import InputError
from enb_scheduler._wire import packed


@dataclass(frozen=True, eq=False)
class Report:
    """What a vehicle tells the eNodeB. It needs `clusters` or `position_m`."""

    vehicle_id: str
    clusters: Sequence[str] | None = None
    position_m: tuple[float, float] | None = None
    sinr_db: ArrayLike | None = None
    """(L, K), or flat. NaN or None where not sensed. Sent as float32. If left out, the last one stands."""
    message_bytes: int | None = None
    """0 for nothing to send. If left out, the cell's own setting."""
    priority: int | None = None
    """1 (highest) to 8. If left out, 5."""
    arrival_ms: float | None = None
    """When in each period its packet is ready."""
    sensed_cycle: int | None = None
    """The cycle during whose period `sinr_db` was sensed, against the cell's reference signal."""


class _Position(msgspec.Struct, gc=False):
    x_m: float
    y_m: float


class _Fields(msgspec.Struct, gc=False, omit_defaults=True):
    vehicle_id: str | None = None
    clusters: Sequence[str] | None = None
    position: _Position | None = None
    message_bytes: int | None = None
    priority: int | None = None
    arrival_ms: float | None = None
    sensed_cycle: int | None = None
    sinr_db: Any = None


def report_body(report: Report) -> tuple[bytes | packed.Packed, str]:
    """The body and its media type."""
    fields = _fields(report, None)
    return _encode(fields, [fields], [report])


def batch_body(reports: Sequence[Report]) -> tuple[bytes | packed.Packed, str]:
    fields = [_fields(report, str(report.vehicle_id)) for report in reports]
    return _encode({"reports": fields}, fields, reports)


def batch_body_from_columns(
    ids: Sequence[str],
    clusters: Iterable[Sequence[str] | None],
    positions_m: Floats | None,
    numbers: Sequence[Iterable[float | None]],
    sinr_db: Floats,
    on_sent: Callable[[], None],
) -> packed.Packed:
    """`batch_body` for one report or more. `numbers` are the columns from `message_bytes` to `sensed_cycle`."""
    positions = [None] * len(ids) if positions_m is None else map(_Position, *positions_m.T.tolist())
    fields = list(map(_Fields, ids, clusters, positions, *numbers))
    return packed.Packed(_json({"reports": fields}), np.ascontiguousarray(sinr_db, packed.VALUE), on_sent)


def _fields(report: Report, vehicle_id: str | None) -> _Fields:
    clusters, position = report.clusters, None
    if isinstance(clusters, str):
        raise TypeError(f"clusters must be a list of names, as in [{clusters!r}]")
    if report.position_m is not None:
        x_m, y_m = report.position_m
        position = _Position(float(x_m), float(y_m))
    return _Fields(
        vehicle_id,
        None if clusters is None else [str(name) for name in clusters],
        position,
        report.message_bytes,
        report.priority,
        report.arrival_ms,
        report.sensed_cycle,
    )


def _encode(document: Any, fields: list[_Fields], reports: Sequence[Report]) -> tuple[bytes | packed.Packed, str]:
    """Packed where all reports carry values of one shape; otherwise JSON. `fields` are parts of `document`."""
    blocks = [np.asarray(report.sinr_db, packed.VALUE, "C") for report in reports if report.sinr_db is not None]
    shapes = {block.shape for block in blocks}
    if len(blocks) == len(reports) and len(shapes) == 1 and blocks[0].size and blocks[0].ndim in (1, 2):
        return packed.Packed(_json(document), blocks), packed.MEDIA_TYPE
    with_values = (entry for entry, report in zip(fields, reports, strict=True) if report.sinr_db is not None)
    for entry, block in zip(with_values, blocks, strict=True):
        if np.isinf(block).any():  # JSON would turn it into null, which means "not sensed".
            raise InputError("sinr_db must be finite, or NaN where not sensed")
        entry.sinr_db = block.tolist()
    return _json(document), "application/json"


def _json(document: Any) -> bytes:
    return msgspec.json.encode(document, enc_hook=_plain_number)


def _plain_number(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a report's size, priority, arrival and cycle are numbers; got a {type(value).__name__}")
