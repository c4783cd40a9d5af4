"""The radio's tables over pairs of vehicles.

Vehicles are seated tile by tile, and a tile is around another with all its members or none. So the part of a table
that lies between two tiles is a plain slice, and its mirror image a transposition.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from enb_scheduler._support.arrays import Floats, Ints
from enb_scheduler._support.tiles import Tile, Tiling, neighbourhoods

_MEMBERS = 170  # Narrower tiles hold fewer pairs that are out of reach, but take more calls.


class Seating:
    def __init__(self, positions_m: Floats, reach_m: float) -> None:
        """Around each tile are all the tiles that come within `reach_m` of it."""
        groups = neighbourhoods(positions_m, _MEMBERS)
        self.rows: Ints = np.concatenate([np.empty(0, np.intp), *groups])  # The vehicle on each seat.
        self.seats: Ints = np.full(len(self.rows) + 1, -1)  # Each row's. One spare entry answers for row -1.
        self.seats[self.rows] = np.arange(len(self.rows))
        self.places_m = positions_m[self.rows]
        self._sizes = sizes = np.array([len(group) for group in groups], np.intp)
        starts = sizes.cumsum() - sizes
        self.tile_of: Ints = np.arange(len(sizes)).repeat(sizes)  # By seat.
        self._low_m, self._high_m = (each.reduceat(self.places_m, starts) for each in (np.minimum, np.maximum))
        gap_m = np.maximum(self._low_m[:, None] - self._high_m, self._low_m - self._high_m[:, None]).clip(0)
        self._adjacent = np.linalg.norm(gap_m, axis=2) <= reach_m
        self._offsets = (self._adjacent * sizes).cumsum(axis=1) - sizes  # Where one tile's `around` has another.
        self.pairs = int(sizes @ self._adjacent @ sizes)
        self._members = [np.arange(start, start + size) for start, size in zip(starts, sizes, strict=True)]

    def tiles(self) -> list[Tile]:
        """In seats."""
        return [
            Tile(members, np.concatenate([self._members[other] for other in np.flatnonzero(adjacent)]))
            for members, adjacent in zip(self._members, self._adjacent, strict=True)
        ]

    def near(self, number: int, seats: Ints, within_m: float) -> Ints:
        """Those of `seats` that are that near to the box around a tile."""
        places_m = self.places_m.take(seats, axis=0)
        dx_m, dy_m = (places_m - places_m.clip(self._low_m[number], self._high_m[number])).T
        near: Ints = seats[dx_m * dx_m + dy_m * dy_m <= within_m**2]
        return near

    def offsets_m(self, seats: Ints, members: Ints) -> tuple[Floats, Floats]:
        """(seats, members) in x and in y."""
        origin_m = self.places_m[members[0]]  # Near 0, float32 is precise enough.
        there_m, here_m = (
            (self.places_m.take(each, axis=0) - origin_m).T.astype(np.float32, order="C") for each in (seats, members)
        )
        return there_m[0][:, None] - here_m[0], there_m[1][:, None] - here_m[1]

    def mirrored(self, halves: Sequence[NDArray[Any]]) -> list[NDArray[Any]]:
        """Each tile's (around, members) of a symmetric table, from its rows for the tile's own and later seats."""
        blocks = []
        for number, (half, size) in enumerate(zip(halves, self._sizes, strict=True)):
            earlier = np.flatnonzero(self._adjacent[number, :number])
            starts = self._offsets[earlier, number] - self._offsets[earlier, earlier]
            parts = [
                halves[other][start : start + size].T for other, start in zip(earlier.tolist(), starts, strict=True)
            ]
            block = np.empty(
                (self._offsets[number, number] + len(half), size), bool if half.dtype == bool else np.float32
            )
            blocks.append(np.concatenate([*parts, half], out=block))
        return blocks


class Strips(Tiling):
    """A table whose blocks are (..., around, members), since whole rows are the cheapest to pick."""

    def __init__(
        self, tiles: Sequence[Tile], blocks: Sequence[Floats], vehicles: int, layers: tuple[int, ...] = ()
    ) -> None:
        """`layers` is the shape of the leading axes."""
        super().__init__(tiles, vehicles)
        self.blocks, self._layers = blocks, layers

    def read(self, around: Ints, members: Ints) -> Floats:
        """A copy, with 0 for pairs that it does not hold, and for seat -1."""
        sources = sorted(self.by_tile(members), key=lambda source: len(source[1]))
        if not sources:
            return np.zeros((*self._layers, len(around), len(members)), np.float32)
        # Most members come from one tile. Its block gives all columns at once, and the rest are then mended.
        number, here, slots = sources.pop()
        columns = np.zeros(len(members), np.intp)
        columns[here] = slots
        found = self._rows(number, self.blocks[number], around)
        if not np.array_equal(columns, np.arange(found.shape[-1])):
            found = found.take(columns, axis=-1, mode="wrap")
        for number, here, slots in sources:
            found[..., here] = self._rows(number, self.blocks[number].take(slots, axis=-1), around)
        found[..., self.tile_of[members] < 0] = 0
        return found

    def _rows(self, number: int, block: Floats, around: Ints) -> Floats:
        place, held = self.places(number, around)
        rows = block.take(place, axis=-2)
        rows[..., ~held, :] = 0
        return rows
