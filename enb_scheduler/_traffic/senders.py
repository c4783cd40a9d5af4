"""Who has a radio: a share of the vehicles, and roadside units."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from enb_scheduler._support.arrays import Floats, Ints
from enb_scheduler._support.errors import InputError
from enb_scheduler._traffic.frame import Frame

_MAX_COORDINATE_M = 1e8  # As far as a cell takes by default.
_MAX_UNITS = 10_000
_EQUIPMENT_STREAM = 1  # Apart from the traffic's own draws, which stay as they are.


def read_places(given: Any) -> tuple[tuple[float, float], ...]:
    """From "X,Y", several of those with blanks or semicolons between, a pair of numbers, or a list of any of these."""
    try:
        places = list(_pairs([] if given is None else given))
    except (TypeError, ValueError, OverflowError):
        raise InputError("give each place as X,Y in metres, as in 500,15") from None
    if not all(abs(value_m) <= _MAX_COORDINATE_M for place in places for value_m in place):
        raise InputError(f"X and Y must lie within plus or minus {_MAX_COORDINATE_M:,.0f} m")
    if len(places) > _MAX_UNITS:
        raise InputError(f"the limit is {_MAX_UNITS:,} roadside units")
    if len(set(places)) < len(places):
        raise InputError("two are at the same place")
    return tuple(places)


def _pairs(given: Any) -> Iterator[tuple[float, float]]:
    if isinstance(given, str):
        pairs = [word.split(",") for word in re.sub(r"\s*,\s*", ",", given).replace(";", " ").split()]
    elif len(given) and all(isinstance(each, int | float | np.number) for each in given):
        pairs = [given]
    else:
        yield from (pair for each in given for pair in _pairs(each))
        return
    yield from ((float(x_m), float(y_m)) for x_m, y_m in pairs)


def only_equipped(frames: Iterator[Frame], ids: Collection[str], ratio: float, seed: int) -> Iterator[Frame]:
    """The seed ranks all `ids`, and the first have a radio; so a higher ratio only adds to them."""
    ranked = np.random.default_rng([seed, _EQUIPMENT_STREAM]).permutation(len(ids))
    count = max(1, round(ratio * len(ids))) if ratio else 0
    equipped = {name for name, rank in zip(sorted(ids), ranked.tolist(), strict=True) if rank < count}
    for frame in frames:
        yield frame.only(np.flatnonzero([name in equipped for name in frame.ids]))


def roadside_units(places_m: Floats, streets: Ints | None, vehicle_ids: Collection[str]) -> Frame:
    """They are rsu-1, rsu-2 and so on, with as many underscores before as keep them apart from the vehicles."""
    ids: Sequence[str] = [f"rsu-{number + 1}" for number in range(len(places_m))]
    while any(name in vehicle_ids for name in ids):
        ids = [f"_{name}" for name in ids]
    return Frame(ids, places_m, streets=streets)


def joined(vehicles: Frame, units: Frame) -> Frame:
    assert vehicles.positions_m is not None
    assert units.positions_m is not None
    streets = None
    if vehicles.streets is not None and units.streets is not None:
        streets = np.concatenate([vehicles.streets, units.streets])
    return Frame([*vehicles.ids, *units.ids], np.concatenate([vehicles.positions_m, units.positions_m]), None, streets)
