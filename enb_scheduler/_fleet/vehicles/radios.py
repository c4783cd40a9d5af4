"""The fleet's radios: they send, and sense what to report next."""

from typing import TYPE_CHECKING

import numpy as np

from enb_scheduler._arrays import Floats, Ints, carry_over
from enb_scheduler._radio.air import Air, Transmissions
from enb_scheduler._radio.link import Link, to_db
from enb_scheduler._radio.propagation import Propagation
from enb_scheduler._traffic.frame import Frame

if TYPE_CHECKING:
    from shapely import Geometry

_SCATTER_DB = 0.1  # Of a power measured over 1 ms and 1.8 MHz.


class Radios:
    def __init__(
        self,
        link: Link,
        reference_dbm: float,
        measured_m: float,
        rng: np.random.Generator,
        footprints: "Geometry | None" = None,
    ) -> None:
        self.link = link
        shadowing_rng, self._rng = rng.spawn(2)
        self._propagation = Propagation(link, shadowing_rng, measured_m, footprints)
        self.reference_dbm = reference_dbm
        self._sensed_mw: Floats = np.empty((0, link.pool.subframes, link.pool.subchannels), np.float32)

    def move(self, frame: Frame, old_rows: Ints) -> None:
        assert frame.positions_m is not None
        self.channel = self._propagation.advance(frame.positions_m, old_rows, frame.streets)

    def sinr_db(self, old_rows: Ints) -> Floats:
        """(N, L, K): the reference signal, over what each vehicle last sensed there."""
        sensed_mw = carry_over(self._sensed_mw, old_rows, self.link.noise_mw[1])
        # Without it, all quiet resources would tie exactly, and an algorithm's tie-break would decide the result.
        scatter_db = _SCATTER_DB * self._rng.standard_normal(sensed_mw.shape, dtype=np.float32)
        return self.reference_dbm - to_db(sensed_mw) + scatter_db

    def transmit(self, sent: Transmissions, second: Ints) -> Air:
        air = Air(self.link, self.channel, sent, second)
        self._sensed_mw = air.sensed_mw
        return air
