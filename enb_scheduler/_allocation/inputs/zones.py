"""Clusters from positions: overlapping discs on a fixed lattice, each as wide as the cluster range.

All vehicles in a disc are in range of each other, so a zone is a true cluster. Not every pair in range
shares a zone: zones order the work, and distances decide conflicts.
"""

import math

import numpy as np

from enb_scheduler._support.arrays import Floats, Ints

_CORNERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])


def find_zones(positions_m: Floats, range_m: float) -> dict[tuple[int, int], Ints]:
    """The rows in each zone, by lattice point. `positions_m` is (N, 2), NaN where unknown."""
    located = np.flatnonzero(~np.isnan(positions_m[:, 0]))
    if not len(located):
        return {}
    # Both margins keep rounding from leaving a vehicle out or letting a zone outgrow the range.
    radius_m = 0.9999 * range_m / 2
    spacing_m = 0.9999 * radius_m * math.sqrt(2)
    scaled = positions_m[located, None, :] / spacing_m
    corners = np.floor(scaled) + _CORNERS
    offsets = (corners - scaled) ** 2
    distance_m = np.sqrt(offsets[..., 0] + offsets[..., 1]) * spacing_m
    points = corners[..., 0] + 1j * corners[..., 1]  # As complex numbers, points sort and compare whole.
    # A zone that is nobody's nearest would only repeat parts of its neighbours.
    nearest = points[np.arange(len(located)), distance_m.argmin(axis=1)]
    zones = np.unique(nearest)
    rows, corner = np.nonzero(distance_m <= radius_m)
    near = points[rows, corner]
    zone = np.minimum(zones.searchsorted(near), len(zones) - 1)
    is_zone = zones[zone] == near
    rows, zone = rows[is_zone], zone[is_zone]
    members = located[rows[np.argsort(zone, kind="stable")]]
    ends = np.bincount(zone).cumsum().tolist()
    return {
        (int(point.real), int(point.imag)): members[start:end]
        for point, start, end in zip(zones.tolist(), [0, *ends], ends, strict=False)
    }
