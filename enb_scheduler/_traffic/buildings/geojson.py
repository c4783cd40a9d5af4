"""GeoJSON's polygons, from one document or from one feature a line."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from enb_scheduler._arrays import Floats
from enb_scheduler._traffic.buildings.outlines import BUILDING_TYPE, MAX_COORDINATE, MapFrame, Outline, Outlines

_BETWEEN_DOCUMENTS = re.compile(r"[\s\x1e]*")
_NO = ("no", "false", "0")
_TYPE_KEYS = ("type", "fclass", "class", "kind")
_OTHER_KEYS = ("amenity", "boundary", "building:part", "highway", "landuse", "leisure", "natural", "parking", "water")


def read_geojson(text: str) -> Outlines:
    found, untagged = Outlines(), list[Outline]()
    try:
        documents = list(_documents(text))
        shapes = list(_shapes(documents, {}))
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}: broken JSON ({error.msg}); export the file again") from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply to be GeoJSON; export the file again") from None
    found.frame = _frame_of(documents[0])
    for number, (geometry, tags) in enumerate(shapes, start=1):
        is_building = _is_building(tags)
        if is_building is False or not (outlines := _outlines(geometry, number)):
            found.others += 1
        else:
            (found.buildings if is_building else untagged).extend(outlines)
    found.add_untagged(untagged)
    return found


def _documents(text: str) -> Iterator[Any]:
    decoder, end = json.JSONDecoder(), 0
    while (gap := _BETWEEN_DOCUMENTS.match(text, end)) and gap.end() < len(text):
        document, end = decoder.raw_decode(text, gap.end())
        yield document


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
    return {key.lower(): str(value).strip().lower() for key, value in properties.items() if value not in (None, "")}


def _is_building(tags: dict[str, str]) -> bool | None:
    """None if the tags do not say."""
    if "building" in tags:
        return tags["building"] not in _NO
    if any(BUILDING_TYPE.fullmatch(tags.get(key, "")) for key in _TYPE_KEYS):
        return True
    is_other = any(key in tags for key in _OTHER_KEYS) or any(
        tags.get(key, "").partition(".")[0] in _OTHER_KEYS for key in _TYPE_KEYS
    )
    return False if is_other else None


def _outlines(geometry: dict[str, Any], number: int) -> list[Outline]:
    kind = str(geometry.get("type")).lower()
    if kind not in ("polygon", "multipolygon"):
        return []
    polygons = [geometry["coordinates"]] if kind == "polygon" else geometry["coordinates"]
    try:
        return [Outline([_ring(ring) for ring in rings]) for rings in polygons if rings]
    except (TypeError, ValueError, LookupError, OverflowError):
        cause = f"shape {number} is a {geometry['type']}, but its coordinates are not rings of [x, y]"
        raise ValueError(f"{cause}; mend or delete it") from None


def _ring(points: Any) -> Floats:
    ring = np.array([(x, y) for x, y, *_ in points], dtype=float).reshape(len(points), 2)
    if not (np.abs(ring) < MAX_COORDINATE).all():
        raise ValueError("not a place")
    return ring


def _frame_of(document: Any) -> MapFrame | None:
    """From the `crs` of GeoJSON before RFC 7946, which GDAL still writes."""
    match document:
        case {"crs": {"properties": {"name": str(name)}}} | {"crs": str(name)}:
            return MapFrame(name)
        case {"crs": {"properties": {"code": code}}}:
            return MapFrame(f"EPSG:{code}")
    return None
