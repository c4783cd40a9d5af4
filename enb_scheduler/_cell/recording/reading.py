"""Reads a recording, which may be cut off or damaged, and lets through only what its service could have written."""

import math
import mmap
import os
import re
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import msgspec
import numpy as np

from enb_scheduler._cell.recording.format import GRANT_COLUMNS, PREFIX, VERSION, Cycle, Vehicles
from enb_scheduler._cell.report_rules import MAX_CYCLE, ReportLimits, number_rules
from enb_scheduler._cell.reports import Numbers
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._cell.vehicles import Roster
from enb_scheduler._support.arrays import Floats, Ints, carry_over, rows_of
from enb_scheduler._support.errors import InputError


class CutOffError(InputError):
    """The file ends within a frame, as when its service was killed. The frames before that are whole."""


class Recorded(NamedTuple):
    cycle: Cycle
    roster: Roster
    grants: dict[str, Ints]


def payloads(file: BinaryIO) -> Iterator[bytes]:
    """From the file's start. It may still be growing; what it held when this began is read."""
    size_bytes, first_line = os.fstat(file.fileno()).st_size, file.readline(64)
    if not (found := re.fullmatch(rb"enb-scheduler recording (\d+)(\r?)\n", first_line)):
        raise InputError("this is not a recording; `serve --record FILE` makes one")
    if found[2]:
        raise InputError("its line ends have been converted, which spoils it; copy it again as a binary file")
    if int(found[1]) != VERSION:
        raise InputError(f"it has version {int(found[1])} of the format; this enb-scheduler reads version {VERSION}")
    while (start := file.tell()) < size_bytes:
        length, checksum = PREFIX.unpack(file.read(PREFIX.size).ljust(PREFIX.size, b"\xff"))
        fits = start + PREFIX.size + length <= size_bytes
        if length and fits and zlib.crc32(payload := file.read(length)) == checksum:
            yield payload
            continue
        with mmap.mmap(file.fileno(), size_bytes, access=mmap.ACCESS_READ) as whole:
            # After a power cut, a file may end in zeros.
            cut_off = not re.compile(rb"[^\0]").search(whole, start) or (not fits and _ends_early(whole, start))
        if cut_off:
            raise CutOffError(f"it is cut off after byte {start}")
        raise InputError(f"it is damaged after byte {start}")


def _ends_early(whole: mmap.mmap, start: int) -> bool:
    """A damaged length also points beyond the end, but a whole payload follows it."""
    with memoryview(whole)[start + PREFIX.size :] as rest:
        try:
            msgspec.msgpack.decode(rest, type=msgspec.Raw)
        except (msgspec.DecodeError, RecursionError) as error:
            return "truncated" in str(error)
    return False


def cycles(frames: Iterator[bytes], settings: CellSettings, limits: ReportLimits) -> Iterator[Recorded]:
    roster = None
    for payload in frames:
        cycle = msgspec.msgpack.decode(payload, type=Cycle)
        _require(0 <= cycle.cycle <= MAX_CYCLE, "its number is out of range")
        _require(0 <= cycle.sum_rate_bps < 1e30, "its sum rate is out of range")
        _require(all(map(math.isfinite, cycle.clock_readings_s)), "a reading of its clock is not a number")
        roster = _roster(cycle.vehicles, roster, settings, limits)
        yield Recorded(cycle, roster, _grants(cycle.grants, len(roster), settings))


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise InputError(fault)


def _column(data: bytes | None, kind: str, count: int, name: str) -> np.ndarray:
    _require(data is not None and len(data) == count * np.dtype(kind).itemsize, f"{name} lacks its {count} entries")
    return np.frombuffer(data or b"", kind)


def _roster(packed: Vehicles, last: Roster | None, settings: CellSettings, limits: ReportLimits) -> Roster:
    count = len(packed.ids)
    _require(count <= settings.max_vehicles, f"it has {count} vehicles, and its cell took {settings.max_vehicles}")
    attachments = _column(packed.attachments, "<i8", count, "attachments")
    _require(len(set(packed.ids)) == len(np.unique(attachments)) == count, "an id or an attachment is repeated")
    _require(len(packed.clusters) == count, f"clusters lacks its {count} entries")
    _require(max(map(len, packed.clusters), default=0) <= limits.max_clusters, "a vehicle has too many clusters")
    names = {*packed.ids, *(name for names in packed.clusters for name in names)}
    _require(all(0 < len(name) <= limits.max_name_chars for name in names), "a name is empty or too long")
    numbers = {}
    for name, rule in number_rules(settings, limits).items():
        numbers[name] = _column(packed.numbers.get(name), "<f8", count, name)
        given = numbers[name][~np.isnan(numbers[name])]
        _require(((given >= rule.least) & (given <= rule.most)).all(), f"{name}: {rule.in_words}")
        _require(isinstance(rule.most, float) or not (given % 1).any(), f"{name}: must be whole")
    _require((np.isnan(numbers["x_m"]) == np.isnan(numbers["y_m"])).all(), "a position lacks a coordinate")
    sinr_db = _sinr_db(packed, attachments, last, settings, limits.max_sinr_db)
    columns = Numbers(*(numbers[name] for name in Numbers._fields))
    return Roster(packed.ids, packed.clusters, columns, sinr_db, numbers["sensed_cycle"], attachments)


def _sinr_db(
    packed: Vehicles, attachments: Ints, last: Roster | None, settings: CellSettings, most_db: float
) -> Floats:
    """Every value stood in the file once, so a small file cannot ask for much memory."""
    shape = settings.resources.subframes, settings.resources.subchannels
    changed = _column(packed.sinr_changed, "u1", len(attachments), "sinr_changed") > 0
    values = int(changed.sum()) * math.prod(shape)
    fresh_db: Floats = _column(packed.sinr_db, packed.sinr_type, values, "sinr_db").reshape(-1, *shape)
    _require(not (np.abs(fresh_db) > most_db).any(), f"sinr_db: must be finite and within +-{most_db:g} dB")
    if changed.all():
        return fresh_db
    lacking = "it refers to SINR values that the cycle before it lacks"
    if last is None or last.sinr_db.dtype != fresh_db.dtype:
        raise InputError(lacking)
    rows = rows_of(last.attachments, attachments)
    _require((changed | (rows >= 0)).all(), lacking)
    sinr_db: Floats = carry_over(last.sinr_db, rows, 0)
    sinr_db[changed] = fresh_db
    return sinr_db


def _grants(packed: dict[str, bytes], count: int, settings: CellSettings) -> dict[str, Ints]:
    grants = {name: _column(packed.get(name), "<i2", count, name).astype(np.intp) for name in GRANT_COLUMNS}
    pool, width = settings.resources, grants["subchannel_count"]
    for copy in ("", "retransmission_"):
        subframe, start = grants[f"{copy}subframe"], grants[f"{copy}subchannel"]
        within = (subframe < pool.subframes) & (start >= 0) & (width > 0) & (start + width <= pool.subchannels)
        none = (subframe == -1) & (start == -1) & (bool(copy) | (width == 0))
        _require((none | (within & (subframe >= 0))).all(), "a grant lies outside the pool")
    return grants
