"""Each vehicle buffers one packet: it is sent on the first grant after it is made, or dropped when the next is made.

A packet fits if the vehicle has a grant whose `max_bytes` hold it. Then

    the waiting one is sent     if it fits, and there is no new one or its subframe < `first_subframe`
    the new one is sent         if it fits, and its subframe >= `first_subframe`
    the waiting one is dropped  if it is not sent, and there is a new one
    the new one expires         if it is not sent, and the next is made just as the period ends
"""

from typing import NamedTuple

import numpy as np

from enb_scheduler._air.sending import Sending
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._radio.air import Fate, Transmissions
from enb_scheduler._radio.formats import mcs_to_send, narrowest_formats
from enb_scheduler._sidelink.coding import MAX_MCS
from enb_scheduler._sidelink.sizing import UNSIZED, Formats, formats_for, max_bytes
from enb_scheduler._support.arrays import Bools, Floats, Ints, carry_over


class Offered(NamedTuple):
    """This period's new packets. Each array is (N,)."""

    message_bytes: Ints  # 0 for none, or UNSIZED.
    made_ms: Floats  # From the period's start.
    first_subframe: Ints  # The earliest that can carry it.
    periodic: bool  # There is one in every period.


class Resources(NamedTuple):
    """The grants that the vehicles know of, as `Allocation` has them."""

    subframe: Ints
    subchannel: Ints
    subchannel_count: Ints
    mcs: Ints
    retransmission_subframe: Ints
    retransmission_subchannel: Ints


class Buffers:
    def __init__(self, cell: CellSettings) -> None:
        self._cell, self._pool = cell, cell.resources
        self.waiting_bytes: Ints = np.empty(0, np.intp)
        self._waiting_made_ms: Floats = np.empty(0)
        self._waiting_cause: Ints = np.empty(0, np.intp)  # The `Fate`, should it be dropped.

    def formats(self, message_bytes: Ints) -> Formats:
        """What a vehicle takes that has no cell to tell it."""
        if self._cell.adapt_mcs:
            return narrowest_formats(self._pool, message_bytes)
        return formats_for(self._pool, self._cell.mcs, message_bytes)

    def advance(self, old_rows: Ints) -> None:
        self.waiting_bytes = carry_over(self.waiting_bytes, old_rows, 0)
        self._waiting_made_ms = carry_over(self._waiting_made_ms, old_rows, 0) - self._cell.period_ms
        self._waiting_cause = carry_over(self._waiting_cause, old_rows, 0)

    def send(self, offered: Offered, grants: Resources, cause: Ints, for_waiting: Resources | None = None) -> Sending:
        """`cause` is the `Fate` of a packet that does not fit. A waiting packet goes on `for_waiting`, if given."""
        sending, left = self.plan(offered, grants, cause, for_waiting)
        self.waiting_bytes, self._waiting_made_ms, self._waiting_cause = left
        return sending

    def plan(
        self, offered: Offered, grants: Resources, cause: Ints, for_waiting: Resources | None = None
    ) -> tuple[Sending, tuple[Ints, Floats, Ints]]:
        """What `send` would give, and what it would leave waiting."""
        (new_bytes, made_ms, first, periodic), old_grants = offered, for_waiting or grants
        waiting, new = self.waiting_bytes != 0, new_bytes != 0
        fits_old, fits_new = waiting & self._holds(old_grants, self.waiting_bytes), new & self._holds(grants, new_bytes)
        sends_old = fits_old & (~new | (old_grants.subframe < first))
        sends_new = fits_new & (grants.subframe >= first)
        drops_old = waiting & ~sends_old & new
        expires = new & ~sends_new & (first == 0) & periodic

        old_cause, new_cause = self._drop_causes(cause, new, fits_old, fits_new)
        kind, sender = np.nonzero([sends_old, sends_new])
        waited = kind == 0
        subframe, subchannel, width, mcs, *copies = (
            np.where(waited, then[sender], now[sender]) for then, now in zip(old_grants, grants, strict=True)
        )
        sent_bytes = np.where(waited, self.waiting_bytes[sender], new_bytes[sender])
        mcs = mcs_to_send(self._pool, Formats(mcs, width), sent_bytes)
        sent, second = Transmissions(sender, subframe, subchannel, width, mcs).with_copies(*copies)
        sending = Sending(
            sent,
            second,
            waited,
            made_ms=np.where(waited, self._waiting_made_ms[sender], made_ms[sender]),
            done_ms=(sent.subframe + 1) * self._pool.subframe_ms(self._cell.period_ms),
            dropped=np.select([expires, drops_old], [new_cause, old_cause], 0),
            dropped_formats=self.formats(np.where(expires, new_bytes, self.waiting_bytes)),
        )
        left_bytes = np.where(new, new_bytes * ~(sends_new | expires), self.waiting_bytes * ~sends_old)
        return sending, (left_bytes, np.where(new, made_ms, self._waiting_made_ms), np.where(new, new_cause, old_cause))

    def _drop_causes(self, cause: Ints, new: Bools, fits_old: Bools, fits_new: Bools) -> tuple[Ints, Ints]:
        """The `Fate` of the waiting packet and of the new one, if dropped. `cause` is why a grant would not fit now.

        Each cycle without a grant costs one packet. So where one that was withheld and one that was refused follow
        each other, the waiting packet takes the later cause and hands on the earlier, and neither hides the other.
        """
        earlier = self._waiting_cause
        missed_before = (self.waiting_bytes != 0) & new & (earlier != Fate.GRANT_MOVED)
        swaps = missed_before & ~fits_old & ~fits_new & ((earlier == Fate.PACED) | (cause == Fate.PACED))
        old_cause = np.where(fits_old | ((earlier == Fate.PACED) & ~swaps), earlier, cause)
        return old_cause, np.where(fits_new, Fate.GRANT_MOVED, np.where(swaps, earlier, cause))

    def _holds(self, grants: Resources, message_bytes: Ints) -> Bools:
        granted = Formats(np.minimum(grants.mcs, MAX_MCS), np.minimum(grants.subchannel_count, self._pool.subchannels))
        room_bytes = max_bytes(self._pool, granted, self._cell.adapt_mcs)
        return np.where(message_bytes == UNSIZED, granted.width > 0, room_bytes >= message_bytes)
