"""What the readers of buildings give: outlines in the file's own coordinates."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from enb_scheduler._support.arrays import Floats

BUILDING_TYPE = re.compile(r"building(?!\.no$)(\..*)?", re.IGNORECASE)
MAX_COORDINATE = 1e9


class MapFrame(NamedTuple):
    """Where coordinates lie on the earth: they are a projection's, plus an offset."""

    projection: str | None  # As pyproj reads it. None is a map of no known place.
    offset_m: tuple[float, float] = (0.0, 0.0)

    @property
    def names_a_crs(self) -> bool:
        """GeoJSON's `crs` does. SUMO's <location> tells of the network, even where the shapes are in degrees."""
        return self.projection is not None and self.projection[:1] not in ("", "+")


DEGREES = MapFrame("EPSG:4326")
UNKNOWN = MapFrame(None)


class Outline(NamedTuple):
    rings: list[Floats]  # The outer ring, then its holes; each (N, 2), closed or not.
    in_degrees: bool = False  # Whatever the frame of the rest of the file.


@dataclass
class Outlines:
    buildings: list[Outline] = field(default_factory=list)
    frame: MapFrame | None = None  # None if the file does not say.
    others: int = 0  # Shapes that are not buildings.
    untagged: bool = False  # The file calls nothing a building, so the shapes that it calls nothing else were taken.

    def add_untagged(self, outlines: list[Outline]) -> None:
        """Once all marked buildings are in. Unmarked shapes count as buildings only where there are none."""
        if self.buildings:
            self.others += len(outlines)
        else:
            self.buildings, self.untagged = outlines, True
