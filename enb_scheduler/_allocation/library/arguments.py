"""Checks on the arguments of `allocate`. Each error names the argument, and the row if there is one."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from enb_scheduler._allocation.algorithms.moves import first_subframes
from enb_scheduler._allocation.inputs.cycle_input import UNKNOWN
from enb_scheduler._allocation.inputs.unsensed import fill_unsensed
from enb_scheduler._sidelink.pool import MAX_ABS_SINR_DB, Pool
from enb_scheduler._sidelink.sizing import (
    UNSIZED,
    TooLargeError,
    require_fit,
)
from enb_scheduler._support.arrays import Floats, Ints
from enb_scheduler._support.errors import InputError


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be positive and finite; got {value!r}")


def require_levels(**values_db: float) -> None:
    for name, value_db in values_db.items():
        if not abs(value_db) <= MAX_ABS_SINR_DB:
            raise InputError(f"{name} must be within +-{MAX_ABS_SINR_DB:g}; got {value_db!r}")


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from None


def for_each(name: str, values: ArrayLike, vehicles: int) -> Floats:
    numbers = _numbers(name, values)
    if numbers.shape not in ((), (vehicles,)):
        raise InputError(f"{name} must be one number, or one for each of {vehicles} vehicles; got {numbers.shape}")
    return np.broadcast_to(numbers, vehicles)


def whole_numbers(name: str, values: ArrayLike | None, vehicles: int, default: int, low: int, high: int) -> Ints:
    if values is None:
        return np.full(vehicles, default)
    numbers = for_each(name, values, vehicles)
    given = ~np.isnan(numbers)
    if (wrong := given & (numbers != np.clip(np.round(numbers), low, high))).any():
        row = wrong.argmax()
        raise InputError(f"{name}[{row}] is {numbers[row]:g}; it must be a whole number from {low} to {high}")
    return np.where(given, numbers, default).astype(np.intp)


def checked_sizes(message_bytes: ArrayLike | None, vehicles: int, pool: Pool, mcs: int) -> Ints:
    sizes = whole_numbers("message_bytes", message_bytes, vehicles, UNSIZED, 0, 2**31)
    try:
        if message_bytes is not None:
            require_fit(pool, mcs, sizes.max(initial=0))
    except TooLargeError as error:
        raise InputError(f"message_bytes[{sizes.argmax()}] is {sizes.max()}; {error}") from None
    return sizes


def checked_phases(arrival_ms: ArrayLike | None, vehicles: int, pool: Pool, period_ms: float) -> Ints:
    if arrival_ms is None:
        return np.full(vehicles, UNKNOWN)
    times_ms = for_each("arrival_ms", arrival_ms, vehicles)
    if (wrong := (times_ms < 0) | (times_ms >= period_ms)).any():
        row = wrong.argmax()
        raise InputError(f"arrival_ms[{row}] is {times_ms[row]:g}; it must be from 0 to below {period_ms:g}")
    return first_subframes(times_ms, pool, period_ms)


def checked_sinr(sinr_db: ArrayLike) -> tuple[Floats, Floats]:
    """As given, and with a stand-in for what was not sensed."""
    sinr = _numbers("sinr_db", sinr_db)
    if sinr.ndim != 3 or 0 in sinr.shape[1:]:
        raise InputError(f"sinr_db must have the shape (vehicles, L, K), L and K at least 1; got {sinr.shape}")
    if not sinr.size or (sinr.min() >= -MAX_ABS_SINR_DB and sinr.max() <= MAX_ABS_SINR_DB):
        return sinr, sinr
    if (beyond := np.abs(sinr) > MAX_ABS_SINR_DB).any():
        where = np.argwhere(beyond)[0].tolist()
        raise InputError(
            f"sinr_db{where} is {sinr[tuple(where)]}; it must be within +-{MAX_ABS_SINR_DB:g} dB, or NaN if not sensed"
        )
    return sinr, fill_unsensed(sinr)


def checked_cluster(number: int, members: Iterable[int], vehicles: int) -> Ints:
    try:
        rows = members if isinstance(members, np.ndarray) else np.array(list(members))
    except (TypeError, ValueError):
        rows = None
    if rows is None or rows.ndim != 1 or (len(rows) and rows.dtype.kind not in "iu"):
        raise InputError(f"clusters[{number}] must be a sequence of whole row numbers, as in [[0, 1], [1, 2]]")
    rows = np.sort(rows).astype(np.intp)
    if len(rows) and (rows[0] < 0 or rows[-1] >= vehicles):
        wrong = rows[0] if rows[0] < 0 else rows[-1]
        raise InputError(f"clusters[{number}] names row {wrong}, but sinr_db has {vehicles} vehicles")
    return np.concatenate([rows[:1], rows[1:][rows[1:] != rows[:-1]]])  # Several times faster than np.unique.


def checked_positions(positions_m: ArrayLike | None, vehicles: int) -> Floats:
    if positions_m is None:
        return np.full((vehicles, 2), np.nan)
    positions = _numbers("positions_m", positions_m)
    if positions.shape != (vehicles, 2):
        raise InputError(f"positions_m must have the shape ({vehicles}, 2); got {positions.shape}")
    usable = np.isfinite(positions).all(axis=1) | np.isnan(positions).all(axis=1)
    if not usable.all():
        raise InputError(f"positions_m[{usable.argmin()}] must be two finite numbers, or two NaN if unknown")
    return positions
