"""Projects longitude and latitude to metres, in UTM."""

from collections.abc import Iterable, Iterator

from enb_scheduler._support.extras import import_extra
from enb_scheduler._traffic.traces.samples import Move, TraceError
from enb_scheduler._traffic.traces.survey import Survey


def utm_at(longitude: float) -> str:
    """The projection that SUMO's networks use by default, as a PROJ string.

    Without its datum, a map on another one would be placed 100 m or more off.
    """
    return f"+proj=utm +zone={int((longitude + 180) // 6) % 60 + 1} +datum=WGS84"


def to_metres(moves: Iterable[Move], extent: Survey, projection: str) -> Iterator[Move]:
    if max(-extent.low_y, extent.high_y) > 90 or max(-extent.low_x, extent.high_x) > 180:
        raise TraceError("as degrees, x must be a longitude and y a latitude; for metres use --coordinates metres")
    project = import_extra("pyproj", "geo", "Longitude and latitude").Proj(projection)
    for move in moves:
        (x, y), (to_x, to_y) = project(move.x, move.y), project(move.to_x, move.to_y)
        yield move._replace(x=x, y=y, to_x=to_x, to_y=to_y)
