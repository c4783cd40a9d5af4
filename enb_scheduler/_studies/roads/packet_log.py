"""A row for each packet of the measured periods, as CSV or Parquet."""

import contextlib
import csv
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from enb_scheduler._fleet.period import Period
from enb_scheduler._studies.roads.comparison import RUN_KEYS, Labels
from enb_scheduler._studies.tables import as_text, encodable
from enb_scheduler._studies.whole_files import streamed_to
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.extras import import_extra

Columns = Mapping[str, Sequence[Any]]
PacketLog = Callable[[Labels, Columns], None]

_TYPES = {
    "cycle": "int64",
    "time_s": "float64",
    "vehicle_id": "string",
    "x_m": "float64",
    "y_m": "float64",
    "status": "string",
    "subframe": "int64",
    "subchannel": "int64",
    "audience": "int64",
    "received": "int64",
    "delay_ms": "float64",
    "mcs": "int64",
    "sci": "string",
}
_ROWS_IN_A_GROUP = 32_768


def packet_columns(period: Period) -> Columns:
    """As plain lists, with None for what is unknown."""
    columns = period.packets()
    for name in ("x_m", "y_m", "delay_ms"):
        columns[name] = np.where(np.isnan(columns[name]), np.array(None), columns[name])
    return {name: columns[name].tolist() for name in _TYPES}


def with_every_column(columns: Columns) -> Columns:
    """Those that an earlier release did not write are empty."""
    return {name: columns.get(name, [None] * len(columns["cycle"])) for name in _TYPES}


def require_writable_format(path: Path) -> None:
    if path.suffix.lower() == ".parquet":
        import_extra("pyarrow.parquet", "parquet", "--packets in Parquet")
    elif path.suffix.lower() != ".csv":
        raise InputError(f"--packets needs a name that ends in .csv or .parquet, not {path.name!r}")


@contextlib.contextmanager
def open_packet_log(path: Path, labels: Sequence[Labels]) -> Iterator[PacketLog]:
    """`labels` are those of all the runs to come, which fix the columns and their types."""
    writer = _parquet_log if path.suffix.lower() == ".parquet" else _csv_log
    with streamed_to(path) as partial, writer(partial, labels) as log:
        yield log


def _label_columns(labels: Labels) -> dict[str, Any]:
    swept = {f"setting_{name}": value for name, value in labels.items() if name not in RUN_KEYS}
    columns = {name: labels[name] for name in RUN_KEYS} | swept
    return {name: encodable(value) for name, value in columns.items()}


@contextlib.contextmanager
def _csv_log(path: Path, all_labels: Sequence[Labels]) -> Iterator[PacketLog]:
    def log(labels: Labels, columns: Columns) -> None:
        lead, rows = [as_text(value) for value in _label_columns(labels).values()], io.StringIO()
        safe = {**columns, "vehicle_id": [as_text(name) for name in columns["vehicle_id"]]}
        csv.writer(rows).writerows((*lead, *row) for row in zip(*safe.values(), strict=True))
        file.write(rows.getvalue())  # At once, so that Ctrl-C leaves whole periods.

    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerow([*_label_columns(all_labels[0]), *_TYPES])
        yield log


@contextlib.contextmanager
def _parquet_log(path: Path, all_labels: Sequence[Labels]) -> Iterator[PacketLog]:
    arrow, parquet = (import_extra(name, "parquet", "--packets in Parquet") for name in ("pyarrow", "pyarrow.parquet"))
    labelled = [_label_columns(each) for each in all_labels]
    # Such as a seed, which may be larger than Parquet's integers.
    as_digits = {name for each in labelled for name, value in each.items() if isinstance(value, int) and value >= 2**63}

    def leading(labels: Labels) -> dict[str, Any]:
        return {name: str(value) if name in as_digits else value for name, value in _label_columns(labels).items()}

    label_types = arrow.Table.from_pylist([leading(each) for each in all_labels]).schema
    types = {each.name: each.type for each in label_types} | {"density_per_km": "float64"} | _TYPES
    schema = arrow.schema(types.items())
    held: list[Any] = []
    held_rows = 0

    def flush() -> None:
        nonlocal held, held_rows
        batches, held, held_rows = held, [], 0
        if batches:
            writer.write_table(arrow.Table.from_batches(batches).combine_chunks())

    def log(labels: Labels, columns: Columns) -> None:
        nonlocal held_rows
        if rows := len(columns["cycle"]):
            lead = {name: [value] * rows for name, value in leading(labels).items()}
            held.append(arrow.RecordBatch.from_pydict({**lead, **columns}, schema))
            held_rows += rows
        if held_rows >= _ROWS_IN_A_GROUP:
            flush()

    with path.open("wb") as file, parquet.ParquetWriter(file, schema) as writer:
        try:
            yield log
        finally:  # A partial file can be read too.
            flush()
