"""What a column's name says: its role, and its unit if it states one."""

import functools
import re
from typing import NamedTuple

from enb_scheduler._traffic.traces.tables.units import FRAMES

_TIME_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "us|\u00b5s|\u03bcs|usecs?|micros|microseconds?",
    "ns": "ns|nanos|nanoseconds?",
    "min": "min|minutes?",
    "h": "h|hours?",
}
_LENGTH_UNITS = {"m": "m|met(re|er)s?", "ft": "ft|feet", "cm": "cm", "mm": "mm", "km": "km", "deg": "deg|degrees?"}
_SPEED_UNITS = {"m/s": "m_?s|mps", "km/h": "km_?h|km?ph", "mph": "mph", "kn": "kn|kts?|knots", "ft/s": "ft_?s|fps"}


def _axis(axis: str) -> str:
    before = "pos|position|coord|coord_?front|center|centre|local|utm|world|location"
    return rf"({before})_?{axis}|{axis}_?(pos|position|coord|center|centre)"


# For each role: its units, then its names from the most to the least telling, each with the unit that it implies.
_ROLES: dict[str, tuple[dict[str, str], list[tuple[str, str | None]]]] = {
    "time": (
        _TIME_UNITS,
        [
            (r"timestep_?time|sim_?sec", "s"),
            (r"time|t|time_?stamp", None),
            (r"(global|gps|sim|simulation|unix|epoch|utc|date)_?time(_?stamp)?|time(_?stamp)?_?(posix|unix|utc)", None),
            (r"timestep_?(t|timestep|timestamp)|time_?step|epoch|ts|utc", None),
            (r"frame(_?(id|no|num|number))?|step", FRAMES),
        ],
    ),
    "id": (
        {},
        [
            (r"id|(veh|vehicle|node|car)(_?(id|nr|no))?", None),
            (r"(track|agent|object|taxi|bus|device|station)_?id|sender", None),
            (r"name", None),
            (r"no|trip_?id", None),
        ],
    ),
    "x": (
        _LENGTH_UNITS,
        [
            ("x", None),
            (_axis("x"), None),
            (r"(gps_?)?(lon|lng|long|longitude)(_?e[67])?", "deg"),
            ("global_?x|easting", None),
        ],
    ),
    "y": (
        _LENGTH_UNITS,
        [("y", None), (_axis("y"), None), (r"(gps_?)?(lat|latitude)(_?e[67])?", "deg"), ("global_?y|northing", None)],
    ),
    "speed": (_SPEED_UNITS, [(r"speed|v", None), (r"v_?vel|vel|velocity|spd|gps_?speed", None)]),
    "vx": (_SPEED_UNITS, [(r"v_?x|x_?(vel|velocity|speed)|(vel|velocity|speed)_?x", None)]),
    "vy": (_SPEED_UNITS, [(r"v_?y|y_?(vel|velocity|speed)|(vel|velocity|speed)_?y", None)]),
    "point": (  # x, y and perhaps z in one value.
        _LENGTH_UNITS,
        [
            (r"coord_?front", None),
            (r"lat_?(lon|lng|long)|(lon|lng|long)_?lat", "deg"),
            (r"position|point|geometry|geom|wkt|coordinates|coords?|xy", None),
            (r"pos|location", None),  # Vissim's POS is a distance along the road.
        ],
    ),
    "date": ({}, [("date", None)]),
    "recording": ({}, [(r"(case|recording)_?id", None)]),
    "lifetime": ({}, [(r"total_?frames", None)]),  # Tells apart NGSIM's vehicles of one id.
    "lane": ({}, [("lane", None)]),
    "edge": ({}, [("edge", None)]),
    "type": ({}, [("type", None)]),
}


class Heading(NamedTuple):
    role: str
    rank: int  # Of several columns with one role, the lowest is taken.
    unit: str | None


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.lower()).strip("_").removeprefix("vehicle_")


@functools.lru_cache(1024)
def read_heading(name: str) -> Heading | None:
    """A unit that is not known leaves the column unrecognised, so that it is never misread."""
    name = plain_name(name)
    for role, (units, names) in _ROLES.items():
        for rank, (pattern, implied) in enumerate(names):
            if found := re.fullmatch(rf"(?:{pattern})(?:_(?:in_)?(?P<unit>.+))?", name):
                if not found["unit"]:
                    return Heading(role, 2 * rank, implied)
                if unit := _unit(units, found["unit"]):
                    return Heading(role, 2 * rank + (unit not in ("s", "m", "deg")), unit)
    return None


def read_nested_heading(name: str) -> Heading | None:
    """By the end of a dotted name. The more of it is known, the better it ranks, but never above a whole name."""
    keys = name.split(".")
    for dropped in range(len(keys)):
        if heading := read_heading(".".join(keys[dropped:])):
            return heading._replace(rank=heading.rank + 1000 - 100 * (len(keys) - dropped)) if dropped else heading
    return None


def unit_in(name: str, role: str) -> str | None:
    """The unit that a name states, whether or not the rest of it is known."""
    if (heading := read_nested_heading(name)) and heading.role == role:
        return heading.unit
    _, _, ending = plain_name(name).partition("_")
    return _unit(_ROLES[role][0], ending)


def _unit(units: dict[str, str], text: str) -> str | None:
    return next((unit for unit, pattern in units.items() if re.fullmatch(pattern, text)), None)
