"""What the readers of buildings give: outlines in the file's own coordinates."""

from dataclasses import dataclass, field
from typing import NamedTuple

from enb_scheduler._arrays import Floats

DEGREES = "EPSG:4326"


class MapFrame(NamedTuple):
    """Where coordinates lie on the earth: they are a projection's, plus an offset."""

    projection: str | None  # As pyproj reads it. None is a map of no real place, or of one that is not named.
    offset_m: tuple[float, float] = (0.0, 0.0)


class Outline(NamedTuple):
    rings: list[Floats]  # The outer ring, then its holes; each (N, 2), closed or not.
    in_degrees: bool = False  # Whatever the frame of the rest of the file.


@dataclass
class Outlines:
    buildings: list[Outline] = field(default_factory=list)
    frame: MapFrame | None = None  # None if the file does not say.
    others: int = 0  # Shapes that are not buildings.
    untagged: bool = False  # Nothing says what any shape is, so all were taken.
