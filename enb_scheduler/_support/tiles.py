"""Tables over pairs of vehicles that grow with the number of vehicles, not with its square.

Vehicles are cut into tiles of neighbours. A tile keeps a dense block: its members against the few hundred around them.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from enb_scheduler._support.arrays import Bools, Floats, Ints

_MEMBERS = 128


class Tile(NamedTuple):
    members: Ints
    around: Ints  # Ascending, and with the members among them.


class Cut(NamedTuple):
    """Who is left of a tile."""

    members: Bools
    around: Bools

    def of(self, block: Floats, members_axis: int, around_axis: int | None = None) -> Floats:
        for axis, left in ((members_axis, self.members), (around_axis, self.around)):
            if axis is not None and not left.all():
                block = block.compress(left, axis)
        return block


class Tiling:
    """Which tile answers for each vehicle. Of several that have it as a member, the last does."""

    def __init__(self, tiles: Sequence[Tile], vehicles: int | None = None) -> None:
        """Without `vehicles`, each is a member of exactly one tile."""
        self.tiles = tiles
        vehicles = sum(len(tile.members) for tile in tiles) if vehicles is None else vehicles
        self.tile_of, self._slot = np.full((2, vehicles + 1), -1)  # One spare entry answers for row -1.
        for number, tile in enumerate(tiles):
            self.tile_of[tile.members], self._slot[tile.members] = number, np.arange(len(tile.members))

    def columns_of(self, rows: Ints) -> Ints:
        """All that it holds for any of these rows."""
        held = [self.tiles[number].around for number, _, _ in self.by_tile(rows)]
        return np.unique(np.concatenate([rows[:0], *held]))

    def by_tile(self, rows: Ints) -> Iterator[tuple[int, Ints, Ints]]:
        """Each tile that has some of `rows`: its number, their places in `rows`, and their places among its members."""
        tile_of = self.tile_of[rows]
        for number in np.unique(tile_of[tile_of >= 0]).tolist():
            here = np.flatnonzero(tile_of == number)
            yield number, here, self._slot[rows[here]]

    def places(self, number: int, columns: Ints) -> tuple[Ints, Bools]:
        """Where a tile has each of `columns`, and whether it has it at all."""
        around = self.tiles[number].around
        place = np.minimum(around.searchsorted(columns), len(around) - 1)
        return place, around[place] == columns

    def surviving(self, old_rows: Ints, replaced: Sequence[Tile]) -> Iterator[tuple[int, Tile, Cut]]:
        """The tiles that still answer for somebody in the next cycle, beside the `replaced` ones that are made anew.

        Gives each one's number, the tile in the new rows, and what is left of its blocks. Rows keep their order.
        """
        wanted = old_rows.copy()
        for tile in replaced:
            wanted[tile.members] = -1
        new_rows = np.full(len(self.tile_of), -1)
        new_rows[old_rows] = np.arange(len(old_rows))
        for number in np.unique(self.tile_of[wanted]).tolist():
            if number >= 0:
                members, around = (new_rows[rows] for rows in self.tiles[number])
                cut = Cut(members >= 0, around >= 0)
                yield number, Tile(members[cut.members], around[cut.around]), cut


class PairTable(Tiling):
    def __init__(self, tiles: Sequence[Tile], blocks: Sequence[Floats], vehicles: int | None = None) -> None:
        """Each block is (members, around)."""
        super().__init__(tiles, vehicles)
        self.blocks = blocks

    def read(self, rows: Ints, columns: Ints, fill: float) -> Floats:
        """(rows, columns), with `fill` for pairs that it does not hold, and for row or column -1."""
        found = np.full((len(rows), len(columns)), fill, np.float32)
        for number, here, slots in self.by_tile(rows):
            place, held = self.places(number, columns)
            part = self.blocks[number].take(slots, axis=0).take(place, axis=1)
            part[:, ~held] = fill
            found[here] = part
        return found

    def renewed(self, old_rows: Ints, tiles: Sequence[Tile], blocks: Sequence[Floats]) -> "PairTable":
        """For the next cycle, in which those tiles have been made anew and all else stands."""
        kept = list(self.surviving(old_rows, tiles))
        kept_blocks = [cut.of(self.blocks[number], members_axis=0, around_axis=1) for number, _, cut in kept]
        return PairTable([*(tile for _, tile, _ in kept), *tiles], [*kept_blocks, *blocks], len(old_rows))


def stalest_first(tiles: Sequence[Tile], age_cycles: Ints) -> list[Tile]:
    """By the mean square of the members' ages, so that a few very stale ones are not left behind for long."""
    return sorted(tiles, key=lambda tile: -np.mean(np.square(age_cycles[tile.members], dtype=float)))


def cut_into_tiles(
    places_m: Floats, reach_m: float, fewest: int = 0, most: float = math.inf, rng: np.random.Generator | None = None
) -> list[Tile]:
    """Around each tile are all within `reach_m`, but no fewer than the nearest `fewest`, and at most `most`.

    With `rng`, the cuts fall differently each time, so that no two neighbours are kept apart for good.
    """
    (x_m, y_m), tiles = np.ascontiguousarray(places_m.T), []
    for members in neighbourhoods(places_m, _MEMBERS, rng):
        dx_m, dy_m = (at - at.clip(at[members].min(), at[members].max()) for at in (x_m, y_m))
        away_m2 = dx_m**2 + dy_m**2
        away_m2[members] = -1
        around = np.flatnonzero(away_m2 <= reach_m**2)
        count = int(min(max(len(around), fewest), most, len(x_m)))
        if count != len(around):
            around = np.sort(away_m2.argpartition(count - 1)[:count])
        tiles.append(Tile(members, around))
    return tiles


def neighbourhoods(places_m: Floats, size: int, rng: np.random.Generator | None = None) -> list[Ints]:
    """The members of each tile, about `size` at most."""
    return _split(places_m, np.arange(len(places_m)), math.ceil(len(places_m) / size), rng)


def _split(places_m: Floats, rows: Ints, parts: int, rng: np.random.Generator | None) -> list[Ints]:
    if parts <= 1:
        return [rows] * parts
    rows = rows[np.argsort(places_m[rows, np.ptp(places_m[rows], axis=0).argmax()], kind="stable")]
    cut = round(len(rows) * (parts // 2 + (rng.uniform(-0.2, 0.2) if rng else 0)) / parts)
    return _split(places_m, rows[:cut], parts // 2, rng) + _split(places_m, rows[cut:], parts - parts // 2, rng)
