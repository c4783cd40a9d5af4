"""Lays sites over traffic."""

import itertools
import math

import numpy as np
from scipy.spatial import KDTree

from enb_scheduler._arrays import Floats
from enb_scheduler._traffic.traffic import Traffic

FREEWAY_SPACING_M, TOWN_SPACING_M = 1732.0, 500.0  # TR 36.885
_OFF_THE_ROAD_M = 35.0
_MAX_GRID = 10**6


def lay_sites(traffic: Traffic, spacing_m: float | None = None) -> Floats:
    """(S, 2): a grid along the traffic's main axis, less the points that are nobody's nearest."""
    if traffic.layout:
        raise ValueError("sites need positions; choose --scenario freeway, urban or crossing, or a --trace")
    spacing_m = spacing_m or (TOWN_SPACING_M if traffic.settings.scenario == "urban" else FREEWAY_SPACING_M)
    frames = itertools.islice(traffic.frames(1.0, seed=0), None if traffic.trace and not traffic.settings.still else 60)
    seen = {tuple(spot) for frame in frames for spot in np.round(np.asarray(frame.positions_m) / 10).tolist()}
    spots_m = 10 * np.array(sorted(seen))
    axes = np.linalg.eigh(np.cov(spots_m.T))[1].T[::-1] if traffic.trace and len(spots_m) > 2 else np.eye(2)
    low_m, high_m = (spots_m @ axes.T).min(axis=0), (spots_m @ axes.T).max(axis=0)
    counts = [max(1, math.ceil(size_m / spacing_m)) for size_m in high_m - low_m]
    if math.prod(counts) > _MAX_GRID:
        raise ValueError("the traffic is too wide for that --spacing-m")
    grid = np.array(list(itertools.product(*map(range, counts)))) - (np.array(counts) - 1) / 2
    sites_m = ((low_m + high_m) / 2 + grid * spacing_m + [0, _OFF_THE_ROAD_M * (counts[1] == 1)]) @ axes
    used: Floats = sites_m[np.unique(KDTree(sites_m).query(spots_m)[1])].round(1) + 0.0
    return used
