"""Checks a finished schedule from the raw input alone. Deliberately shares no code with the allocators."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from enb_scheduler._arrays import Floats, Ints
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._sidelink.sizing import UNSIZED, capacity_bytes


class InvalidScheduleError(RuntimeError):
    """An algorithm produced grants that must not be sent."""


def validate(
    subframe: Ints,
    subchannel: Ints,
    subchannel_count: Ints,
    *,
    pool: Pool,
    mcs: int,
    message_bytes: Ints,
    clusters: Sequence[Ints],
    positions_m: Floats,
    range_m: float,
) -> None:
    """Raise unless each vehicle has no grant, or one of the right width within the pool and free of conflict."""
    vehicles = len(positions_m)
    for name, values in (("subframe", subframe), ("subchannel", subchannel), ("subchannel count", subchannel_count)):
        if values.shape != (vehicles,) or values.dtype.kind != "i":
            raise InvalidScheduleError(
                f"expected one integer {name} for each of {vehicles} vehicles, got {values.dtype} {values.shape}"
            )
    granted = (subframe >= 0) & (subframe < pool.subframes) & (subchannel >= 0) & (subchannel_count > 0)
    granted &= subchannel <= pool.subchannels - subchannel_count
    outside = ~granted & ((subframe != -1) | (subchannel != -1) | (subchannel_count != 0))
    if outside.any():
        row = outside.argmax()
        raise InvalidScheduleError(
            f"row {row} has subframe {subframe[row]} and {subchannel_count[row]} subchannels from {subchannel[row]}: "
            "outside the pool"
        )
    _check_widths(subchannel_count, message_bytes, capacity_bytes(pool, mcs))
    for members in clusters:
        users = np.bincount(subframe[members] + 1, minlength=2)[1:]
        if users.max() > 1:
            first, second = members[subframe[members] == users.argmax()][:2]
            raise InvalidScheduleError(f"rows {first} and {second} share a cluster and subframe {users.argmax()}")
    _check_distances(np.flatnonzero(granted & ~np.isnan(positions_m[:, 0])), subframe, positions_m, range_m)


def _check_widths(count: Ints, message_bytes: Ints, capacity: Ints) -> None:
    fewest = (capacity[count] >= message_bytes) & (capacity[count - 1] < message_bytes)
    wrong = (count > 0) & ~np.where(message_bytes == UNSIZED, count == 1, fewest)
    if wrong.any():
        row = wrong.argmax()
        message = "a message of no stated size" if message_bytes[row] == UNSIZED else f"{message_bytes[row]} bytes"
        raise InvalidScheduleError(f"row {row} has {count[row]} subchannels for {message}")


def _check_distances(rows: Ints, subframe: Ints, positions_m: Floats, range_m: float) -> None:
    if len(rows) < 2:
        return
    # Each subframe gets a plane of its own, out of range of the others.
    points = np.column_stack([positions_m[rows], subframe[rows] * 4.0 * range_m])
    nearest_m = np.asarray(KDTree(points).query(points, k=2, distance_upper_bound=2 * range_m)[0])[:, 1]
    if nearest_m.min() <= range_m:
        row = rows[nearest_m.argmin()]
        raise InvalidScheduleError(
            f"row {row} shares subframe {subframe[row]} with a vehicle {nearest_m.min():.1f} m away"
        )
