"""What buildings take from each link: 9 dB for each wall and 0.4 dB for each metre inside, as in Veins."""

from collections.abc import Sequence

import numpy as np

from enb_scheduler._radio.walls import Walls
from enb_scheduler._support.arrays import Floats, Ints, carry_over
from enb_scheduler._support.tiles import PairTable, Tile

TRACED_M = 1000.0  # A longer link is taken to pass through one building,
UNTRACED_DB = 22.0  # 10 m deep.
_WALL_DB, _INSIDE_DB_PER_M = 9.0, 0.4
_RETRACED_AFTER_M = 4.0  # A vehicle's links stand until it has moved this far.


class Obstacles:
    def __init__(self, walls: Walls) -> None:
        self.walls = walls
        self._traced_at_m: Floats = np.empty((0, 2))
        self._loss_db = PairTable([], [])

    def advance(self, tiles: Sequence[Tile], positions_m: Floats, old_rows: Ints) -> Sequence[Floats]:
        """For each tile, (members, around) in dB: the same both ways, and 0 in sight."""
        self._traced_at_m = carry_over(self._traced_at_m, old_rows, np.inf)
        due = np.linalg.norm(positions_m - self._traced_at_m, axis=1) > _RETRACED_AFTER_M
        self._traced_at_m[due] = positions_m[due]
        enclosed, blocks = self.walls.enclose(positions_m), []
        for members, around in tiles:
            blocks.append(block := self._loss_db.read(old_rows[members], old_rows[around], UNTRACED_DB))
            for slot in np.flatnonzero(due[members]).tolist():
                row = members[slot]
                near = np.hypot(*(positions_m[around] - positions_m[row]).T) <= self.walls.reach_m
                ours = np.flatnonzero(near & ~(due[around] & (around < row)))  # Of two that are due, the first traces.
                targets = around[ours]
                walls, inside_m = self.walls.between(positions_m[row], positions_m[targets], enclosed[targets])
                block[slot] = UNTRACED_DB
                block[slot, ours] = _WALL_DB * walls + _INSIDE_DB_PER_M * inside_m
        self._loss_db = PairTable(tiles, blocks)
        for (members, around), block in zip(tiles, blocks, strict=True):
            theirs = np.flatnonzero(due[around])
            traced_by_them = ~due[members, None] | (around[theirs] < members[:, None])
            mirrored_db = self._loss_db.read(around[theirs], members, UNTRACED_DB).T
            block[:, theirs] = np.where(traced_by_them, mirrored_db, block[:, theirs])
        return blocks
