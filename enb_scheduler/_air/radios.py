"""Everyone's radio. Whoever has packets to send turns it once in each period:

radios.move(positions_m, old_rows)
period = radios.transmit(sending)
"""

import math
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from enb_scheduler._air.period import AirPeriod, draw_links
from enb_scheduler._air.sending import Sending
from enb_scheduler._air.settings import AirSettings
from enb_scheduler._air.tallies.reception import ReceptionTally
from enb_scheduler._radio.draws import NORMAL, draw_levels, look_up
from enb_scheduler._radio.link import DEFAULT_REFERENCE_DBM
from enb_scheduler._radio.propagation import Propagation
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._support.arrays import Floats, Ints, carry_over

if TYPE_CHECKING:
    from shapely import Geometry

_SCATTER_DB = 0.1  # Of a power measured over 1 ms and 1.8 MHz.


class Radios:
    def __init__(
        self,
        settings: AirSettings,
        pool: Pool,
        period_ms: float,
        range_m: float,
        rng: np.random.Generator,
        footprints: "Geometry | None" = None,
        *,
        mcs: int | None = None,
        reference_dbm: float = DEFAULT_REFERENCE_DBM,
        on_a_highway: bool = False,
    ) -> None:
        """`mcs` is that of a packet that names none, and None where messages have no size."""
        self.link, self.reference_dbm = settings.link(pool, mcs, on_a_highway), reference_dbm
        shadowing_rng, self._scatter_rng, self._decoding_rng = rng.spawn(3)
        self.tally = ReceptionTally(settings, range_m, period_ms)
        self._propagation = Propagation(self.link, shadowing_rng, self.tally.reach_m, footprints)
        self._scattered_dbm = reference_dbm + _SCATTER_DB * NORMAL
        self.last: AirPeriod | None = None
        self._seats_then: Ints = np.empty(0, np.intp)  # By row: each vehicle's seat in that period, or -1.

    def move(self, positions_m: Floats, old_rows: Ints, streets: Ints | None = None) -> None:
        """As `Propagation.advance` takes them. These are the rows of all that follows, until the next move."""
        self.channel = self._propagation.advance(positions_m, old_rows, streets)
        self._seats_then = carry_over(self._seats_then, old_rows, -1)
        self._draws = cache(partial(draw_links, self.channel, self.tally.reach_m, self._decoding_rng))

    def preview(self, sending: Sending) -> AirPeriod:
        """Only for its `receptions`, which are those of `transmit` in the subframes where the two have the same."""
        return AirPeriod(self.link, self.channel, sending, self.tally, self._draws, self._seats_then[:0], False)

    def transmit(self, sending: Sending, measured: bool = True) -> AirPeriod:
        """Counting the period can be put off until the next is sent. One that is not `measured` adds to no figure."""
        if self.last:
            self.last.count()
        seating = self.channel.seating
        old_seats, self._seats_then = self._seats_then[seating.rows], seating.seats[:-1]
        self.last = AirPeriod(self.link, self.channel, sending, self.tally, self._draws, old_seats, measured)
        return self.last

    def sinr_db(self, old_rows: Ints) -> Floats:
        """(rows, L, K): the reference signal, over what those rows of the last period sensed. Row -1 has the noise."""
        pool = self.link.pool
        last_mw = self.last.sensed_mw if self.last else np.empty((0, pool.subframes, pool.subchannels), np.float32)
        sinr_db = carry_over(last_mw, old_rows, self.link.noise_mw[1])
        np.log(sinr_db, out=sinr_db)  # In place, and far faster than log10.
        sinr_db *= -10 / math.log(10)
        # Without scatter, all quiet resources would tie exactly, and an algorithm's tie-break would decide the result.
        sinr_db += look_up(self._scattered_dbm, draw_levels(self._scatter_rng, sinr_db.shape))
        return sinr_db

    def totals(self) -> dict[str, float]:
        """Sums over the periods that have been counted."""
        return self.tally.totals()

    def summary(self) -> dict[str, Any]:
        if self.last:
            self.last.count()
        return self.tally.summary()
