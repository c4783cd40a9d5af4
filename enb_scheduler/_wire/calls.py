"""Each API call as data: what to send, and how to read the answer. The sync and async clients share them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar
from urllib.parse import quote

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from enb_scheduler._wire import packed
from enb_scheduler._wire.responses import Config, Grant, Schedule, Status

TOKEN_PATTERN = "^[!-~]+$"  # What a header can carry: printable ASCII without blanks.

T = TypeVar("T")
_NUMBERS = ("message_bytes", "priority", "arrival_ms", "sensed_cycle")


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


@dataclass(frozen=True)
class Call(Generic[T]):
    method: str
    path: str
    read: Callable[[int, bytes], T]
    query: dict[str, Any] = field(default_factory=dict)
    body: bytes | None = None
    media_type: str = "application/json"
    repeatable: bool = True


def report(report: Report, wait: bool) -> Call[Grant]:
    path = f"{_vehicle_path(report.vehicle_id)}/reports"
    fields = _fields(report)
    return Call("POST", path, _grant, _query(wait=wait or None), *_encode(fields, [fields], [report]))


def report_batch(reports: Iterable[Report], wait: bool) -> Call[Schedule | None]:
    def read(status: int, body: bytes) -> Schedule | None:
        return _schedule(status, body) if status == 200 else None

    reports = list(reports)
    fields = [{"vehicle_id": str(report.vehicle_id), **_fields(report)} for report in reports]
    return Call("POST", "/v1/reports", read, _query(wait=wait or None), *_encode({"reports": fields}, fields, reports))


def grant(vehicle_id: str, after: int | None) -> Call[Grant]:
    return Call("GET", f"{_vehicle_path(vehicle_id)}/grant", _grant, _query(after=after))


def detach(vehicle_id: str) -> Call[None]:
    return Call("DELETE", _vehicle_path(vehicle_id), lambda status, body: None)


def schedule(after: int | None) -> Call[Schedule]:
    return Call("GET", "/v1/schedule", _schedule, _query(after=after))


def step() -> Call[Schedule]:
    return Call("POST", "/v1/cycles", _schedule, repeatable=False)


def config() -> Call[Config]:
    return Call("GET", "/v1/config", _config)


def set_algorithm(algorithm: str) -> Call[Config]:
    return Call("PATCH", "/v1/config", _config, body=msgspec.json.encode({"algorithm": algorithm}))


def status() -> Call[Status]:
    return Call("GET", "/v1/status", lambda status, body: Status.model_validate_json(body))


def _grant(status: int, body: bytes) -> Grant:
    return Grant.model_validate_json(body)


def _schedule(status: int, body: bytes) -> Schedule:
    return Schedule.model_validate_json(body)


def _config(status: int, body: bytes) -> Config:
    return Config.model_validate_json(body)


def _vehicle_path(vehicle_id: str) -> str:
    # Dots too, or the ids "." and ".." would be read as path steps.
    return "/v1/vehicles/" + quote(str(vehicle_id), safe="").replace(".", "%2E")


def _query(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _fields(report: Report) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if isinstance(report.clusters, str):
        raise TypeError(f"clusters must be a list of names, as in [{report.clusters!r}]")
    if report.clusters is not None:
        fields["clusters"] = [str(name) for name in report.clusters]
    if report.position_m is not None:
        x_m, y_m = report.position_m
        fields["position"] = {"x_m": float(x_m), "y_m": float(y_m)}
    for name in _NUMBERS:
        if (value := getattr(report, name)) is not None:
            fields[name] = value.item() if isinstance(value, np.generic) else value
    return fields


def _encode(document: Any, fields: list[dict[str, Any]], reports: list[Report]) -> tuple[bytes, str]:
    """Packed where all reports carry values of one shape; otherwise JSON. `fields` are parts of `document`."""
    blocks = [None if report.sinr_db is None else np.asarray(report.sinr_db, np.float32) for report in reports]
    given = [block for block in blocks if block is not None]
    if (
        len(given) == len(blocks)
        and len({block.shape for block in given}) == 1
        and given[0].size
        and given[0].ndim in (1, 2)
    ):
        return packed.pack(msgspec.json.encode(document), given), packed.MEDIA_TYPE
    for entry, block in zip(fields, blocks, strict=True):
        if block is not None:
            if np.isinf(block).any():  # JSON would turn it into null, which means "not sensed".
                raise ValueError("sinr_db must be finite, or NaN where not sensed")
            entry["sinr_db"] = block.tolist()
    return msgspec.json.encode(document), "application/json"
