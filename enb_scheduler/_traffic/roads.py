"""Built-in roads. Vehicles keep one speed and ignore each other; who drives off one end comes back at the other."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from enb_scheduler._arrays import Floats, Ints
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
    def standard_density_per_km(self) -> float:
        return 2 * self.lanes_each_way * 1000 / (_HEADWAY_S * self.speed_kmh / 3.6)

    def frames(self, vehicles: int, period_s: float, rng: np.random.Generator) -> Iterator[Frame]:
        ids = [f"v{row + 1}" for row in range(vehicles)]
        offset_m = (rng.integers(self.lanes_each_way, size=(vehicles, 1)) + 0.5) * self.lane_m
        drive = _grid if self.name == "urban" else self._straight
        return drive(ids, offset_m, self.speed_kmh / 3.6 * period_s, rng)

    def _straight(self, ids: list[str], offset_m: Floats, step_m: float, rng: np.random.Generator) -> Iterator[Frame]:
        heading = _HEADINGS[np.arange(len(ids)) * (1 if self.name == "crossing" else 2) % 4]
        start_m = rng.uniform(0, self.length_m, (len(ids), 1))
        for tick in itertools.count():
            along_m = (start_m + tick * step_m) % self.length_m - self.length_m / 2
            yield Frame(ids, heading * along_m + _to_the_right(heading) * offset_m)


ROADS = {
    "freeway": Road("freeway", lanes_each_way=3, lane_m=4.0, speed_kmh=70, length_m=2000),
    "crossing": Road("crossing", lanes_each_way=3, lane_m=4.0, speed_kmh=70, length_m=2000),
    "urban": Road("urban", lanes_each_way=2, lane_m=3.5, speed_kmh=60, length_m=0),
}


def _to_the_right(heading: Ints) -> Ints:
    return np.column_stack([heading[:, 1], -heading[:, 0]])


def _grid(ids: list[str], offset_m: Floats, step_m: float, rng: np.random.Generator) -> Iterator[Frame]:
    """Each vehicle is a distance past a junction. At the next: straight, left or right, 0.5 / 0.25 / 0.25."""
    count = len(ids)
    junction = rng.integers(_BLOCKS, size=(count, 2))
    direction = rng.choice(4, count, p=np.tile(_BLOCK_M, 2) / _BLOCK_M.sum() / 2)
    past_m = rng.random(count) * _BLOCK_M[direction % 2]
    while True:
        heading = _HEADINGS[direction]
        centre_m = ((junction + 0.5) * _BLOCK_M + heading * past_m[:, None]) % (_BLOCKS * _BLOCK_M)
        on_street = np.abs(centre_m % _BLOCK_M - _BLOCK_M / 2) <= _STREET_HALF_WIDTH_M
        streets = np.where(on_street, centre_m // _BLOCK_M, -1).astype(np.intp)
        yield Frame(ids, centre_m + _to_the_right(heading) * offset_m, streets=streets)
        past_m += step_m
        while (arrived := past_m >= _BLOCK_M[direction % 2]).any():
            past_m[arrived] -= _BLOCK_M[direction[arrived] % 2]
            junction[arrived] += _HEADINGS[direction[arrived]]
            direction[arrived] = (direction[arrived] + rng.choice([0, 0, 1, 3], arrived.sum())) % 4
