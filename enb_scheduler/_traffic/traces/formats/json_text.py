"""JSON: one object a line, which is streamed, or whole documents such as a GeoJSON collection of points."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from enb_scheduler._traffic.traces.formats.text import CUT_OFF
from enb_scheduler._traffic.traces.samples import BadRowError, Findings, TraceError, TraceSettings, shown
from enb_scheduler._traffic.traces.tables.layout import Line
from enb_scheduler._traffic.traces.tables.records import Record

FILLER = re.compile(r"(?:\s|(?:#|//|```).*)*+")  # What may stand between objects.
_CRS_IN_DEGREES = re.compile(r"(CRS:?84|\b4326)$", re.IGNORECASE)


def is_json_lines(head: str) -> bool:
    first = _object_in(next((line for line in head.split("\n") if not FILLER.fullmatch(line)), ""))
    return first is not None and not _is_collection(first)


def line_records(lines: Iterable[Line], findings: Findings) -> Iterator[Record]:
    for number, text in lines:
        if FILLER.fullmatch(text):
            continue
        if (record := _object_in(text)) is not None:
            yield number, record
        elif text.endswith("\n"):
            findings.bad_row(BadRowError("this is not a JSON object", number))
        else:
            findings.note(CUT_OFF)


def document_records(text: str, settings: TraceSettings) -> list[Record]:
    """Messages count its objects as lines, from 1."""
    records: list[Any] = []
    for document in json_documents(text):
        if not _is_collection(document):
            records += document if isinstance(document, list) else [document]
            continue
        crs = crs_of(document)
        if crs and not (_CRS_IN_DEGREES.search(crs) or settings.coordinates or settings.length_unit):
            raise TraceError(
                f"its crs is {shown(crs)}, which may stretch distances, as Web Mercator does; "
                "export it in EPSG:4326, or say what x and y are with --coordinates metres|degrees"
            )
        records += [_point(feature, number) for number, feature in enumerate(document["features"], len(records) + 1)]
    if not records or not all(isinstance(record, dict) for record in records):
        raise TraceError("the JSON must hold an object for each position, with its time, id, x and y")
    return list(enumerate(records, start=1))


def json_documents(text: str) -> list[Any]:
    decoder, end, documents = json.JSONDecoder(), 0, []
    try:
        while (gap := FILLER.match(text, end)) and gap.end() < len(text):
            document, end = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise TraceError(f"broken JSON ({error.msg}); export the file again", error.lineno) from None
    except (RecursionError, ValueError):
        raise TraceError("the JSON is nested too deeply, or has too long a number; export the file again") from None
    return documents


def crs_of(document: Any) -> str | None:
    """GeoJSON had it before RFC 7946, and GDAL still writes it."""
    match document:
        case {"crs": {"properties": {"name": str(name)}}} | {"crs": str(name)}:
            return name
        case {"crs": {"properties": {"code": code}}}:
            return f"EPSG:{code}"
    return None


def _object_in(line: str) -> dict[str, Any] | None:
    try:
        found = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return found if isinstance(found, dict) else None


def _is_collection(document: Any) -> bool:
    match document:
        case {"type": str(kind), "features": list()}:
            return kind.strip().lower() == "featurecollection"
    return False


def _point(feature: Any, number: int) -> dict[str, Any]:
    """As lon and lat, the geometry outranks any position among the properties."""
    match feature:
        case {"geometry": {"coordinates": [int() | float() | str() as lon, lat, *_]}}:
            return {**feature, "lon": lon, "lat": lat}
        case {"geometry": None | {"coordinates": []}}:
            return {**feature, "lon": None, "lat": None}
    raise TraceError(f"feature {number} is not a Point; export one point for each position, with its time and id")
