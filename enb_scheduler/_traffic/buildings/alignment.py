"""The ways in which the buildings' coordinates may relate to the traffic's, and the change from one to the other."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from enb_scheduler._support.arrays import Floats
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.extras import import_extra
from enb_scheduler._traffic.buildings.network import Network
from enb_scheduler._traffic.buildings.outlines import DEGREES, UNKNOWN, MapFrame, Outlines
from enb_scheduler._traffic.traces.projection import utm_at
from enb_scheduler._traffic.traces.samples import shown

_SOUTHERN_OFFSET_M = (0.0, 1e7)  # UTM's false northing, which SUMO and our traces leave out.


class Alignment(NamedTuple):
    buildings: MapFrame  # Of the outlines that are not in degrees.
    traffic: MapFrame
    network: Network | None = None  # If it relies on one.


def alignments(found: Outlines, traffic_projection: str | None, network: Network | None) -> Iterator[Alignment]:
    """Likeliest first. A guess involves a projection's raw metres, so a wrong one misses by many kilometres."""
    outlines = [each for each in found.buildings if len(each.rings[0])]
    degrees = [each.rings[0][0] for each in outlines if each.in_degrees]
    own = found.frame
    if own and own.projection and own.names_a_crs and _crs(own.projection).is_geographic:
        degrees, own = [each.rings[0][0] for each in outlines], None
    middle = np.median(degrees or [each.rings[0][0] for each in outlines], axis=0, keepdims=True)
    for traffic, used in _traffic_frames(own, middle, DEGREES if degrees else own, traffic_projection, network):
        if degrees and not traffic.projection:
            continue
        if found.frame and (found.frame.projection or not traffic_projection):
            yield Alignment(found.frame, traffic, used)
            continue
        if network and traffic_projection and network.frame.projection:
            yield Alignment(network.frame, traffic, None if degrees else network)
        yield Alignment(traffic, traffic, used if degrees else None)
        yield from (Alignment(raw, traffic, used) for raw in _raw_frames(traffic.projection))


def _traffic_frames(
    own: MapFrame | None,
    middle: Floats,
    frame_of_middle: MapFrame | None,
    traffic_projection: str | None,
    network: Network | None,
) -> Iterator[tuple[MapFrame, Network | None]]:
    if traffic_projection:
        yield MapFrame(traffic_projection), None
        return
    if network and network.named:
        yield network.frame, network
    elif own:
        yield own, None
    if network:
        yield network.frame, network
    if own:
        yield from ((raw, None) for raw in _raw_frames(own.projection))
    if network:
        yield from ((raw, network) for raw in _raw_frames(network.frame.projection))
    if not frame_of_middle:
        if not (network and network.named):
            yield UNKNOWN, None
    elif frame_of_middle.projection and np.isfinite(longitude := reproject(middle, frame_of_middle, DEGREES)[0, 0]):
        yield from ((raw, None) for raw in _raw_frames(utm_at(longitude)))


def _raw_frames(projection: str | None) -> list[MapFrame]:
    return [MapFrame(projection), MapFrame(projection, _SOUTHERN_OFFSET_M)] if projection else []


def reproject(points: Floats, source: MapFrame, target: MapFrame) -> Floats:
    """Points that the target's projection cannot show come back as infinite."""
    if source == target:
        return points
    if source == DEGREES and (np.abs(points) > (360, 90)).any():
        raise InputError("as degrees, x must be a longitude and y a latitude; export the file again in that order")
    points = points - source.offset_m
    if source.projection and target.projection and source.projection != target.projection:
        pyproj = _pyproj()
        try:
            change = pyproj.Transformer.from_crs(_crs(source.projection), _crs(target.projection), always_xy=True)
        except pyproj.exceptions.ProjError:
            raise _unknown(source.projection) from None
        points = np.column_stack(change.transform(points[:, 0], points[:, 1]))
    return points + target.offset_m


def _crs(projection: str) -> Any:
    pyproj = _pyproj()
    try:
        return pyproj.CRS(projection)
    except pyproj.exceptions.CRSError:
        raise _unknown(projection) from None


def _unknown(projection: str) -> InputError:
    return InputError(f"the projection {shown(projection)} is unknown; write it as a PROJ string or as EPSG:CODE")


def _pyproj() -> Any:
    return import_extra("pyproj", "geo", "Lining up --buildings")
