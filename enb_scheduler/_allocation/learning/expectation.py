"""What one vehicle would hear of another, going by positions or clusters alone."""

import numpy as np
from scipy import sparse

from enb_scheduler._allocation.inputs.conflicts import Conflicts
from enb_scheduler._allocation.learning.gains import SILENCE_DBM
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._support.arrays import Floats, Ints
from enb_scheduler._support.tiles import Tile

_HOPS = 4  # Through overlapping clusters, as a guess at distance.


def distances_m(problem: Problem, rows: Ints, columns: Ints) -> Floats:
    """(rows, columns) float32, NaN where either has no position."""
    positions_m = problem.input.conflicts.positions_m
    here_m, there_m = (np.ascontiguousarray(positions_m.take(each, axis=0).T) for each in (rows, columns))
    origin_m = np.fmin.reduce(here_m, axis=1, keepdims=True)  # Near 0, float32 is precise enough.
    (x_m, y_m), (to_x_m, to_y_m) = ((each - origin_m).astype(np.float32) for each in (here_m, there_m))
    distance_m: Floats = np.sqrt((x_m[:, None] - to_x_m) ** 2 + (y_m[:, None] - to_y_m) ** 2)
    return distance_m


def expected_levels_dbm(problem: Problem, tile: Tile) -> Floats:
    """(members, around): level = max(budget - path loss(distance), silence), and silence from itself.

    Where either has no position, distance = (hops through clusters - 1/2) x the conflict range.
    """
    distance_m, conflicts = distances_m(problem, tile.members, tile.around), problem.input.conflicts
    if not conflicts.located.all():
        guess_m = (_cluster_hops(conflicts, tile) - 0.5) * np.float32(conflicts.range_m)
        distance_m = np.where(np.isnan(distance_m), guess_m, distance_m)
    level_dbm: Floats = np.maximum(problem.link.budget_dbm - problem.link.path_loss_db(distance_m), SILENCE_DBM)
    level_dbm[np.arange(len(tile.members)), tile.around.searchsorted(tile.members)] = SILENCE_DBM
    return level_dbm


def _cluster_hops(conflicts: Conflicts, tile: Tile) -> Floats:
    """(members, around): 1 within a cluster, 2 with a common neighbour, and so on up to `_HOPS` + 1."""
    theirs = conflicts.clusters_of[tile.around]
    row, column = np.nonzero(theirs < len(conflicts.clusters))
    shape = len(theirs), len(conflicts.clusters)
    belongs = sparse.csr_array((np.ones(len(row), np.float32), (row, theirs[row, column])), shape=shape)
    belongs = belongs[:, np.unique(belongs.indices)]
    reached = tile.around[:, None] == tile.members
    hops = np.full(reached.shape, _HOPS + 1, np.float32)
    for _ in range(_HOPS):
        reached = belongs @ (belongs.T @ reached.astype(np.float32)) > 0
        hops -= reached
    return hops.T
