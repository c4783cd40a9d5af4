"""What a straight line meets among buildings: how many walls, and how many metres lie inside.

Seen from P, the line to Q = P + q crosses the wall from P + a to P + b if a and b lie on different sides of it, at

    t = (a x b) / (q x b - q x a),  with 0 < t < 1.

Every wall has its building on its left, so the line leaves a building where a x b > 0, and else enters one. Then

    inside = |q| (sum of t where it leaves - sum of t where it enters + 1 if Q is inside).

Each wall is tested only against the targets whose bearings it spans.
"""

from typing import TYPE_CHECKING

import numpy as np

from enb_scheduler._support.arrays import Bools, Floats, Ints, spans
from enb_scheduler._support.extras import import_extra

if TYPE_CHECKING:
    from shapely import Geometry

_BEARINGS = 4096
_SQUARE_M = 200.0  # All who stand in one look at the same walls.


class Walls:
    def __init__(self, footprints: "Geometry", reach_m: float) -> None:
        """`footprints` are merged, so that no two touch. No line may be longer than `reach_m`."""
        self._shapely = shapely = import_extra("shapely", "geo", "--buildings")
        self._footprints, self.reach_m = footprints, reach_m
        shapely.prepare(footprints)
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(footprints)))
        corners_m, ring = shapely.get_coordinates(rings, return_index=True)
        self._ends_m = np.stack([corners_m[:-1], corners_m[1:]], axis=1)[ring[:-1] == ring[1:]]  # (walls, end, axis)
        self._index = shapely.STRtree(shapely.linestrings(self._ends_m))
        self._by_square: dict[tuple[float, float], Floats] = {}

    def enclose(self, places_m: Floats) -> Bools:
        inside: Bools = self._shapely.contains_xy(self._footprints, *places_m.T)
        return inside

    def between(self, here_m: Floats, targets_m: Floats, enclosed: Bools) -> tuple[Ints, Floats]:
        """For each of the (n, 2) targets: the walls on the way, and the metres inside. `enclosed` is theirs."""
        ax, ay, bx, by = self._seen_from(here_m)
        qx, qy = (targets_m - here_m).T.astype(np.float32)
        turn = ax * by - ay * bx
        wall, target = _spanned(_bearing(ax, ay), _bearing(bx, by), turn > 0, _bearing(qx, qy))
        x, y, turn = qx.take(target), qy.take(target), turn.take(wall)
        a_side, b_side = x * ay.take(wall) - y * ax.take(wall), x * by.take(wall) - y * bx.take(wall)
        with np.errstate(divide="ignore", invalid="ignore"):
            t = turn / (b_side - a_side)
        crossed = np.flatnonzero(((a_side > 0) != (b_side > 0)) & (t > 0) & (t < 1))
        target, count = target.take(crossed), len(targets_m)
        share_inside = np.bincount(target, np.copysign(t.take(crossed), turn.take(crossed)), count) + enclosed
        return np.bincount(target, minlength=count), share_inside.clip(0, 1) * np.hypot(qx, qy)

    def _seen_from(self, here_m: Floats) -> Floats:
        """(4, walls): both ends of all within reach. Near 0, float32 is precise enough."""
        middle_m = (here_m // _SQUARE_M + 0.5) * _SQUARE_M
        if (square := tuple(middle_m)) not in self._by_square:
            near = self._index.query(self._shapely.Point(middle_m), "dwithin", self.reach_m + _SQUARE_M * 0.71)
            self._by_square[square] = (self._ends_m[np.sort(near)] - middle_m).reshape(-1, 4).T.astype(np.float32, "C")
        return self._by_square[square] - np.tile(here_m - middle_m, 2).astype(np.float32)[:, None]


def _bearing(x: Floats, y: Floats) -> Ints:
    """Counter-clockwise, in steps."""
    return ((np.arctan2(y, x) + np.float32(np.pi)) * np.float32((_BEARINGS - 0.5) / (2 * np.pi))).astype(np.int32)


def _spanned(of_a: Ints, of_b: Ints, a_is_first: Bools, of_targets: Ints) -> tuple[Ints, Ints]:
    """Every pair of a wall, and a target whose bearing lies between those of its ends."""
    first, last = np.where(a_is_first, of_a, of_b), np.where(a_is_first, of_b, of_a)
    last += (last < first) * np.int32(_BEARINGS)  # Past the west, so the targets go round twice.
    targets_below = np.append(0, np.tile(np.bincount(of_targets, minlength=_BEARINGS), 2).cumsum())
    start = targets_below.take(first)
    count = np.minimum(targets_below.take(last + 1) - start, len(of_targets))
    walls = np.flatnonzero(count)
    wall, place = spans(start.take(walls), count.take(walls))
    return walls.take(wall), np.tile(of_targets.argsort(), 2).take(place)
