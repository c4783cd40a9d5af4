"""What each vehicle would receive from each other one: path loss and correlated shadowing."""

import math

import numpy as np

from enb_scheduler._arrays import Bools, Floats, Ints, carry_over, carry_over_pairs
from enb_scheduler._radio.link import Link, from_db

_DECORRELATION_M, _TOWN_DECORRELATION_M = 25.0, 10.0
_CORNER_SHADOWING_RATIO = 4 / 3
_BLOCKED_DB = 250.0


class Propagation:
    def __init__(self, link: Link, rng: np.random.Generator) -> None:
        self._link, self._rng = link, rng
        self._positions_m: Floats = np.empty((0, 2))
        self._shadowing: Floats = np.empty((0, 0), np.float32)  # Symmetric, with unit variance.

    def advance(self, positions_m: Floats, old_rows: Ints, streets: Ints | None) -> tuple[Floats, Floats]:
        """(N, N) distances in m and received powers in mW, with no power on the diagonal.

        `old_rows` is each vehicle's row in the last call, -1 if new. In town, `streets` is (N, 2): the
        north-south and the east-west street that it is on, -1 for none.
        """
        x_m, y_m = (positions_m - positions_m[:1]).T.astype(np.float32)  # Near 0, float32 is precise enough.
        dx_m, dy_m = np.abs(x_m[:, None] - x_m), np.abs(y_m[:, None] - y_m)
        distance_m = np.sqrt(dx_m * dx_m + dy_m * dy_m)
        self._move_shadowing(positions_m, old_rows, _DECORRELATION_M if streets is None else _TOWN_DECORRELATION_M)
        shadowing_db = self._link.shadowing_db * self._shadowing
        loss_db = self._link.path_loss_db(distance_m) + shadowing_db
        if streets is not None:
            in_sight, round_a_corner = _sight(streets)
            corner_db = self._link.corner_loss_db(dx_m, dy_m) + _CORNER_SHADOWING_RATIO * shadowing_db
            loss_db = np.where(in_sight, loss_db, np.where(round_a_corner, corner_db, _BLOCKED_DB))
        power_mw = from_db(self._link.budget_dbm - loss_db)
        np.fill_diagonal(power_mw, 0)
        return distance_m, power_mw

    def _move_shadowing(self, positions_m: Floats, old_rows: Ints, decorrelation_m: float) -> None:
        """A link's correlation falls with the distance that its two ends have moved."""
        moved_m = np.linalg.norm(positions_m - carry_over(self._positions_m, old_rows, np.inf), axis=1)
        kept = np.exp(-np.minimum(moved_m / decorrelation_m, 20)).astype(np.float32)
        correlation = np.outer(kept, kept)
        fresh = self._rng.standard_normal(correlation.shape, dtype=np.float32)
        fresh = (fresh + fresh.T) * math.sqrt(0.5)
        old = carry_over_pairs(self._shadowing, old_rows, 0)
        self._shadowing = correlation * old + np.sqrt(1 - correlation * correlation) * fresh
        self._positions_m = positions_m


def _sight(streets: Ints) -> tuple[Bools, Bools]:
    """Two vehicles on parallel streets have neither a line of sight nor a corner between them."""
    on_street = streets >= 0
    in_sight = ((streets[:, None] == streets) & on_street).any(axis=2)
    crossing = np.outer(on_street[:, 0], on_street[:, 1])
    return in_sight, crossing | crossing.T
