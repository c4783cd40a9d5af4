"""Array types and helpers. Shapes are given in docstrings: N vehicles, L subframes, K subchannels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]


def rows_in(old_ids: Sequence[str], ids: Sequence[str]) -> Ints:
    """Where each of `ids` stands in `old_ids`, which are distinct, or -1."""
    if old_ids is ids or old_ids == ids:
        return np.arange(len(ids))
    old_row = {vehicle_id: row for row, vehicle_id in enumerate(old_ids)}
    return np.array([old_row.get(vehicle_id, -1) for vehicle_id in ids], dtype=np.intp)


def rows_of(old_keys: Ints, keys: Ints) -> Ints:
    """`rows_in`, for distinct numbers."""
    rows = np.full(len(keys), -1)
    _, now, before = np.intersect1d(keys, old_keys, assume_unique=True, return_indices=True)
    rows[now] = before
    return rows


def carry_over(old: NDArray[Any], old_rows: Ints, fill: float) -> NDArray[Any]:
    """Per-vehicle state in a new order. `old_rows` is -1 for a newcomer, who gets `fill`."""
    new = old.take(old_rows, axis=0) if len(old) else np.empty((len(old_rows), *old.shape[1:]), old.dtype)
    new[old_rows < 0] = fill
    return new


def spans(start: Ints, width: Ints) -> tuple[Ints, Ints]:
    """Every position of every span: (which span, position)."""
    span = np.arange(len(width)).repeat(width)
    return span, np.arange(len(span)) + (start - (width.cumsum() - width))[span]


def ratio(part: float, whole: float) -> float | None:
    """None where there was nothing to measure."""
    return float(part / whole) if whole else None
