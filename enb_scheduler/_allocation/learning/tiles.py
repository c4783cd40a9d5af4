"""Tables over pairs of vehicles that grow with the number of vehicles, not with its square.

Vehicles are cut into tiles of neighbours. A tile keeps a dense block: its members against the few hundred around them.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from enb_scheduler._allocation.conflicts import Conflicts
from enb_scheduler._arrays import Bools, Floats, Ints

_MEMBERS = 128
_FEWEST_AROUND, _MOST_AROUND = 512, 1024
_NOWHERE_M = 1e12  # Vehicles without a position are lined up out here.


class Tile(NamedTuple):
    members: Ints
    around: Ints  # Ascending, and with the members among them.


class PairTable:
    def __init__(self, tiles: Sequence[Tile], blocks: Sequence[Floats]) -> None:
        """Each block is (members, around)."""
        self.tiles, self.blocks = tiles, blocks
        # One spare entry answers for row -1.
        self._tile_of, self._slot = np.full((2, sum(len(tile.members) for tile in tiles) + 1), -1)
        for number, tile in enumerate(tiles):
            self._tile_of[tile.members], self._slot[tile.members] = number, np.arange(len(tile.members))

    def columns_of(self, rows: Ints) -> Ints:
        """All that it holds for any of these rows."""
        return np.unique(np.concatenate([self.tiles[number].around for number in np.unique(self._tile_of[rows])]))

    def read(self, rows: Ints, columns: Ints, fill: float) -> Floats:
        """(rows, columns), with `fill` for pairs that it does not hold, and for row or column -1."""
        found = np.full((len(rows), len(columns)), fill, np.float32)
        for number, here, slots in self.by_tile(rows):
            place, held = self.places(number, columns)
            part = self.blocks[number].take(slots, axis=0).take(place, axis=1)
            part[:, ~held] = fill
            found[here] = part
        return found

    def by_tile(self, rows: Ints) -> Iterator[tuple[int, Ints, Ints]]:
        """Each tile that has some of `rows`: its number, their places in `rows`, and their places among its members."""
        tile_of = self._tile_of[rows]
        for number in np.unique(tile_of[tile_of >= 0]).tolist():
            here = np.flatnonzero(tile_of == number)
            yield number, here, self._slot[rows[here]]

    def places(self, number: int, columns: Ints) -> tuple[Ints, Bools]:
        """Where a tile has each of `columns`, and whether it has it at all."""
        around = self.tiles[number].around
        place = np.minimum(around.searchsorted(columns), len(around) - 1)
        return place, around[place] == columns


def cut_into_tiles(conflicts: Conflicts, reach_m: float, rng: np.random.Generator) -> list[Tile]:
    """The cuts fall differently each time, so that no two neighbours are kept apart for good."""
    places_m, tiles = _places_m(conflicts), []
    for members in _split(places_m, np.arange(len(places_m)), math.ceil(len(places_m) / _MEMBERS), rng):
        low_m, high_m = places_m[members].min(axis=0), places_m[members].max(axis=0)
        outside_m = np.maximum(np.maximum(low_m - places_m, places_m - high_m), 0)
        away_m = np.hypot(*outside_m.T)
        away_m[members] = -1
        count = min(max((away_m <= reach_m).sum(), _FEWEST_AROUND), _MOST_AROUND, len(away_m))
        tiles.append(Tile(members, np.sort(away_m.argpartition(count - 1)[:count])))
    return tiles


def _split(places_m: Floats, rows: Ints, parts: int, rng: np.random.Generator) -> list[Ints]:
    if parts <= 1:
        return [rows] * parts
    rows = rows[np.argsort(places_m[rows, np.ptp(places_m[rows], axis=0).argmax()], kind="stable")]
    cut = round(len(rows) * (parts // 2 + rng.uniform(-0.2, 0.2)) / parts)
    return _split(places_m, rows[:cut], parts // 2, rng) + _split(places_m, rows[cut:], parts - parts // 2, rng)


def _places_m(conflicts: Conflicts) -> Floats:
    """Positions, or else a place in a line that keeps the members of overlapping clusters together."""
    if conflicts.located.all():
        return conflicts.positions_m
    vehicles, nodes = conflicts.vehicles, conflicts.vehicles + len(conflicts.clusters)
    row, column = np.nonzero(conflicts.clusters_of < len(conflicts.clusters))
    edges = (np.ones(len(row)), (row, vehicles + conflicts.clusters_of[row, column]))
    rank = np.argsort(reverse_cuthill_mckee(sparse.csr_matrix(edges, shape=(nodes, nodes))))[:vehicles]
    return np.where(conflicts.located[:, None], conflicts.positions_m, _NOWHERE_M + rank[:, None] * [1.0, 0.0])
