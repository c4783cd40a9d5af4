"""SUMO's polygons, and the <location> that places a SUMO file on the earth."""

import re
from collections.abc import Iterable

import numpy as np

from enb_scheduler._support.arrays import Floats
from enb_scheduler._traffic.buildings.outlines import BUILDING_TYPE, MAX_COORDINATE, MapFrame, Outline, Outlines
from enb_scheduler._traffic.traces.formats.xml_stream import XmlReader
from enb_scheduler._traffic.traces.samples import Findings, TraceError, shown
from enb_scheduler._traffic.traces.tables.numbers import NumberFormat

_TRUE = ("1", "true", "yes", "on", "x", "t")
_NO_PROJECTION = ("", "!", "-", ".")


class _PolygonReader(XmlReader):
    def __init__(self, findings: Findings) -> None:
        super().__init__(NumberFormat("point"), findings)
        self.found = Outlines()
        self.untyped: list[Outline] = []

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        values = {name.lower(): value.strip() for name, value in attributes.items()}
        if tag == "location":
            self.found.frame = _frame_of(values, self._line)
        elif tag == "poly":
            kind = values.get("type", "")
            if kind and not BUILDING_TYPE.fullmatch(kind):
                self.found.others += 1
                return
            outline = Outline([_points(values.get("shape", ""), self._line)], values.get("geo", "").lower() in _TRUE)
            (self.found.buildings if kind else self.untyped).append(outline)


def read_polygons(chunks: Iterable[str], findings: Findings) -> Outlines:
    reader = _PolygonReader(findings)
    list(reader.read(chunks))
    reader.found.add_untagged(reader.untyped)
    return reader.found


def _frame_of(location: dict[str, str], line: int) -> MapFrame:
    """From the attributes of a <location>, named in lower case."""
    offsets_m = _points(location.get("netoffset", "0,0"), line)
    if len(offsets_m) != 1:
        raise TraceError("netOffset must be one point, x,y", line)
    projection = location.get("projparameter", "!")
    return MapFrame(None if projection in _NO_PROJECTION else projection, tuple(offsets_m[0].tolist()))


def _points(shape: str, line: int) -> Floats:
    points = []
    for point in re.sub(r" ?, ?", ",", " ".join(shape.split())).split():
        try:
            x, y, *height = map(float, point.split(","))
        except ValueError:
            x, y, height = np.nan, np.nan, []
        if len(height) > 1 or not abs(x) + abs(y) < MAX_COORDINATE:
            raise TraceError(f"{shown(point)} is not a point; write x,y or x,y,z, with decimal points", line)
        points.append((x, y))
    return np.array(points).reshape(-1, 2)
