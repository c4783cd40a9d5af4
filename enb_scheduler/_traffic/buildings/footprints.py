"""A file of buildings as one merged shape, in the metres of the traffic."""

from pathlib import Path
from typing import Any

from enb_scheduler._extras import import_extra
from enb_scheduler._traffic.buildings.sumo import read_polygons
from enb_scheduler._traffic.traces.samples import Findings
from enb_scheduler._traffic.traces.text import text_chunks


def read_footprints(path: Path) -> Any:
    shapely = import_extra("shapely", "geo", "--buildings")
    findings = Findings()
    found = read_polygons(text_chunks(path, None, findings), findings)
    polygons = [shapely.Polygon(outline.rings[0]) for outline in found.buildings if len(outline.rings[0]) > 2]
    return shapely.union_all(shapely.make_valid(polygons, method="structure", keep_collapsed=False))
