"""Rows that come as named values, perhaps nested: those of JSON Lines, Parquet and tables in memory."""

import itertools
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import timedelta
from typing import Any

from enb_scheduler._traffic.traces.samples import Findings, Sample, TraceSettings
from enb_scheduler._traffic.traces.tables.columns import columns_for
from enb_scheduler._traffic.traces.tables.numbers import NumberFormat
from enb_scheduler._traffic.traces.tables.rows import Row, row_samples

Record = tuple[int, Mapping[str, Any]]  # Its line, and its values.

_HEAD_RECORDS = 200
_MAX_DEPTH = 16
_WKB_POINTS = {b"\x01\x01\0\0\0": "<2d", b"\0\0\0\0\x01": ">2d"}
_WKB_POINT_BYTES = 21


def record_samples(
    records: Callable[[], Iterable[Record]], settings: TraceSettings, findings: Findings
) -> Iterator[Sample]:
    """A nested value is a column with a dotted name, as in body.position.latitude."""
    head = [record for _, record in itertools.islice(records(), _HEAD_RECORDS)]
    # The outer keys lead, so that --columns can count them.
    keys = list(dict.fromkeys(key for record in [*head, *map(flattened, head)] for key in record))
    parents = {key for record in head for key, value in flattened(record).items() if isinstance(value, dict)}
    columns = columns_for(["" if key in parents else key for key in keys], settings.columns)

    def rows() -> Iterator[Row]:
        for line, record in records():
            values, row = flattened(record) if parents else record, [""] * len(keys)
            for at in columns.index.values():
                if at < len(keys):
                    row[at] = as_text(values.get(keys[at]))
            yield line, row

    return row_samples(columns, rows, NumberFormat("point"), findings)


def flattened(record: Mapping[str, Any], depth: int = 0) -> dict[str, Any]:
    values = dict(record)
    for key, value in record.items():
        if isinstance(value, dict) and depth < _MAX_DEPTH:
            values |= {f"{key}.{name}": inner for name, inner in flattened(value, depth + 1).items()}
    return values


def as_text(value: object) -> str:
    """As a text table would hold it, so that one set of rules reads both."""
    if isinstance(value, list | tuple):
        return " ".join(map(str, value))
    if isinstance(value, timedelta):
        return str(value.total_seconds())
    if isinstance(value, bytes):
        if len(value) == _WKB_POINT_BYTES and (layout := _WKB_POINTS.get(value[:5])):
            return as_text(struct.unpack(layout, value[5:]))
        return value.decode(errors="backslashreplace")
    return "" if value is None else str(value).strip()
