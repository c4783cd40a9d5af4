"""Built-in roads. Vehicles keep one speed and ignore each other; who drives off one end comes back at the other."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from enb_scheduler._support.arrays import Floats, Ints
from enb_scheduler._support.errors import InputError
from enb_scheduler._traffic.frame import Frame

_HEADWAY_S = 2.5  # TR 36.885: the mean spacing in a lane.
_BLOCK_M = np.array([433.0, 250.0])
_BLOCKS = 3
_HEADINGS = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
_STREET_HALF_WIDTH_M = 10.0  # Two lanes and a pavement.


@dataclass(frozen=True)
class Road:
    name: str
    lanes_each_way: int
    lane_m: float
    speed_kmh: float
    length_m: float  # Of the freeway, or of each road of the crossing.

    @property
    def total_km(self) -> float:
        if self.name == "urban":
            return float(_BLOCKS**2 * _BLOCK_M.sum() / 1000)
        return self.length_m / 1000 * (2 if self.name == "crossing" else 1)

    @property
    def bounds_m(self) -> tuple[float, ...]:
        """West, south, east and north."""
        if self.name == "urban":
            return 0.0, 0.0, *(_BLOCKS * _BLOCK_M).tolist()
        east_m = self.length_m / 2
        north_m = east_m if self.name == "crossing" else self.lanes_each_way * self.lane_m
        return -east_m, -north_m, east_m, north_m

    @property
    def standard_density_per_km(self) -> float:
        return 2 * self.lanes_each_way * 1000 / (_HEADWAY_S * self.speed_kmh / 3.6)

    def streets_of(self, places_m: Floats) -> Ints | None:
        """For fixed senders, as a frame has them. Refuses one that no vehicle could hear."""
        if self.name != "urban":
            return None
        streets = _streets_at(places_m)
        lost = (streets < 0).all(axis=1) | ((places_m < 0) | (places_m >= _BLOCKS * _BLOCK_M)).any(axis=1)
        if lost.any():
            x_m, y_m = places_m[lost][0]
            junction_m = (np.clip(places_m[lost][0] // _BLOCK_M, 0, _BLOCKS - 1) + 0.5) * _BLOCK_M
            raise InputError(
                f"--rsu {x_m:g},{y_m:g} is on no street of the urban grid, so nobody would hear it; "
                f"the nearest junction is at {junction_m[0]:g},{junction_m[1]:g}"
            )
        return streets

    def frames(self, ids: list[str], period_s: float, rng: np.random.Generator, skipped: float = 0) -> Iterator[Frame]:
        """Begins `skipped` periods into the drive."""
        offset_m = (rng.integers(self.lanes_each_way, size=(len(ids), 1)) + 0.5) * self.lane_m
        drive = _grid if self.name == "urban" else self._straight
        return drive(ids, offset_m, self.speed_kmh / 3.6 * period_s, rng, skipped)

    def _straight(
        self, ids: list[str], offset_m: Floats, step_m: float, rng: np.random.Generator, skipped: float
    ) -> Iterator[Frame]:
        heading = _HEADINGS[np.arange(len(ids)) * (1 if self.name == "crossing" else 2) % 4]
        start_m = rng.uniform(0, self.length_m, (len(ids), 1))
        for tick in itertools.count():
            along_m = (start_m + (skipped + tick) * step_m) % self.length_m - self.length_m / 2
            yield Frame(ids, heading * along_m + _to_the_right(heading) * offset_m)


ROADS = {
    "freeway": Road("freeway", lanes_each_way=3, lane_m=4.0, speed_kmh=70, length_m=2000),
    "crossing": Road("crossing", lanes_each_way=3, lane_m=4.0, speed_kmh=70, length_m=2000),
    "urban": Road("urban", lanes_each_way=2, lane_m=3.5, speed_kmh=60, length_m=0),
}


def _to_the_right(heading: Ints) -> Ints:
    return np.column_stack([heading[:, 1], -heading[:, 0]])


def _grid(ids: list[str], offset_m: Floats, step_m: float, rng: np.random.Generator, skipped: float) -> Iterator[Frame]:
    """Each vehicle is a distance past a junction. At the next: straight, left or right, 0.5 / 0.25 / 0.25."""
    count = len(ids)
    junction = rng.integers(_BLOCKS, size=(count, 2))
    direction = rng.choice(4, count, p=np.tile(_BLOCK_M, 2) / _BLOCK_M.sum() / 2)
    past_m = rng.random(count) * _BLOCK_M[direction % 2]

    def drive(distance_m: float) -> None:
        past_m[:] += distance_m
        while (arrived := past_m >= _BLOCK_M[direction % 2]).any():
            past_m[arrived] -= _BLOCK_M[direction[arrived] % 2]
            junction[arrived] += _HEADINGS[direction[arrived]]
            direction[arrived] = (direction[arrived] + rng.choice([0, 0, 1, 3], arrived.sum())) % 4

    for _ in range(int(skipped)):  # Step by step, so that each takes the turns that it takes in a run from the start.
        drive(step_m)
    drive(skipped % 1 * step_m)
    while True:
        heading = _HEADINGS[direction]
        centre_m = ((junction + 0.5) * _BLOCK_M + heading * past_m[:, None]) % (_BLOCKS * _BLOCK_M)
        yield Frame(ids, centre_m + _to_the_right(heading) * offset_m, streets=_streets_at(centre_m))
        drive(step_m)


def _streets_at(places_m: Floats) -> Ints:
    on_street = np.abs(places_m % _BLOCK_M - _BLOCK_M / 2) <= _STREET_HALF_WIDTH_M
    return np.where(on_street, places_m // _BLOCK_M, -1).astype(np.intp)
