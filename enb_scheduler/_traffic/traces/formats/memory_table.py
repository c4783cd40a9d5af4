"""A trace that is given in Python: a dict of arrays, a pandas DataFrame or an Arrow table."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from enb_scheduler._traffic.traces.samples import TraceError, shown
from enb_scheduler._traffic.traces.tables.records import Record, as_text

NAME_PREFIX = "table-sha256-"


@dataclass(frozen=True)
class MemoryTable:
    """A copy in plain values, named after its content. So it can be sent to a worker, and a study can be resumed."""

    name: str
    columns: dict[str, list[Any]] = field(compare=False, repr=False)

    def __str__(self) -> str:
        return self.name

    def records(self) -> Iterator[Record]:
        """Messages count its rows as lines, from 1."""
        rows = zip(*self.columns.values(), strict=True)
        return enumerate((dict(zip(self.columns, row, strict=True)) for row in rows), start=1)


def is_table(value: object) -> bool:
    return isinstance(value, Mapping | MemoryTable) or hasattr(value, "columns")


def table_or_path(value: Any, as_path: Callable[[Any], Any]) -> Any:
    """Validates the `trace` setting."""
    if is_table(value):
        return copy_table(value)
    if value is not None and not isinstance(value, str | os.PathLike):
        raise TraceError("give a file's path, or a table: a dict of arrays, a pandas DataFrame or an Arrow table")
    return as_path(value)


def copy_table(table: Any) -> MemoryTable:
    if isinstance(table, MemoryTable):
        return table
    if hasattr(table, "reset_index") and any(name and name not in table.columns for name in table.index.names):
        table = table.reset_index(allow_duplicates=True)  # pandas may hold the time or the id in its index.
    names = list(table if isinstance(table, Mapping) else getattr(table, "column_names", None) or table.columns)
    if doubled := [name for name in names if names.count(name) > 1]:
        raise TraceError(f"the table has two columns named {shown(str(doubled[0]))}; rename or drop one")
    columns = {str(name): _values(str(name), table[name]) for name in names}
    if len(lengths := {len(values): name for name, values in columns.items()}) > 1:
        found = ", ".join(f"{shown(name)} has {length}" for length, name in lengths.items())
        raise TraceError(f"the table's columns differ in length ({found}); give each one value for every row")
    if not any(lengths):
        raise TraceError("the table is empty; give it rows of time, id, x and y")
    return MemoryTable(NAME_PREFIX + hashlib.sha256(json.dumps(columns).encode()).hexdigest()[:16], columns)


def _values(name: str, column: Any) -> list[Any]:
    if isinstance(column, np.ndarray) and column.dtype.kind in "mM":  # As a list, nanoseconds would lose their unit.
        column = column.astype("m8[us]" if column.dtype.kind == "m" else "M8[us]")
    for method in ("to_pylist", "tolist"):
        if hasattr(column, method):
            column = getattr(column, method)()
            break
    if isinstance(column, str | bytes | Mapping) or not hasattr(column, "__len__"):
        raise TraceError(
            f"the table's {shown(name)} is not a column; give a list or an array with a value for each row"
        )
    return [_plain(value) for value in column]


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(inner) for key, inner in value.items()}
    text = as_text(value.tolist() if isinstance(value, np.ndarray) else value)
    return "" if text in ("nan", "NaT", "<NA>") and not isinstance(value, str) else text
