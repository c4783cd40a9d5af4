"""A point, or a velocity, that stands in one value: a tuple, a list, WKT, GeoJSON or `x=1, y=2`."""

import re

from enb_scheduler._traffic.traces.tables.headings import read_heading

_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_GEOJSON = re.compile(r"""coordinates["']?\s*:\s*(\[.*\])""", re.IGNORECASE)
_BRACKETED = re.compile(r"(?:srid=\d+;\s*)?(?:point\s*[zm]*\s*|c|array\()?[(\[{<]([^()\[\]]*)[)\]}>]+", re.IGNORECASE)
_KEYED = re.compile(r"""\b([a-z_]{1,20})["']?\s*[:=]\s*["']?([^\s,;"')}]+)""", re.IGNORECASE)
_MAX_COMPONENTS = 4


def components(text: str) -> list[str]:
    """The numbers, still as text. What is no single point comes back whole, to be refused as a number."""
    inner = _NUMPY_SCALAR.sub(r"\1", text).strip()
    if geojson := _GEOJSON.search(inner):
        inner = geojson[1]
    if bracketed := _BRACKETED.fullmatch(inner):
        inner = bracketed[1].strip()
    if keyed := {heading.role: value for key, value in _KEYED.findall(inner) if (heading := read_heading(key))}:
        return [keyed.get("x", text), keyed.get("y", text)]
    if inner.upper() == "POINT EMPTY":
        return []
    # A comma with no blank after it may be a decimal mark, so it separates only where nothing else does.
    separator = next((each for each in (";", r",\s", r"\s+") if re.search(each, inner)), ",")
    parts = [part.strip(" '\"") for part in re.split(separator, inner)]
    return parts if len(parts) <= _MAX_COMPONENTS else [text, text]


def join_bracketed(fields: list[str]) -> list[str]:
    """Mends the points that were split because nobody quoted them."""
    joined: list[str] = []
    for field in fields:
        if joined and sum(map(joined[-1].count, "([")) > sum(map(joined[-1].count, ")]")):
            joined[-1] += f" {field}"
        else:
            joined.append(field)
    return joined
