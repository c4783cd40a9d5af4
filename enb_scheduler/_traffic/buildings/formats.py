"""Recognises a file of buildings from its content, and hands it to that format's reader."""

import itertools
import re
import shlex
from pathlib import Path

import numpy as np

from enb_scheduler._support.errors import InputError
from enb_scheduler._traffic.buildings.geojson import read_geojson
from enb_scheduler._traffic.buildings.outlines import Outline, Outlines
from enb_scheduler._traffic.buildings.sumo import read_polygons
from enb_scheduler._traffic.traces.formats.text import CUT_OFF, byte_chunks, text_chunks
from enb_scheduler._traffic.traces.samples import Findings

_HEAD_CHUNKS = 8
_OSM_XML = re.compile(r"<osm[\s>]", re.IGNORECASE)
_SMALLEST_BUILDING_M = 0.1  # As degrees it is 11 km, so no building can be taken for the other kind.


def read_outlines(path: Path) -> Outlines:
    findings = Findings()
    first_bytes = next(byte_chunks(path, findings), b"")
    if b"OSMHeader" in first_bytes[:32]:
        raise InputError(_osm_advice(path, "pbf"))
    chunks = text_chunks(path, None, findings)
    head = "".join(itertools.islice(chunks, _HEAD_CHUNKS))
    text = itertools.chain([head], chunks)
    if head.lstrip().startswith(("{", "[", "\x1e")):
        found = read_geojson("".join(text))
    elif _OSM_XML.search(head):
        with path.open("rb") as file:
            raise InputError(_osm_advice(path, "osm.gz" if file.read(2) == b"\x1f\x8b" else "osm"))
    elif first_bytes.startswith(b"BZh"):
        raise InputError("it is packed with bzip2; unpack it with bunzip2")
    elif "<" in head and "\0" not in head:
        found = read_polygons(text, findings)
    else:
        cause = "it is neither SUMO polygons nor GeoJSON" if head.strip() else "the file is empty"
        raise InputError(f"{cause}; give the output of polyconvert, or export the footprints as GeoJSON")
    if CUT_OFF in findings.notes:
        raise InputError("the file is cut off, so buildings may be missing; copy or export it again")
    if not found.buildings:
        raise InputError(
            f"it has no building among its {found.others} shapes; a SUMO <poly> needs "
            'type="building", and a GeoJSON Polygon the property "building": "yes"'
        )
    if _look_like_degrees(found.buildings) and not (found.frame and found.frame.names_a_crs):
        found.buildings = [outline._replace(in_degrees=True) for outline in found.buildings]
    return found


def _osm_advice(path: Path, ending: str) -> str:
    name, steps = shlex.quote(str(path)), []
    if not path.name.endswith(f".{ending}"):  # Osmium goes by the name, and a download may have none of use.
        steps.append(f"cp {name} raw.{ending}")
        name = f"raw.{ending}"
    steps.append(f"osmium sort {name} -o sorted.osm.pbf")  # Overpass does not sort.
    command = " && ".join([*steps, "osmium export sorted.osm.pbf --geometry-types=polygon -o buildings.geojson"])
    return f"this is raw OpenStreetMap data; convert it with osmium-tool, and give the result: `{command}`"


def _look_like_degrees(outlines: list[Outline]) -> bool:
    """Many files do not say. Their buildings' size does."""
    sizes = [size for each in outlines if len(each.rings[0]) and (size := np.ptp(each.rings[0], axis=0).max())]
    return bool(sizes and np.median(sizes) < _SMALLEST_BUILDING_M)
