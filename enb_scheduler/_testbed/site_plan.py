"""Lays sites over traffic."""

import itertools
import math

import numpy as np
from scipy.spatial import KDTree

from enb_scheduler._support.arrays import Floats
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.limits import require_at_most
from enb_scheduler._traffic.traffic import Traffic

FREEWAY_SPACING_M, TOWN_SPACING_M = 1732.0, 500.0  # TR 36.885
_OFF_THE_ROAD_M = 35.0
_MAX_GRID, _MAX_SITES = 10**6, 1000
_MOST_FRAMES = 86_400  # One a second, unless a trace is longer than a day.


def lay_sites(
    traffic: Traffic, spacing_m: float | None = None, most: int = _MAX_SITES, flags: str = "--spacing-m"
) -> Floats:
    """(S, 2): a grid along the traffic's main axis, less the points that are nobody's nearest.

    A refusal of more than `most` names the `flags`.
    """
    spacing_m = spacing_m or (TOWN_SPACING_M if traffic.settings.scenario == "urban" else FREEWAY_SPACING_M)
    flags += " or --trace" if traffic.trace else " or --length-m"
    if traffic.road:  # Known before the road is driven.
        require_at_most(most, math.ceil(traffic.road.length_m / spacing_m), "sites", flags)
    spots_m, axes = _spots_and_axes(traffic)
    low_m, high_m = (spots_m @ axes.T).min(axis=0), (spots_m @ axes.T).max(axis=0)
    counts = [max(1, math.ceil(size_m / spacing_m)) for size_m in high_m - low_m]
    require_at_most(_MAX_GRID, math.prod(counts), "places to try for a site", flags)
    grid = np.indices(counts).reshape(2, -1).T - (np.array(counts) - 1) / 2
    sites_m = ((low_m + high_m) / 2 + grid * spacing_m + [0, _OFF_THE_ROAD_M * (counts[1] == 1)]) @ axes
    used: Floats = sites_m[np.unique(KDTree(sites_m).query(spots_m)[1])].round(1) + 0.0
    require_at_most(most, len(used), "sites", flags)
    return used


def sites_in_a_row(traffic: Traffic, count: int) -> Floats:
    """(count, 2): evenly along the traffic's main axis."""
    spots_m, axes = _spots_and_axes(traffic)
    (first_m, low_m), (last_m, high_m) = (spots_m @ axes.T).min(axis=0), (spots_m @ axes.T).max(axis=0)
    along_m = first_m + (np.arange(count) + 0.5) * max((last_m - first_m) / count, _OFF_THE_ROAD_M)
    sites_m: Floats = np.column_stack([along_m, np.full(count, (low_m + high_m) / 2 + _OFF_THE_ROAD_M)]) @ axes
    return sites_m.round(1) + 0.0


def _spots_and_axes(traffic: Traffic) -> tuple[Floats, Floats]:
    """Where vehicles go, to 10 m; and the main axis and the one across it, as rows."""
    if traffic.layout:
        raise InputError("sites need positions; choose --scenario freeway, urban or crossing, or a --trace")
    if traffic.trace and not traffic.settings.still:
        frames = traffic.frames(max(1.0, traffic.duration_s / _MOST_FRAMES), seed=0)
    else:
        frames = itertools.islice(traffic.frames(1.0, seed=0), 60)
    seen = {tuple(spot) for frame in frames for spot in np.round(np.asarray(frame.positions_m) / 10).tolist()}
    if not seen:
        raise InputError("no vehicle is there to lay sites for (see --start-s and --duration-s)")
    spots_m = 10 * np.array(sorted(seen))
    axes = np.linalg.eigh(np.cov(spots_m.T))[1].T[::-1] if traffic.trace and len(spots_m) > 2 else np.eye(2)
    return spots_m, axes
