"""The recording's file, as docs/recordings.md describes it: a line of text, then checked frames of MessagePack."""

import os
import platform
import re
import struct
import zlib
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any, BinaryIO, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from enb_scheduler._allocation.result import Allocation
from enb_scheduler._arrays import Bools, Floats, carry_over, rows_of
from enb_scheduler._cell.reports import Numbers
from enb_scheduler._cell.vehicles import Roster
from enb_scheduler._version import __version__, source_digest

VERSION = 1
FIRST_LINE = b"enb-scheduler recording %d\n" % VERSION
_PREFIX = struct.Struct("<II")  # The payload's length and its CRC-32.
_GRANT_COLUMNS = (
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


class CutOffError(ValueError):
    """The frames before this one are whole."""


def made_by() -> dict[str, str]:
    """What may change a result's last digits."""
    features = np.show_config("dicts").get("SIMD Extensions", {}).get("found", ())
    libraries = {name: version(name) for name in ("numpy", "scipy")}
    return (
        {"enb-scheduler": __version__, "source": source_digest()[:8]}
        | libraries
        | {"processor": " ".join([platform.machine(), *features])}
    )


def as_frame(content: Header | Cycle) -> bytes:
    payload = msgspec.msgpack.encode(content)
    return _PREFIX.pack(len(payload), zlib.crc32(payload)) + payload


def payloads(file: BinaryIO) -> Iterator[bytes]:
    """From the file's start. It may still be growing; what it held when this began is read."""
    size_bytes, first_line = os.fstat(file.fileno()).st_size, file.readline(64)
    if not (found := re.fullmatch(rb"enb-scheduler recording (\d+)(\r?)\n", first_line)):
        raise ValueError("this is not a recording; `serve --record FILE` makes one")
    if found[2]:
        raise ValueError("its line ends have been converted, which spoils it; copy it again as a binary file")
    if int(found[1]) > VERSION:
        raise ValueError(f"it has version {int(found[1])} of the format; this enb-scheduler reads up to {VERSION}")
    while (start := file.tell()) < size_bytes:
        length, checksum = _PREFIX.unpack(file.read(_PREFIX.size).ljust(_PREFIX.size, b"\xff"))
        if start + _PREFIX.size + length > size_bytes:
            raise CutOffError(f"it is cut off after byte {start}")
        if not length or zlib.crc32(payload := file.read(length)) != checksum:
            raise CutOffError(f"it is damaged after byte {start}")
        yield payload


def pack_vehicles(roster: Roster, last: Roster | None) -> Vehicles:
    """A vehicle's SINR is nearly all of its bytes, so it is left out while it stays the same."""
    changed = np.ones(len(roster), dtype=bool)
    if last and last.sinr_db.dtype == roster.sinr_db.dtype:
        before, new = _carried_over(last, roster.attachments)
        changed = new | (_bits(before) != _bits(roster.sinr_db)).any(axis=(1, 2))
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


def unpack_vehicles(packed: Vehicles, last: Roster | None, pool_shape: tuple[int, int]) -> Roster:
    count = len(packed.ids)
    attachments = np.frombuffer(packed.attachments, "<i8").reshape(count)
    numbers = {name: np.frombuffer(column, "<f8").reshape(count) for name, column in packed.numbers.items()}
    changed = np.frombuffer(packed.sinr_changed, bool).reshape(count)
    sinr_db: Floats = np.frombuffer(packed.sinr_db, packed.sinr_type).reshape(int(changed.sum()), *pool_shape)
    if not changed.all():
        if last is None:
            raise ValueError("it refers to a cycle before the first")
        sinr_db, fresh_db = _carried_over(last, attachments)[0], sinr_db
        sinr_db[changed] = fresh_db
    columns = Numbers(*(numbers[name] for name in Numbers._fields))
    return Roster(packed.ids, packed.clusters, columns, sinr_db, numbers["sensed_cycle"], attachments)


def pack_grants(allocation: Allocation) -> dict[str, bytes]:
    return {name: _bytes(getattr(allocation, name), "<i2") for name in _GRANT_COLUMNS}


def unpack_grants(packed: dict[str, bytes], vehicles: int) -> dict[str, NDArray[Any]]:
    return {name: np.frombuffer(packed[name], "<i2").reshape(vehicles).astype(np.intp) for name in _GRANT_COLUMNS}


def _carried_over(last: Roster, attachments: NDArray[Any]) -> tuple[Floats, Bools]:
    """The last SINR in these vehicles' rows, and who is new."""
    rows = rows_of(last.attachments, attachments)
    return carry_over(last.sinr_db, rows, 0), rows < 0


def _bits(values: Floats) -> NDArray[Any]:
    """So that NaN equals NaN."""
    return values.view(f"u{values.itemsize}")


def _bytes(values: NDArray[Any], kind: str) -> bytes:
    return values.astype(kind, copy=False).tobytes()
