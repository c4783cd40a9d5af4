"""The load around each vehicle: how many senders lie within each distance of it."""

import functools

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from enb_scheduler._allocation.inputs.conflicts import Conflicts
from enb_scheduler._radio.expected_loss import distances_m
from enb_scheduler._support.arrays import Floats, Ints

_KEPT_IN_EACH_CYCLE = 0.9


def smoothed(last: Floats, now: Floats) -> Floats:
    """So that a vehicle that sends now and then counts as part of a sender. `last` is NaN for a newcomer."""
    return np.where(np.isnan(last), now, _KEPT_IN_EACH_CYCLE * last + (1 - _KEPT_IN_EACH_CYCLE) * now)


def grants_per_subframe(subchannels: int, width: int, share: float, others_width: int) -> int:
    """floor(K / width); or more, if that `share` of all grants is so small that narrower ones fill the gaps."""
    alike = subchannels // width
    beside = (subchannels - alike * width) // others_width
    if beside and share * beside <= (1 - share) * alike:
        return min(alike + beside, subchannels // others_width)
    return alike


def senders_within(conflicts: Conflicts, activity: Floats, range_m: float) -> Floats:
    """(N, distances): the sum of `activity` within each of `distances_m`, the vehicle's own included.

    Those that share a named cluster with it count as lying at no distance, and others without a position not at all.
    """
    radii_m = distances_m(range_m)
    within = np.zeros((conflicts.vehicles, len(radii_m)))
    if conflicts.any_located:
        square, rings = _rings(conflicts, range_m)
        by_ring = np.reshape(rings @ np.bincount(square, activity[conflicts.located]), (-1, len(radii_m) + 1))
        within[conflicts.located] = by_ring[:, :-1].cumsum(axis=1)[square]
    in_cluster = np.array([*(activity[members].sum() for members in conflicts.clusters), 0])
    at_no_distance: Floats = np.maximum(in_cluster[conflicts.clusters_of].max(axis=1), activity)
    return np.maximum(within, at_no_distance[:, None], out=within)


@functools.lru_cache(maxsize=1)  # Two stages ask in each cycle.
def _rings(conflicts: Conflicts, range_m: float) -> tuple[Ints, sparse.coo_array]:
    """Each located vehicle's square, and (squares x rings, squares): which ring around each the others lie in.

    Vehicles are gathered in squares one step wide, so that a crowd costs no more than a road.
    """
    positions_m, radii_m = conflicts.positions_m[conflicts.located], distances_m(range_m)
    step_m, rings = radii_m[1], len(radii_m) + 1
    _, square = np.unique(np.floor(positions_m / step_m) @ [1, 1j], return_inverse=True)
    count = np.bincount(square)
    tree = KDTree(np.column_stack([np.bincount(square, along_m) / count for along_m in positions_m.T]))
    pairs = tree.sparse_distance_matrix(tree, radii_m[-1], output_type="ndarray")
    # A square is split between the two nearest rings, so that the count changes smoothly as vehicles move.
    steps = pairs["v"] / step_m
    ring = steps.astype(np.intp)
    row, beyond = pairs["i"] * rings + ring, steps - ring
    entries = np.concatenate([1 - beyond, beyond]), (np.concatenate([row, row + 1]), np.tile(pairs["j"], 2))
    return square, sparse.coo_array(entries, (len(count) * rings, len(count)))
