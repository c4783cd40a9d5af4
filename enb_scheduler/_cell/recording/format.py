"""The recording's file, as docs/recordings.md describes it: a line of text, then checked frames of MessagePack."""

import platform
import struct
import zlib
from importlib.metadata import version
from typing import Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from enb_scheduler._allocation.result import Allocation
from enb_scheduler._cell.vehicles import Roster
from enb_scheduler._support.arrays import Floats, carry_over, rows_of
from enb_scheduler._support.version import __version__, source_digest

VERSION = 1
FIRST_LINE = b"enb-scheduler recording %d\n" % VERSION
PREFIX = struct.Struct("<II")  # The payload's length and its CRC-32.
GRANT_COLUMNS = (
    "subframe",
    "subchannel",
    "subchannel_count",
    "retransmission_subframe",
    "retransmission_subchannel",
    "mcs",
)


class Header(msgspec.Struct):
    made_by: dict[str, str]
    settings: dict[str, Any]
    sites: list[tuple[str, float, float]] | None
    limits: dict[str, Any] = {}  # On reports. The first release did not write them.


class Vehicles(msgspec.Struct):
    ids: list[str]
    clusters: list[list[str]]
    attachments: bytes
    numbers: dict[str, bytes]
    sinr_type: Literal["<f4", "<f8"]
    sinr_changed: bytes
    sinr_db: bytes


class Cycle(msgspec.Struct):
    run_id: str
    cycle: int
    algorithm: str
    vehicles: Vehicles
    denied: list[str]
    clock_readings_s: list[float]
    effort_known: bool
    fallback: bool
    grants: dict[str, bytes]
    sum_rate_bps: float
    overdue: bool = False


def made_by() -> dict[str, str]:
    """What may change a result's last digits."""
    features = np.show_config("dicts").get("SIMD Extensions", {}).get("found", ())
    libraries = {name: version(name) for name in ("numpy", "scipy")}
    processor = " ".join([platform.machine(), *features])
    return {"enb-scheduler": __version__, "source": source_digest()[:8], **libraries, "processor": processor}


def as_frame(content: Header | Cycle) -> bytes:
    payload = msgspec.msgpack.encode(content)
    return PREFIX.pack(len(payload), zlib.crc32(payload)) + payload


def pack_vehicles(roster: Roster, last: Roster | None) -> Vehicles:
    """A vehicle's SINR is nearly all of its bytes, so it is left out while it stays the same."""
    changed = np.ones(len(roster), dtype=bool)
    if last and last.sinr_db.dtype == roster.sinr_db.dtype:
        rows = rows_of(last.attachments, roster.attachments)
        changed = (rows < 0) | (_bits(carry_over(last.sinr_db, rows, 0)) != _bits(roster.sinr_db)).any(axis=(1, 2))
    numbers = roster.numbers._asdict() | {"sensed_cycle": roster.sensed_cycle}
    sinr_type: Literal["<f4", "<f8"] = "<f4" if roster.sinr_db.itemsize == 4 else "<f8"
    return Vehicles(
        list(roster.vehicle_ids),
        [list(names) for names in roster.clusters],
        _bytes(roster.attachments, "<i8"),
        {name: _bytes(column, "<f8") for name, column in numbers.items()},
        sinr_type,
        changed.tobytes(),
        _bytes(roster.sinr_db[changed], sinr_type),
    )


def pack_grants(allocation: Allocation) -> dict[str, bytes]:
    return {name: _bytes(getattr(allocation, name), "<i2") for name in GRANT_COLUMNS}


def _bits(values: Floats) -> NDArray[Any]:
    """So that NaN equals NaN."""
    return values.view(f"u{values.itemsize}")


def _bytes(values: NDArray[Any], kind: str) -> bytes:
    return values.astype(kind, copy=False).tobytes()
