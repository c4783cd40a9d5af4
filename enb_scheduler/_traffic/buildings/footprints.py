"""A file of buildings as one merged shape, in the metres of the traffic, and checked against where that drives."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from enb_scheduler._support.arrays import Floats
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.extras import import_extra
from enb_scheduler._traffic.buildings.alignment import Alignment, alignments, reproject
from enb_scheduler._traffic.buildings.formats import read_outlines
from enb_scheduler._traffic.buildings.network import Network, find_network
from enb_scheduler._traffic.buildings.outlines import DEGREES, MAX_COORDINATE, Outline, Outlines
from enb_scheduler._traffic.roads import Road
from enb_scheduler._traffic.traces.samples import Move
from enb_scheduler._traffic.traces.trace import Trace

_MAX_PLACES = 4000
_NEAR_M = 500
_MOST = 0.5
_SUSPECT_SHARE_INSIDE = 0.05  # Arcades and map errors put a few in a thousand inside; a shifted map puts far more.
_ON_A_ROAD = "a built-in road has its middle at 0,0; give the buildings in metres from there, or use a --trace"
_ONE_PLACE = "check that both are of one place, with longitude before latitude"
_IN_METRES = "; for a trace in metres, export the buildings in those same metres"
_ADD_THE_NETWORK = ", or put its SUMO network (NAME.net.xml, and no other) beside it"


class Buildings(NamedTuple):
    footprints: Any  # One valid shapely Polygon or MultiPolygon.
    notes: list[str]
    network_file: Path | None  # If it took one to line them up.


def buildings_for_trace(path: Path, trace: Trace, trace_file: Path | None) -> Buildings:
    network = find_network(trace_file) if trace_file else None
    advice = _ONE_PLACE
    if not trace.projection:
        advice += _IN_METRES + (f", since the network {network.path} did not help" if network else _ADD_THE_NETWORK)
    return _read(path, _places_in(trace.moves()), trace.projection, network, advice)


def buildings_for_road(path: Path, road: Road) -> Buildings:
    frame = next(road.frames([""] * _MAX_PLACES, 1.0, np.random.default_rng(0)))
    assert frame.positions_m is not None
    return _read(path, frame.positions_m, None, None, _ON_A_ROAD)


def buildings_as_given(path: Path) -> Buildings:
    """With no traffic to line them up with, the file's own metres count."""
    _require_file(path)
    try:
        found = read_outlines(path)
        outlines, alignment = _with_corners(found), next(alignments(found, None, None), None)
        in_degrees = outlines[0].in_degrees or (alignment and alignment.buildings != alignment.traffic)
        if not alignment or (in_degrees and alignment.traffic != found.frame):
            raise InputError("it is in degrees; give the buildings in the metres that the vehicles report")
        polygons = _polygons(outlines, alignment)
    except ValueError as error:
        raise InputError(f"--buildings {path}: {error}") from None
    return Buildings(_merged(polygons), list(_notes_on_reading(path, found, len(polygons), alignment)), None)


def are_inside(footprints: Any, places_m: Floats) -> list[bool]:
    return list(_shapely().contains_xy(footprints, places_m))


def rings_of(footprints: Any) -> list[Floats]:
    """For drawing. Holes wind against their outer rings, so either fill rule leaves courtyards open."""
    shapely = _shapely()
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(footprints)))
    return [shapely.get_coordinates(ring) for ring in rings]


def _read(path: Path, places_m: Floats, projection: str | None, network: Network | None, advice: str) -> Buildings:
    shapely = _shapely()
    _require_file(path)
    try:
        found = read_outlines(path)
        polygons, alignment, share_near = _aligned(found, places_m, projection, network, advice)
    except ValueError as error:
        raise InputError(f"--buildings {path}: {error}") from None
    inside = np.unique(shapely.STRtree(polygons).query(shapely.points(places_m), predicate="within")[0])
    share_inside = len(inside) / len(places_m)
    covered = f"{share_inside:.0%} of the places where vehicles drive are inside buildings"
    if share_inside > _MOST:
        mend = "delete any that is no building"
        if found.untagged:
            mend = "mark only the buildings as such, and not land use"
        raise InputError(f"--buildings {path}: {covered}; of its shapes, {mend}; or else {advice}")
    notes = list(_notes_on_reading(path, found, len(polygons), alignment))
    if share_inside > _SUSPECT_SHARE_INSIDE:
        notes.append(f"{covered}, so the two may be out of line; `trace --plot` with --buildings draws both.")
    if share_near < _MOST:
        notes.append(f"Only {share_near:.0%} of the places where vehicles drive have a building within {_NEAR_M} m.")
    return Buildings(_merged(polygons), notes, alignment.network.path if alignment.network else None)


def _require_file(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"--buildings {path} {'is not a regular file' if path.exists() else 'does not exist'}")


def _with_corners(found: Outlines) -> list[Outline]:
    if not (outlines := [each for each in found.buildings if len(each.rings[0]) > 2]):
        raise InputError("no building has three corners; export the footprints as polygons")
    return outlines


def _merged(polygons: Any) -> Any:
    """Block by block, since one union of everything takes time out of step with the town."""
    return _shapely().disjoint_subset_union_all(_shapely().get_parts(polygons))


def _aligned(
    found: Outlines, places_m: Floats, projection: str | None, network: Network | None, advice: str
) -> tuple[Any, Alignment, float]:
    """The polygons under the first alignment that puts any near the traffic, and the share of places near them."""
    shapely, cause, outlines = _shapely(), None, _with_corners(found)
    for alignment in dict.fromkeys(alignments(found, projection, network)):
        polygons = _polygons(outlines, alignment)
        near = shapely.STRtree(polygons).query_nearest(shapely.points(places_m), _NEAR_M, all_matches=False)[0]
        if len(near):
            return polygons, alignment, len(near) / len(places_m)
        if len(polygons) and not cause:
            corners_m = shapely.get_coordinates(polygons)
            cause = f"the buildings have {_extent(corners_m)}, and the traffic {_extent(places_m)}"
    if not projection and not network and not found.frame and any(each.in_degrees for each in outlines):
        raise InputError(f"it is in degrees, and nothing says where on the earth the traffic's metres lie; {advice}")
    if projection and not network and not (found.frame and found.frame.projection) and not outlines[0].in_degrees:
        raise InputError(
            "it is in metres with no <location> or crs, and the trace in degrees; "
            "put the buildings' SUMO network (NAME.net.xml) beside the trace, or export them in degrees"
        )
    raise InputError(f"it lies nowhere near the traffic: {cause or 'no building has an area on its map'}; {advice}")


def _polygons(outlines: list[Outline], alignment: Alignment) -> Any:
    """Valid ones, in the traffic's metres. An outline with no area is dropped."""
    shapely = _shapely()
    rings = [(row, ring) for row, each in enumerate(outlines) for ring in each.rings if len(ring) > 2]
    outline_of_ring = np.array([row for row, _ in rings])
    ring_of_point = np.repeat(np.arange(len(rings)), [len(ring) for _, ring in rings])
    points = np.concatenate([ring for _, ring in rings])
    in_degrees = np.array([each.in_degrees for each in outlines])[outline_of_ring[ring_of_point]]
    for chosen, frame in ((in_degrees, DEGREES), (~in_degrees, alignment.buildings)):
        if chosen.any():
            points[chosen] = reproject(points[chosen], frame, alignment.traffic)
    off_the_map = ~(np.abs(points) < MAX_COORDINATE).all(axis=1)
    points[off_the_map] = 0
    polygons = shapely.polygons(shapely.linearrings(points, indices=ring_of_point), indices=outline_of_ring)
    polygons = np.delete(polygons, outline_of_ring[ring_of_point[off_the_map]])
    polygons = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    return polygons[shapely.area(polygons) > 0]


def _notes_on_reading(path: Path, found: Outlines, taken: int, alignment: Alignment) -> Iterator[str]:
    flat = len(found.buildings) - taken
    left_out = f"{found.others} that are not buildings" + (f", and {flat} with no area" if flat else "")
    yield f"Shapes in {path.name}: took {taken} as buildings; left out {left_out}."
    if found.untagged:
        yield f"Nothing in {path.name} is marked as a building, so every polygon not marked otherwise counts as one."
    if alignment.network and (alignment.buildings != alignment.traffic or found.frame != alignment.traffic):
        yield f"The buildings were lined up by the network {alignment.network.path}."


def _places_in(moves: Iterable[Move]) -> Floats:
    """An even draw of where vehicles are, each place once, so that a parked one does not outweigh the rest."""
    places: list[tuple[float, float]] = []
    stride = 1
    for count, place in enumerate(place for move in moves if move.leave_s >= move.time_s for place in _along(move)):
        if count % stride == 0:
            places.append(place)
            if len(places) == 3 * _MAX_PLACES:
                places, stride = places[::3], 3 * stride
    return np.unique(places, axis=0)


def _along(move: Move) -> Iterator[tuple[float, float]]:
    """A script's move may cross the whole map."""
    east_m, north_m = move.to_x - move.x, move.to_y - move.y
    steps = min(1 + int(math.hypot(east_m, north_m) / _NEAR_M), _MAX_PLACES)
    return ((move.x + east_m * step / steps, move.y + north_m * step / steps) for step in range(steps))


def _extent(points_m: Floats) -> str:
    (west_m, south_m), (east_m, north_m) = points_m.min(axis=0), points_m.max(axis=0)
    return f"x from {west_m:.0f} to {east_m:.0f} m and y from {south_m:.0f} to {north_m:.0f} m"


def _shapely() -> Any:
    return import_extra("shapely", "geo", "--buildings")
