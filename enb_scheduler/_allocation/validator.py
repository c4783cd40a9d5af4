"""Checks a finished schedule from the raw input alone. Deliberately shares no code with the allocators."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from enb_scheduler._allocation.border import STAY_M, Border
from enb_scheduler._arrays import Bools, Floats, Ints
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._sidelink.sizing import UNSIZED, capacity_bytes


class InvalidScheduleError(ValueError):
    """An algorithm produced grants that must not be sent. The message begins with the rows to blame, if any."""

    def __init__(self, fault: str, rows: Sequence[int] = ()) -> None:
        self._fault, self._rows = fault, rows
        super().__init__(self._naming("row", list(map(str, rows))))

    def with_names(self, vehicle_ids: Sequence[str]) -> "InvalidScheduleError":
        return InvalidScheduleError(self._naming("vehicle", [repr(vehicle_ids[row]) for row in self._rows]))

    def _naming(self, noun: str, names: list[str]) -> str:
        return f"{noun}{'s' * (len(names) > 1)} {' and '.join(names)} {self._fault}" if names else self._fault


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
    last_subframe: Ints | None = None,
    strangers: Bools | None = None,
) -> None:
    """Raise unless each vehicle has no grant, or one of the right width within the pool and free of conflict.

    Passing `last_subframe`, from the last published schedule, permits sharing, except with `strangers`.
    """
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
            f"has subframe {subframe[row]} and {subchannel_count[row]} subchannels from {subchannel[row]}: "
            "outside the pool",
            [int(row)],
        )
    _check_widths(subchannel_count, message_bytes, capacity_bytes(pool, mcs))
    surroundings = clusters, positions_m, range_m
    if last_subframe is None:
        _require_apart(subframe[:, None], "a subframe", *surroundings)
        return
    offset = np.arange(subchannel_count.max(initial=1))
    resources = (subframe * pool.subchannels + subchannel)[:, None] + offset
    _require_apart(np.where(offset < subchannel_count[:, None], resources, -1), "a subchannel", *surroundings)
    twice = np.where(granted & (last_subframe >= 0), last_subframe * pool.subframes + subframe, -1)
    _require_apart(twice[:, None], "a subframe for the second cycle running", *surroundings)
    for row in np.flatnonzero(granted & strangers).tolist() if strangers is not None else ():
        near = np.linalg.norm(positions_m - positions_m[row], axis=1) <= range_m
        for members in clusters:
            near[members] |= row in members
        if len(together := np.flatnonzero(near & (subframe == subframe[row]))) > 1:
            raise InvalidScheduleError(
                "conflict: they share a subframe, and one has just come from another cell", together[:2].tolist()
            )


def validate_border(subframe: Ints, positions_m: Floats, range_m: float, border: Border) -> None:
    """This cell's side of the rule in `border`, worked out anew from the sites."""
    rows, sites = np.flatnonzero(subframe >= 0), KDTree(border.sites_m)
    nearest_m = np.asarray(sites.query(positions_m[rows])[0])
    if (gone := np.hypot(*(positions_m[rows] - border.sites_m[border.own]).T) > nearest_m + STAY_M).any():
        raise InvalidScheduleError("is in another cell's area", [rows[gone.argmax()]])
    exposed = sites.query_ball_point(positions_m[rows], nearest_m + STAY_M + 2 * range_m)
    row = rows.repeat([len(each) for each in exposed])
    site = np.array([each for found in exposed for each in found], dtype=np.intp)
    if (theirs := border.ranks[site, subframe[row]] > border.ranks[border.own, subframe[row]]).any():
        raise InvalidScheduleError("is near another cell, and has one of its subframes", [row[theirs.argmax()]])


def _check_widths(count: Ints, message_bytes: Ints, capacity: Ints) -> None:
    fewest = (capacity[count] >= message_bytes) & (capacity[count - 1] < message_bytes)
    wrong = (count > 0) & ~np.where(message_bytes == UNSIZED, count == 1, fewest)
    if wrong.any():
        row = wrong.argmax()
        message = "a message of no stated size" if message_bytes[row] == UNSIZED else f"{message_bytes[row]} bytes"
        raise InvalidScheduleError(f"has {count[row]} subchannels for {message}", [int(row)])


def _require_apart(slots: Ints, what: str, clusters: Sequence[Ints], positions_m: Floats, range_m: float) -> None:
    """No two in conflict may hold the same slot. `slots` has a row for each vehicle, padded with -1."""
    for members in clusters:
        held = np.sort(slots[members], axis=None)
        if (repeated := (held[1:] == held[:-1]) & (held[1:] >= 0)).any():
            first, second = members[(slots[members] == held[repeated.argmax()]).any(axis=1)][:2]
            raise InvalidScheduleError(f"conflict: they are in one cluster, and share {what}", [first, second])
    rows, column = np.nonzero((slots >= 0) & ~np.isnan(positions_m[:, :1]))
    if len(rows) < 2:
        return
    # Each slot gets a plane of its own, out of range of the others.
    points = np.column_stack([positions_m[rows], slots[rows, column] * 4.0 * range_m])
    tree = KDTree(points, balanced_tree=False)
    apart_m, nearest = map(np.asarray, tree.query(points, k=2, distance_upper_bound=1.001 * range_m))
    if apart_m[closest := apart_m[:, 1].argmin(), 1] <= range_m:
        first, second = sorted(rows[nearest[closest]])
        raise InvalidScheduleError(
            f"conflict: they are {apart_m[closest, 1]:.1f} m apart, and share {what}", [first, second]
        )
