"""GeoJSON's polygons, from one document or from one feature a line."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from enb_scheduler._support.arrays import Floats
from enb_scheduler._support.errors import InputError
from enb_scheduler._traffic.buildings.outlines import BUILDING_TYPE, MAX_COORDINATE, MapFrame, Outline, Outlines
from enb_scheduler._traffic.traces.formats.json_text import crs_of, json_documents
from enb_scheduler._traffic.traces.tables.rows import NO_VALUE

_NO = ("no", "false", "0", "0.0")
_HEIGHT_KEYS = ("height", "num_floors", "building:levels")
_TYPE_KEYS = ("type", "fclass", "class", "kind")
_OTHER_KEYS = ("amenity", "boundary", "building:part", "highway", "landuse", "leisure", "natural", "parking", "water")


def read_geojson(text: str) -> Outlines:
    found, untagged = Outlines(), list[Outline]()
    documents = json_documents(text)
    try:
        shapes = list(_shapes(documents, {}))
    except RecursionError:
        raise InputError("the JSON is nested too deeply to be GeoJSON; export the file again") from None
    if crs := crs_of(documents[0]):
        found.frame = MapFrame(crs)
    for number, (geometry, tags) in enumerate(shapes, start=1):
        is_building = _is_building(tags)
        if is_building is False or not (outlines := _outlines(geometry, number)):
            found.others += 1
        else:
            (found.buildings if is_building else untagged).extend(outlines)
    found.add_untagged(untagged)
    return found


def _shapes(node: Any, tags: dict[str, str]) -> Iterator[tuple[dict[str, Any], dict[str, str]]]:
    """Each geometry, with its feature's tags."""
    if isinstance(node, list):
        for each in node:
            yield from _shapes(each, tags)
    elif isinstance(node, dict):
        if "coordinates" in node:
            yield node, tags
        elif "geometry" in node:
            yield from _shapes(node["geometry"], _tags(node.get("properties")))
        else:
            yield from _shapes(node.get("features") or node.get("geometries"), tags)


def _tags(properties: Any) -> dict[str, str]:
    """In lower case, and without the empty ones that a table's export gives to every feature."""
    if not isinstance(properties, dict):
        return {}
    if isinstance(nested := properties.get("tags"), dict):
        properties = properties | nested
    tags = {key.strip().lower(): str(value).strip().lower() for key, value in properties.items()}
    return {key: value for key, value in tags.items() if value not in NO_VALUE}


def _is_building(tags: dict[str, str]) -> bool | None:
    """None if the tags do not say."""
    marks = {key for key, value in tags.items() if value not in _NO}
    if "is_underground" in marks or tags.get("location") == "underground":
        return False
    if "building" in tags:
        return "building" in marks
    kinds = [tags.get(key, "") for key in _TYPE_KEYS]
    if any(map(BUILDING_TYPE.fullmatch, kinds)):
        return True
    # A building's kind is its use: Overture's multi-storey car parks are of the class "parking".
    is_built = marks.intersection(_HEIGHT_KEYS) or (tags.get("subtype") == "transportation" and "parking" in kinds)
    if not is_built:
        marks.update(kind.partition(".")[0] for kind in kinds)
    return False if marks.intersection(_OTHER_KEYS) else None


def _outlines(geometry: dict[str, Any], number: int) -> list[Outline]:
    kind = str(geometry.get("type")).lower()
    if kind not in ("polygon", "multipolygon"):
        return []
    polygons = [geometry["coordinates"]] if kind == "polygon" else geometry["coordinates"]
    try:
        return [Outline([_ring(ring) for ring in rings]) for rings in polygons if rings]
    except (TypeError, ValueError, LookupError, OverflowError):
        cause = f"shape {number} is a {geometry['type']}, but its coordinates are not rings of [x, y]"
        raise InputError(f"{cause}; mend or delete it") from None


def _ring(points: Any) -> Floats:
    ring = np.array([(x, y) for x, y, *_ in points], dtype=float).reshape(len(points), 2)
    if not (np.abs(ring) < MAX_COORDINATE).all():
        raise InputError("not a place")
    return ring
