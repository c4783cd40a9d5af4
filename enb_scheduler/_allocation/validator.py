"""Checks a finished schedule from the raw input alone. Deliberately shares no code with the allocators."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from enb_scheduler._arrays import Floats, Ints


class InvalidScheduleError(RuntimeError):
    """An algorithm produced grants that must not be sent."""


def validate(
    subframe: Ints,
    subchannel: Ints,
    *,
    shape: tuple[int, ...],
    clusters: Sequence[Ints],
    positions_m: Floats,
    range_m: float,
) -> None:
    """Raise unless each of N vehicles has one resource of the (N, L, K) pool or none, free of conflict."""
    vehicles, subframes, subchannels = shape
    for name, values in (("subframe", subframe), ("subchannel", subchannel)):
        if values.shape != (vehicles,) or values.dtype.kind != "i":
            raise InvalidScheduleError(
                f"expected one integer {name} for each of {vehicles} vehicles, got {values.dtype} {values.shape}"
            )
    granted = (subframe >= 0) & (subframe < subframes) & (subchannel >= 0) & (subchannel < subchannels)
    outside = ~granted & ((subframe != -1) | (subchannel != -1))
    if outside.any():
        row = outside.argmax()
        raise InvalidScheduleError(
            f"row {row} has subframe {subframe[row]}, subchannel {subchannel[row]}: outside the pool"
        )
    for members in clusters:
        users = np.bincount(subframe[members] + 1, minlength=2)[1:]
        if users.max() > 1:
            first, second = members[subframe[members] == users.argmax()][:2]
            raise InvalidScheduleError(f"rows {first} and {second} share a cluster and subframe {users.argmax()}")
    _check_distances(np.flatnonzero(granted & ~np.isnan(positions_m[:, 0])), subframe, positions_m, range_m)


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
