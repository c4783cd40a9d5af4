"""Checks a finished schedule from the raw input alone. Deliberately shares no code with the allocators."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from enb_scheduler._allocation.inputs.border import STAY_M, Border
from enb_scheduler._sidelink.coding import coding
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._sidelink.sci import MAX_GAP
from enb_scheduler._sidelink.sizing import UNSIZED
from enb_scheduler._support.arrays import Bools, Floats, Ints
from enb_scheduler._support.errors import InputError


class InvalidScheduleError(InputError):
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
    mcs: Ints,
    message_bytes: Ints,
    clusters: Sequence[Ints],
    positions_m: Floats,
    range_m: float,
    copies: tuple[Ints, Ints] | None = None,
    turns: Ints | None = None,
    newly_attached: Bools | None = None,
) -> None:
    """Raise unless each vehicle has no grant, or one of the right width within the pool and free of conflict.

    `copies` has the subframe and subchannel of each second copy, or -1. Passing `turns` permits sharing, except with
    `newly_attached`. It is (N, cycles ago, copies): the subframes that each has sent in, or -1.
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
    _check_formats(subchannel_count, mcs, message_bytes, pool)
    if copies:
        _check_copies(*copies, subframe, subchannel_count, message_bytes, pool)
    # From here on, a column for each copy.
    subframes, starts = np.array([(subframe, subchannel), *([copies] if copies else [])]).transpose(1, 2, 0)
    surroundings = clusters, positions_m, range_m
    if turns is None:
        _require_apart(subframes, "a subframe", *surroundings)
        return
    sent, offset = subframes[:, :, None] >= 0, np.arange(subchannel_count.max(initial=1))
    resources = (subframes * pool.subchannels + starts)[:, :, None] + offset
    _require_apart(
        np.where(sent & (offset < subchannel_count[:, None, None]), resources, -1), "a subchannel", *surroundings
    )
    first, second = _sharing_pairs(subframes, *surroundings)
    ours, theirs = turns[first], turns[second]
    together = ((ours[..., :, None] == theirs[..., None, :]) & (ours[..., None] >= 0)).any(axis=(2, 3))
    on_last_turn = (together[np.arange(len(first)), (each[..., 0] >= 0).argmax(axis=1)] for each in (ours, theirs))
    for wrong, fault in (
        (np.logical_or(*on_last_turn), " for the second cycle running"),
        (
            first < 0 if newly_attached is None else newly_attached[first] | newly_attached[second],
            ", and one has just come from another cell",
        ),
    ):
        if wrong.any():
            raise InvalidScheduleError(
                f"conflict: they share a subframe{fault}", sorted([first[wrong][0], second[wrong][0]])
            )


def _sharing_pairs(subframes: Ints, clusters: Sequence[Ints], positions_m: Floats, range_m: float) -> tuple[Ints, Ints]:
    """Those in conflict that have a subframe in common. They are few, once their subchannels are known to differ."""
    rows, column = np.nonzero((subframes >= 0) & ~np.isnan(positions_m[:, :1]))
    points = np.column_stack([positions_m[rows], subframes[rows, column] * 4.0 * range_m])
    pairs = [rows[KDTree(points, balanced_tree=False).query_pairs(range_m, output_type="ndarray")]]
    for members in clusters:
        index, column = np.nonzero(subframes[members] >= 0)
        held = subframes[members[index], column]
        senders, held = members[index[np.argsort(held)]], np.sort(held)
        for offset in range(1, len(held)):
            if not (same := held[offset:] == held[:-offset]).any():
                break
            pairs.append(np.column_stack([senders[offset:][same], senders[:-offset][same]]))
    first, second = np.concatenate(pairs).T
    return first, second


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


def validate_reservations(
    promised: Ints,
    granted: Ints,
    *,
    excused: Bools,
    sending: Bools,
    priority: Ints,
    waited_cycles: Ints,
    allowed: Bools,
    clusters: Sequence[Ints],
    positions_m: Floats,
    range_m: float,
) -> None:
    """Raise unless each announced reservation is kept, or something has happened that the cell could not foresee.

    `promised` and `granted` are (N, 3): subframe, subchannel and width. A promised width of 0 is no promise.
    `excused` are those whose own new message needs another width, and those that a fault denies a grant.
    """
    reserved, subframe = promised[:, 2] > 0, promised[:, 0]

    @functools.cache
    def rivals_of(row: int) -> Ints:
        near = np.hypot(*(positions_m - positions_m[row]).T) <= 1.001 * range_m
        for members in clusters:
            near[members] |= row in members
        near[row] = False
        return np.flatnonzero(near & sending)

    for row in np.flatnonzero(reserved & ~excused & (promised != granted).any(axis=1)).tolist():
        rivals = rivals_of(row)
        holders = rivals[reserved[rivals]]
        crossed_a_border = not allowed[row, subframe[row]]
        met_other_reservations = subframe[row] in subframe[holders] or len(holders) >= allowed.shape[1]
        waited_longer = (priority[rivals] == priority[row]) & (waited_cycles[rivals] > waited_cycles[row])
        ahead = rivals[waited_longer | (priority[rivals] < priority[row])].tolist()
        pushed_out = any(len(rivals_of(each)) >= allowed[each].sum() > 0 for each in ahead)
        if not (crossed_a_border or met_other_reservations or pushed_out):
            raise InvalidScheduleError("does not get the resource that it has announced", [row])


def _check_formats(count: Ints, mcs: Ints, message_bytes: Ints, pool: Pool) -> None:
    """A sized grant must decode, and be the narrowest that does so at its MCS and holds the message."""
    sized, table = (count > 0) & (message_bytes != UNSIZED), coding(pool)
    wrong = ~sized & (count > 1)
    if sized.any():
        if (undecodable := sized & ~table.decodes[mcs, count]).any():
            row = undecodable.argmax()
            raise InvalidScheduleError(
                f"has MCS {mcs[row]} on {count[row]} subchannels, which no radio decodes", [int(row)]
            )
        narrowest = (table.usable_bytes[mcs] >= message_bytes[:, None]).argmax(axis=1)
        wrong |= sized & (count != narrowest)
    if wrong.any():
        row = wrong.argmax()
        message = "a message of no stated size" if message_bytes[row] == UNSIZED else f"{message_bytes[row]} bytes"
        raise InvalidScheduleError(f"has {count[row]} subchannels for {message}", [int(row)])


def _check_copies(subframe: Ints, subchannel: Ints, first: Ints, count: Ints, message_bytes: Ints, pool: Pool) -> None:
    in_place = (subframe > first) & (subframe <= np.minimum(first + MAX_GAP, pool.subframes - 1))
    in_place &= (count > 0) & (message_bytes > 0) & (subchannel >= 0) & (subchannel <= pool.subchannels - count)
    if (wrong := ~in_place & ((subframe != -1) | (subchannel != -1))).any():
        fault = f"has a second copy that is not within the pool, 1 to {MAX_GAP} subframes after a sized grant"
        raise InvalidScheduleError(fault, [int(wrong.argmax())])


def _require_apart(slots: Ints, what: str, clusters: Sequence[Ints], positions_m: Floats, range_m: float) -> None:
    """No two in conflict may hold the same slot. `slots` is (N, ...), and -1 where there is none."""
    slots = slots.reshape(len(slots), math.prod(slots.shape[1:]))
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
