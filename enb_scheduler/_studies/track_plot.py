"""Draws a trace's tracks, so that a misreading shows at a glance."""

import math
import random
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Shape

from enb_scheduler._studies.plot_style import new_plot
from enb_scheduler._support.arrays import Floats
from enb_scheduler._traffic.traces.samples import Move

_MAX_MOVES = 100_000


def draw_tracks(
    moves: Iterable[Move], end_s: float, title: str, path: Path, building_rings_m: Sequence[Floats] = ()
) -> None:
    drawn = _sample(moves, end_s)
    figure, axes = new_plot(title, "x (m)", "y (m)")
    if building_rings_m:
        shape = Shape.make_compound_path(*(Shape(ring, closed=True) for ring in building_rings_m))
        # As an artist it leaves the limits to the tracks, however far the town reaches.
        axes.add_artist(PathPatch(shape, facecolor="#d9d5cf", edgecolor="#b5afa6", linewidth=0.3, zorder=0.9))
    speeds_mps = drawn[:, 4]
    tracks = LineCollection(list(drawn[:, :4].reshape(-1, 2, 2)), array=speeds_mps, linewidths=1.2, capstyle="round")
    tracks.set_clim(0, max(1.0, float(np.percentile(speeds_mps, 99))))
    axes.add_collection(tracks)
    standing = drawn[speeds_mps == 0]
    axes.scatter(standing[:, 0], standing[:, 1], s=4, color="#440154")
    axes.autoscale()
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(style="plain", useOffset=False)
    figure.colorbar(tracks, label="speed (m/s)")
    figure.savefig(path, format="png")


def _sample(moves: Iterable[Move], end_s: float) -> Floats:
    """Rows of from, to and speed; of a long trace, a uniform sample."""
    rows: list[tuple[float, ...]] = []
    rng = random.Random(0)
    for count, row in enumerate(_stretches(moves, end_s)):
        if count < _MAX_MOVES:
            rows.append(row)
        elif (slot := rng.randrange(count + 1)) < _MAX_MOVES:
            rows[slot] = row
    return np.array(rows)


def _stretches(moves: Iterable[Move], end_s: float) -> Iterator[tuple[float, ...]]:
    """Each move as far as it gets before the vehicle's next."""
    current: dict[str, Move] = {}
    for move in moves:
        if before := current.pop(move.vehicle_id, None):
            yield _stretch(before, move.time_s)
        if move.leave_s >= move.time_s:
            current[move.vehicle_id] = move
    yield from (_stretch(move, end_s) for move in current.values())


def _stretch(move: Move, until_s: float) -> tuple[float, ...]:
    to, interval_s = move.position_at(until_s), min(until_s, move.arrive_s) - move.time_s
    return move.x, move.y, *to, math.dist((move.x, move.y), to) / interval_s if interval_s > 0 else 0.0
