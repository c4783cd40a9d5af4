"""What each vehicle would receive from each other one: path loss, buildings and correlated shadowing."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from enb_scheduler._radio.draws import draw_normal
from enb_scheduler._radio.link import Link, from_db, to_db
from enb_scheduler._radio.obstacles import TRACED_M, UNTRACED_DB, Obstacles
from enb_scheduler._radio.seating import Seating, Strips
from enb_scheduler._radio.walls import Walls
from enb_scheduler._support.arrays import Bools, Floats, Ints, carry_over
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.tiles import PairTable, Tile

if TYPE_CHECKING:
    from shapely import Geometry

_DECORRELATION_M, _TOWN_DECORRELATION_M = 25.0, 10.0
_BLOCKED_SHADOWING_RATIO = 4 / 3
_UNHEARD_DB = 250.0
_NEGLIGIBLE_DB = -20.0  # Against the noise. Such a sender would raise it by 0.04 dB.
_MOST_KEPT_WHOLE = 800  # For so few vehicles, leaving out far pairs saves little.
_MAX_PAIRS = 100_000_000


class Channel:
    """One period's received powers, the same both ways. Pairs too far apart to matter are left out."""

    def __init__(self, seating: Seating, tiles: list[Tile], blocks_mw: list[Floats], blocked: list[Bools]) -> None:
        """Tiles are in seats, and each block is (around, members). `blocked` is empty where nothing is in the way."""
        self._blocked = blocked
        self.seating, self.tiles, self.blocks_mw, self.vehicles = seating, tiles, blocks_mw, len(seating.rows)

    @cached_property
    def power_mw(self) -> PairTable:
        """The same by row, for those who know no seats."""
        rows, tiles, blocks_mw = self.seating.rows, [], []
        for (members, around), block_mw in zip(self.tiles, self.blocks_mw, strict=True):
            order = rows[around].argsort()
            tiles.append(Tile(rows[members], rows[around[order]]))
            blocks_mw.append(block_mw.take(order, axis=0).T)
        return PairTable(tiles, blocks_mw)

    def signal_mw(self, number: int, seats: Ints) -> Floats:
        """(seats, members): from some of those around a tile."""
        return self.blocks_mw[number].take(self.tiles[number].around.searchsorted(seats), axis=0)

    def blocked(self, number: int, seats: Ints) -> Bools | None:
        """Likewise, whether a building or a corner is in the way. None on an open road."""
        if not self._blocked:
            return None
        return self._blocked[number].take(self.tiles[number].around.searchsorted(seats), axis=0)

    def distance_m(self, number: int, seats: Ints) -> Floats:
        """Likewise. A vehicle is infinitely far from itself, so that it is never its own receiver."""
        members = self.tiles[number].members
        distance_m = np.sqrt(_squared(*self.seating.offsets_m(seats, members)))
        own = np.flatnonzero(self.seating.tile_of[seats] == number)
        distance_m[own, seats[own] - members[0]] = np.inf
        return distance_m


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
        self._seating = Seating(np.empty((0, 2)), 0)
        self._shadowing = Strips([], [], 0)  # With unit variance.

    def advance(self, positions_m: Floats, old_rows: Ints, streets: Ints | None) -> Channel:
        """`old_rows` is each vehicle's row in the last call, -1 if new. In town, `streets` is (N, 2): the
        north-south and the east-west street that it is on, -1 for none.
        """
        seating = Seating(positions_m, math.inf if len(positions_m) <= _MOST_KEPT_WHOLE else self._reach_m)
        if seating.pairs > _MAX_PAIRS:
            raise InputError(f"the radio model holds {_MAX_PAIRS:,} pairs within {self._reach_m:.0f} m; use --no-radio")
        tiles, old_seats = seating.tiles(), self._seating.seats[old_rows[seating.rows]]
        moved_m = np.linalg.norm(seating.places_m - carry_over(self._seating.places_m, old_seats, np.inf), axis=1)
        decorrelation_m = _DECORRELATION_M if streets is None else _TOWN_DECORRELATION_M
        kept = np.exp(-np.minimum(moved_m / decorrelation_m, 20)).astype(np.float32)
        walls_db = self._obstacles.advance(tiles, seating.places_m, old_seats) if self._obstacles else None
        streets = None if streets is None else streets[seating.rows]
        shadowing, power_mw, blocked = [], [], []
        for number, (members, around) in enumerate(tiles):
            own = around.searchsorted(members[0])  # Earlier tiles have worked out their links with this one.
            half = Tile(members, around[own:])
            shadowing.append(self._moved_shadowing(half, old_seats, kept))
            obstacles_db = None if walls_db is None else walls_db[number][:, own:].T
            its_mw, its_blocked = self._power_mw(seating, half, shadowing[-1], obstacles_db, streets)
            power_mw.append(its_mw)
            if its_blocked is not None:
                blocked.append(its_blocked)
        self._seating, self._shadowing = seating, Strips(tiles, seating.mirrored(shadowing), len(positions_m))
        return Channel(seating, tiles, seating.mirrored(power_mw), seating.mirrored(blocked) if blocked else [])

    def _moved_shadowing(self, half: Tile, old_seats: Ints, kept: Floats) -> Floats:
        """A link's correlation c is the product of its two ends' `kept`, and new = c old + sqrt(1 - c²) fresh."""
        members, around = half
        fresh = draw_normal(self._rng, (len(around), len(members)))
        among_members = fresh[: len(members)]
        among_members[:] = (among_members + among_members.T) * math.sqrt(0.5)
        correlation = kept[around, None] * kept[members]
        shadowing = self._shadowing.read(old_seats[around], old_seats[members])
        shadowing *= correlation
        fresh *= np.sqrt(1 - correlation * correlation)
        shadowing += fresh
        return shadowing

    def _power_mw(
        self, seating: Seating, half: Tile, shadowing: Floats, obstacles_db: Floats | None, streets: Ints | None
    ) -> tuple[Floats, Bools | None]:
        """Also which links are out of sight, where any can be."""
        (members, around), link, blocked = half, self._link, None
        dx_m, dy_m = seating.offsets_m(around, members)
        distance_m2, shadowing_db = _squared(dx_m, dy_m), -link.shadowing_db * shadowing
        power_mw = link.median_mw(distance_m2)
        power_mw *= from_db(shadowing_db)
        if obstacles_db is not None:
            spread = _BLOCKED_SHADOWING_RATIO if link.path_loss == "tr-37.885" else 1
            blocked_dbm = link.budget_dbm - link.blocked_loss_db(np.sqrt(distance_m2), obstacles_db)
            blocked = obstacles_db > 0
            power_mw = np.where(blocked, from_db(blocked_dbm + spread * shadowing_db), power_mw)
        elif streets is not None:
            in_sight, round_a_corner = _sight(streets[around], streets[members])
            if link.path_loss == "tr-37.885":
                blocked_db = link.blocked_loss_db(np.sqrt(distance_m2), 0)
            else:
                blocked_db = np.where(round_a_corner, link.corner_loss_db(np.abs(dx_m), np.abs(dy_m)), _UNHEARD_DB)
            blocked_mw = from_db(link.budget_dbm - blocked_db + _BLOCKED_SHADOWING_RATIO * shadowing_db)
            power_mw, blocked = np.where(in_sight, power_mw, blocked_mw), ~in_sight
        np.fill_diagonal(power_mw, 0)
        return power_mw, blocked


def _squared(dx_m: Floats, dy_m: Floats) -> Floats:
    distance_m2 = dx_m * dx_m
    distance_m2 += dy_m * dy_m
    return distance_m2


def _sight(ours: Ints, theirs: Ints) -> tuple[Bools, Bools]:
    """Two vehicles on parallel streets have neither a line of sight nor a corner between them."""
    on_ours, on_theirs = ours.T[:, :, None] >= 0, theirs.T >= 0
    same = (ours.T[:, :, None] == theirs.T[:, None, :]) & on_ours
    return same[0] | same[1], (on_ours[0] & on_theirs[1]) | (on_ours[1] & on_theirs[0])
