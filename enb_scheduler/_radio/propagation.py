"""What each vehicle would receive from each other one: path loss, buildings and correlated shadowing."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from enb_scheduler._arrays import Bools, Floats, Ints, carry_over
from enb_scheduler._radio.link import Link, from_db, to_db
from enb_scheduler._radio.obstacles import TRACED_M, UNTRACED_DB, Obstacles
from enb_scheduler._radio.walls import Walls
from enb_scheduler._tiles import PairTable, Tile, cut_into_tiles

if TYPE_CHECKING:
    from shapely import Geometry

_DECORRELATION_M, _TOWN_DECORRELATION_M = 25.0, 10.0
_BLOCKED_SHADOWING_RATIO = 4 / 3
_UNHEARD_DB = 250.0
_NEGLIGIBLE_DB = -20.0  # Against the noise. Such a sender would raise it by 0.04 dB.
_MOST_KEPT_WHOLE = 800  # For so few vehicles, cutting saves nothing.
_MAX_PAIRS = 100_000_000


class Links(NamedTuple):
    """In ascending order of sender, then receiver."""

    sender: Ints
    receiver: Ints
    length_m: Floats
    signal_mw: Floats


class Channel(NamedTuple):
    """One period's received powers, the same both ways. Pairs too far apart to matter are left out."""

    vehicles: int
    power_mw: PairTable
    distances_m: list[Floats]  # For the same tiles.

    def links(self, within_m: float, senders: Bools) -> Links:
        found: list[tuple[NDArray[Any], ...]] = []
        for (members, around), power_mw, distance_m in zip(
            self.power_mw.tiles, self.power_mw.blocks, self.distances_m, strict=True
        ):
            linked = (distance_m < within_m) & senders[members, None]
            linked[np.arange(len(members)), around.searchsorted(members)] = False
            where, counts = np.flatnonzero(linked), np.count_nonzero(linked, axis=1)
            column = where - (np.arange(len(members)) * len(around)).repeat(counts)
            found.append((members.repeat(counts), around[column], distance_m.take(where), power_mw.take(where)))
        columns = [np.concatenate(parts) for parts in zip(*found, strict=True)]
        if len(found) > 1:
            order = np.argsort(columns[0], kind="stable")
            columns = [column[order] for column in columns]
        return Links(*columns)

    def heard_by(self, receiver: int) -> tuple[Ints, Floats]:
        """Those around it, and the power of each."""
        ((number, _, slots),) = self.power_mw.by_tile(np.array([receiver]))
        return self.power_mw.tiles[number].around, self.power_mw.blocks[number][slots[0]]


class Propagation:
    def __init__(
        self, link: Link, rng: np.random.Generator, at_least_m: float = 0.0, footprints: "Geometry | None" = None
    ) -> None:
        """Pairs within `at_least_m` are kept, however weak. `footprints` are those of all buildings, merged."""
        self._link, self._rng, self._obstacles = link, rng, None
        steps_m = np.geomspace(10, 1e6, 500)
        loss_db = link.path_loss_db(steps_m)
        if footprints is not None:
            at_least_m, loss_db = max(at_least_m, TRACED_M), link.blocked_loss_db(steps_m, UNTRACED_DB)
            self._obstacles = Obstacles(Walls(footprints, at_least_m))
        matters = link.budget_dbm - loss_db > to_db(link.noise_mw[1]) + _NEGLIGIBLE_DB
        self._reach_m = max(float(steps_m[matters].max(initial=0)), at_least_m)
        self._positions_m: Floats = np.empty((0, 2))
        self._shadowing = PairTable([], [])  # With unit variance.

    def advance(self, positions_m: Floats, old_rows: Ints, streets: Ints | None) -> Channel:
        """`old_rows` is each vehicle's row in the last call, -1 if new. In town, `streets` is (N, 2): the
        north-south and the east-west street that it is on, -1 for none.
        """
        everyone = np.arange(len(positions_m))
        few = len(everyone) <= _MOST_KEPT_WHOLE
        tiles = [Tile(everyone, everyone)] if few else cut_into_tiles(positions_m, self._reach_m)
        if sum(len(members) * len(around) for members, around in tiles) > _MAX_PAIRS:
            raise ValueError(f"the radio model holds {_MAX_PAIRS:,} pairs within {self._reach_m:.0f} m; use --no-radio")
        decorrelation_m = _DECORRELATION_M if streets is None else _TOWN_DECORRELATION_M
        self._move_shadowing(tiles, positions_m, old_rows, decorrelation_m)
        obstacles_db = self._obstacles.advance(tiles, positions_m, old_rows) if self._obstacles else [None] * len(tiles)
        blocks = [
            self._block(*of_a_tile, positions_m, streets)
            for of_a_tile in zip(tiles, self._shadowing.blocks, obstacles_db, strict=True)
        ]
        power_mw = PairTable(tiles, [power_mw for power_mw, _ in blocks])
        return Channel(len(everyone), power_mw, [distance_m for _, distance_m in blocks])

    def _block(
        self, tile: Tile, shadowing: Floats, obstacles_db: Floats | None, positions_m: Floats, streets: Ints | None
    ) -> tuple[Floats, Floats]:
        members, around = tile
        # Near 0, float32 is precise enough.
        here_m, there_m = ((positions_m[rows] - positions_m[members[:1]]).T.astype(np.float32) for rows in tile)
        dx_m, dy_m = here_m[0][:, None] - there_m[0], here_m[1][:, None] - there_m[1]
        distance_m = np.sqrt(dx_m * dx_m + dy_m * dy_m)
        link, shadowing_db = self._link, self._link.shadowing_db * shadowing
        loss_db = link.path_loss_db(distance_m) + shadowing_db
        if obstacles_db is not None:
            spread = _BLOCKED_SHADOWING_RATIO if link.path_loss == "tr-37.885" else 1
            blocked_db = link.blocked_loss_db(distance_m, obstacles_db) + spread * shadowing_db
            loss_db = np.where(obstacles_db > 0, blocked_db, loss_db)
        elif streets is not None:
            in_sight, round_a_corner = _sight(streets[members], streets[around])
            if link.path_loss == "tr-37.885":
                blocked_db = link.blocked_loss_db(distance_m, 0)
            else:
                blocked_db = np.where(round_a_corner, link.corner_loss_db(np.abs(dx_m), np.abs(dy_m)), _UNHEARD_DB)
            loss_db = np.where(in_sight, loss_db, blocked_db + _BLOCKED_SHADOWING_RATIO * shadowing_db)
        power_mw = from_db(self._link.budget_dbm - loss_db)
        power_mw[np.arange(len(members)), around.searchsorted(members)] = 0
        return power_mw, distance_m

    def _move_shadowing(self, tiles: list[Tile], positions_m: Floats, old_rows: Ints, decorrelation_m: float) -> None:
        """A link's correlation falls with the distance that its two ends have moved."""
        moved_m = np.linalg.norm(positions_m - carry_over(self._positions_m, old_rows, np.inf), axis=1)
        kept = np.exp(-np.minimum(moved_m / decorrelation_m, 20)).astype(np.float32)
        draws = [self._rng.standard_normal(tuple(map(len, tile)), dtype=np.float32) for tile in tiles]
        one_way = PairTable(tiles, draws)
        blocks = []
        for (members, around), there in zip(tiles, one_way.blocks, strict=True):
            fresh = (there + one_way.read(around, members, 0).T) * math.sqrt(0.5)
            correlation = np.outer(kept[members], kept[around])
            old = self._shadowing.read(old_rows[members], old_rows[around], 0)
            blocks.append(correlation * old + np.sqrt(1 - correlation * correlation) * fresh)
        self._shadowing, self._positions_m = PairTable(tiles, blocks), positions_m


def _sight(ours: Ints, theirs: Ints) -> tuple[Bools, Bools]:
    """Two vehicles on parallel streets have neither a line of sight nor a corner between them."""
    on_ours, on_theirs = ours.T[:, :, None] >= 0, theirs.T >= 0
    same = (ours.T[:, :, None] == theirs.T[:, None, :]) & on_ours
    return same[0] | same[1], (on_ours[0] & on_theirs[1]) | (on_ours[1] & on_theirs[0])
