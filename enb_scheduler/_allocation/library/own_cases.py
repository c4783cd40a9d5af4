"""Awkward cases, for users to try their own algorithm on."""

from collections.abc import Iterator
from typing import Any

import numpy as np


def awkward_cases(rng: np.random.Generator) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each one's name, and its arguments for `allocate`. Every vehicle has a position."""

    def case(
        vehicles: int, subframes: int = 6, subchannels: int = 3, side_m: float = 1e5, **more: Any
    ) -> dict[str, Any]:
        sinr_db = rng.normal(10, 6, (vehicles, subframes, subchannels))
        return {"sinr_db": sinr_db, "positions_m": rng.uniform(0, side_m, (vehicles, 2)), **more}

    yield "an empty cell", case(0)
    yield "one vehicle and one resource", case(1, 1, 1)
    yield "a ring of clusters", case(15, clusters=[np.arange(start, start + 5) % 15 for start in range(0, 15, 3)])
    yield "nested and empty clusters", case(6, clusters=[range(6), range(3), range(3), []])
    yield "an overloaded cluster", case(20, clusters=[range(20)])
    yield "a crowd at one spot", case(20, side_m=0)
    yield "a tangle of ranges", case(40, side_m=500)
    yield "a flat channel, in part not sensed", case(12, side_m=300) | {"sinr_db": rng.choice([0, np.nan], (12, 6, 3))}
    sizes = {"message_bytes": rng.choice([0, 100, 190, 300, 700], 20), "priority": rng.integers(1, 9, 20)}
    yield "mixed widths, priorities and idle vehicles", case(20, 6, 5, 400, bandwidth_hz=1.8e6, **sizes)
    yield "sharing and phases", case(20, side_m=200, share_subframes=True, arrival_ms=rng.uniform(0, 8, 20))
