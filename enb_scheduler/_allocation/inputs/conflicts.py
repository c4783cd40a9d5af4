"""Who may not share a subframe with whom. Pairs are never listed: 10,000 at one spot would be 50 million."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from enb_scheduler._allocation.inputs.zones import find_zones
from enb_scheduler._support.arrays import Bools, Floats, Ints

DEFAULT_RANGE_M = 150.0


class Conflicts:
    """Two vehicles conflict if they share a named cluster, or if both are located and within `range_m`.

    `clusters` hold distinct row numbers each. `positions_m` is (N, 2), NaN where unknown.
    """

    def __init__(self, clusters: Sequence[Ints], positions_m: Floats, range_m: float) -> None:
        self.clusters = clusters
        self.positions_m = positions_m
        self.range_m = range_m
        self.vehicles = len(positions_m)
        self.located: Bools = ~np.isnan(positions_m[:, 0])
        self.any_located = bool(self.located.any())
        self.clusters_of = clusters_by_vehicle(clusters, self.vehicles)
        self._x_m, self._y_m = np.ascontiguousarray(positions_m.T)
        # A hair wider than the validator's range, so that rounding cannot set the two at odds.
        self.reach_m = range_m * (1 + 1e-12)

    @cached_property
    def zones(self) -> dict[tuple[int, int], Ints]:
        return find_zones(self.positions_m, self.range_m) if self.any_located else {}

    @cached_property
    def cliques(self) -> list[Ints]:
        """Named clusters and zones, largest first. The members of each all conflict with one another."""
        return sorted(filter(len, [*self.clusters, *self.zones.values()]), key=len, reverse=True)

    @cached_property
    def alone(self) -> Bools:
        """(N,) In no clique, and so in conflict with nobody."""
        alone: Bools = ~self.located & (self.clusters_of[:, 0] == len(self.clusters))
        return alone

    def neighbours(self, vehicle: int) -> Ints:
        """Everyone that `vehicle` conflicts with."""
        if self.located[vehicle]:
            squared_m2 = (self._x_m - self._x_m[vehicle]) ** 2 + (self._y_m - self._y_m[vehicle]) ** 2
            conflicting = squared_m2 <= self.reach_m**2
        else:
            conflicting = np.zeros(self.vehicles, dtype=bool)
        for cluster in self.clusters_of[vehicle].tolist():
            if cluster < len(self.clusters):
                conflicting[self.clusters[cluster]] = True
        conflicting[vehicle] = False
        return np.flatnonzero(conflicting)

    def pairs(self, vehicles: Ints, among: Bools) -> tuple[Ints, Ints]:
        """(index into `vehicles`, row of the other) for each conflict with one of `among`; a pair may repeat."""
        found = [self.pairs_in_range(vehicles, among)] if self.any_located else [(vehicles[:0], vehicles[:0])]
        theirs = self.clusters_of[vehicles]
        for cluster in np.unique(theirs[theirs < len(self.clusters)]).tolist():
            index, others = np.nonzero(theirs == cluster)[0], self.clusters[cluster][among[self.clusters[cluster]]]
            found.append((index.repeat(len(others)), np.tile(others, len(index))))
        return np.concatenate([index for index, _ in found]), np.concatenate([other for _, other in found])

    def pairs_in_range(self, vehicles: Ints, among: Bools) -> tuple[Ints, Ints]:
        """(index into `vehicles`, row of the other) for each pair in range whose other is in `among`."""
        here_m, (order, sorted_m, axis) = self.positions_m.take(vehicles, axis=0), self._along_the_road
        along_m, reach_m = here_m[:, axis], self.reach_m + 1e-3  # Safe from rounding; the distances decide.
        first, last = sorted_m.searchsorted([np.fmin.reduce(along_m) - reach_m, np.fmax.reduce(along_m) + reach_m])
        nearby = order[first:last]
        nearby = nearby[among[nearby]]
        if not len(nearby):
            return nearby, nearby
        index, other = (
            cdist(here_m, self.positions_m.take(nearby, axis=0), "sqeuclidean") <= self.reach_m**2
        ).nonzero()
        return index, nearby[other]

    def in_range_of_any_alike(self, vehicles: Ints, subframes: Ints) -> Bools:
        """For each of `vehicles`: whether another of them, with the same entry in `subframes`, may be in range."""
        found, located = np.zeros(len(vehicles), dtype=bool), self.located[vehicles]
        reach_m = 1.001 * self.reach_m  # The distances decide later.
        points = np.column_stack([self.positions_m[vehicles[located]], 4 * reach_m * subframes[located]])
        tree = KDTree(points, balanced_tree=False, compact_nodes=False)
        found[located] = np.asarray(tree.query(points, k=[2], distance_upper_bound=reach_m)[0])[:, 0] < np.inf
        return found

    @cached_property
    def _along_the_road(self) -> tuple[Ints, Floats, int]:
        """The located vehicles in order along the longer axis, their places on it, and that axis."""
        located = np.flatnonzero(self.located)
        axis = int(np.ptp(self.positions_m[located], axis=0).argmax())
        order = located[np.argsort(self.positions_m[located, axis])]
        return order, self.positions_m[order, axis], axis


def clusters_by_vehicle(clusters: Sequence[Ints], vehicles: int) -> Ints:
    """(N, most clusters of any vehicle): each vehicle's cluster numbers, padded with `len(clusters)`."""
    rows = np.concatenate([np.empty(0, dtype=np.intp), *clusters])
    table = np.full((vehicles, np.bincount(rows).max(initial=1)), len(clusters))
    filled = np.zeros(vehicles, dtype=np.intp)
    for number, members in enumerate(clusters):
        table[members, filled[members]] = number
        filled[members] += 1
    return table
