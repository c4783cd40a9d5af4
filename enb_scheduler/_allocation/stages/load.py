"""The load around each vehicle: how many senders lie within each distance of it."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from enb_scheduler._allocation.inputs.conflicts import Conflicts
from enb_scheduler._arrays import Floats
from enb_scheduler._radio.expected_loss import distances_m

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
        located = conflicts.located
        within[located] = _by_position(conflicts.positions_m[located], activity[located], radii_m)
    in_cluster = np.array([*(activity[members].sum() for members in conflicts.clusters), 0])
    at_no_distance: Floats = np.maximum(in_cluster[conflicts.clusters_of].max(axis=1), activity)
    return np.maximum(within, at_no_distance[:, None], out=within)


def _by_position(positions_m: Floats, activity: Floats, radii_m: Floats) -> Floats:
    """Vehicles are gathered in squares one step wide, so that a crowd costs no more than a road."""
    step_m = radii_m[1]
    _, square = np.unique(np.floor(positions_m / step_m) @ [1, 1j], return_inverse=True)
    count, load = np.bincount(square), np.bincount(square, activity)
    centres_m = np.column_stack([np.bincount(square, along_m) / count for along_m in positions_m.T])
    tree = KDTree(centres_m)
    pairs = tree.sparse_distance_matrix(tree, radii_m[-1], output_type="ndarray")
    # A square's load is split between the two nearest rings, so that the count changes smoothly as vehicles move.
    ring, beyond = np.divmod(pairs["v"] / step_m, 1)
    rings = np.concatenate([ring, ring + 1]).astype(np.intp)
    shares = np.concatenate([1 - beyond, beyond]) * np.tile(load[pairs["j"]], 2)
    shape = len(count), len(radii_m) + 1
    within: Floats = sparse.coo_array((shares, (np.tile(pairs["i"], 2), rings)), shape).toarray()[:, :-1].cumsum(axis=1)
    return within[square]
