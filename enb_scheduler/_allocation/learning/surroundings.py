"""Whom each vehicle keeps gains to."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from enb_scheduler._allocation.inputs.conflicts import Conflicts
from enb_scheduler._support.arrays import Floats
from enb_scheduler._support.tiles import Tile, cut_into_tiles

_FEWEST_AROUND, _MOST_AROUND = 512, 1024
_NOWHERE_M = 1e12  # Vehicles without a position are lined up out here.


def surroundings(conflicts: Conflicts, reach_m: float, rng: np.random.Generator) -> list[Tile]:
    return cut_into_tiles(_places_m(conflicts), reach_m, _FEWEST_AROUND, _MOST_AROUND, rng)


def _places_m(conflicts: Conflicts) -> Floats:
    """Positions, or else a place in a line that keeps the members of overlapping clusters together."""
    if conflicts.located.all():
        return conflicts.positions_m
    vehicles, nodes = conflicts.vehicles, conflicts.vehicles + len(conflicts.clusters)
    row, column = np.nonzero(conflicts.clusters_of < len(conflicts.clusters))
    edges = (np.ones(len(row)), (row, vehicles + conflicts.clusters_of[row, column]))
    rank = np.argsort(reverse_cuthill_mckee(sparse.csr_matrix(edges, shape=(nodes, nodes))))[:vehicles]
    return np.where(conflicts.located[:, None], conflicts.positions_m, _NOWHERE_M + rank[:, None] * [1.0, 0.0])
