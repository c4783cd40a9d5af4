"""Each vehicle's packets: made at its phase, sent on the first grant from then on, dropped after one period."""

from typing import NamedTuple

import numpy as np

from enb_scheduler._arrays import Bools, Floats, Ints, carry_over
from enb_scheduler._fleet.exchange import Grants
from enb_scheduler._fleet.settings import PacketSettings
from enb_scheduler._radio.air import Fate, Transmissions

_NOTHING_WAITS = -1


class Sending(NamedTuple):
    """What became of one period's packets. Times count from the period's start."""

    sent: Transmissions
    waited: Bools  # (T,) It is from the last period. A vehicle sends at most one of each kind.
    made_ms: Floats  # (T,)
    done_ms: Floats  # (T,) The end of its subframe.
    dropped: Ints  # (N,) The `Fate` of a packet that was dropped, else 0.


class Packets:
    def __init__(
        self, settings: PacketSettings, period_ms: float, subframe_ms: float, rng: np.random.Generator
    ) -> None:
        self._period_ms, self._subframe_ms, self._rng = period_ms, subframe_ms, rng
        self._phases_ms = period_ms if settings.packet_timing == "random" else 0.0
        self.arrival_ms: Floats = np.empty(0)
        self._waiting: Ints = np.empty(0, np.intp)  # What would be to blame, were last period's packet dropped.

    @property
    def first_subframe(self) -> Ints:
        """(N,) The earliest that can carry a packet of the same period."""
        first: Ints = np.ceil(self.arrival_ms / self._subframe_ms).astype(np.intp)
        return first

    def advance(self, old_rows: Ints) -> None:
        self.arrival_ms = carry_over(self.arrival_ms, old_rows, 0)
        self.arrival_ms[old_rows < 0] = self._rng.random((old_rows < 0).sum()) * self._phases_ms
        self._waiting = carry_over(self._waiting, old_rows, _NOTHING_WAITS)

    def send(self, grants: Grants, heard: Bools) -> Sending:
        """`heard` is False where the vehicle got no answer, and so must keep silent."""
        first, earlier = self.first_subframe, grants.for_waiting or grants
        blame = np.select([~heard, grants.subframe < 0], [Fate.SIGNALLING, Fate.UNSERVED], Fate.GRANT_MOVED)
        waiting = self._waiting != _NOTHING_WAITS
        sends_old = waiting & heard & (earlier.subframe >= 0) & (earlier.subframe < first)
        sends_new = heard & (grants.subframe >= first)
        dropped = np.where(waiting & ~sends_old, np.where(blame == Fate.GRANT_MOVED, self._waiting, blame), 0)
        # A packet made at the period's edge ends with the period.
        dropped = np.where(~sends_new & (first == 0), blame, dropped)
        self._waiting = np.where(sends_new | (first == 0), _NOTHING_WAITS, blame)
        kind, sender = np.nonzero([sends_old, sends_new])
        waited = kind == 0
        subframe = np.where(waited, earlier.subframe[sender], grants.subframe[sender])
        subchannel = np.where(waited, earlier.subchannel[sender], grants.subchannel[sender])
        return Sending(
            Transmissions(sender, subframe, subchannel),
            waited,
            made_ms=self.arrival_ms[sender] - waited * self._period_ms,
            done_ms=(subframe + 1) * self._subframe_ms,
            dropped=dropped,
        )
