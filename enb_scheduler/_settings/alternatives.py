"""Settings that are other ways to choose the same thing, so that giving one replaces the others."""

from collections.abc import Iterator, Mapping
from typing import Any

_OF_A_ROAD = ("density_per_km", "vehicles", "length_m", "speed_kmh")
_ALTERNATIVES = {
    "trace": ("scenario", "cluster_sizes", "shared", *_OF_A_ROAD),
    "cluster_sizes": ("scenario", "trace", *_OF_A_ROAD, "rsu"),
    "scenario": ("trace", "cluster_sizes", "shared"),
    "vehicles": ("density_per_km",),
    "density_per_km": ("vehicles",),
    "time_unit": ("frame_rate_hz",),
    "frame_rate_hz": ("time_unit",),
    "url": ("sites",),
}


def not_overridden(given: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `values` that nothing `given` replaces, by its own name or by excluding it."""
    gone = {*given, *_excluded_by({key: value for key, value in given.items() if value is not None}, values)}
    return {key: value for key, value in values.items() if key not in gone}


def _excluded_by(given: Mapping[str, Any], values: Mapping[str, Any]) -> Iterator[str]:
    for key in given:
        yield from _ALTERNATIVES.get(key, ())
    if "scenario" in given and all(name.startswith("figure-") for name in _names(given["scenario"])):
        yield from (*_OF_A_ROAD, "rsu")
    if _names(given.get("scenario")) == {"urban"}:
        yield "length_m"
    if "message_bytes" in given and "tr-36.885" in _names(values.get("message_pattern")):
        yield "message_pattern"
    if _names(given.get("message_pattern")) == {"tr-36.885"}:
        yield "message_bytes"


def _names(choice: Any) -> set[str]:
    """One, or all that are swept."""
    several = choice if isinstance(choice, list | tuple) else [choice]
    return {name for each in several for name in str(each).replace(",", " ").split()}
