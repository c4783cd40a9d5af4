"""Each vehicle's packets: made at its phase, sent on the first grant from then on, dropped when the next is made."""

import numpy as np

from enb_scheduler._air.sending import Sending
from enb_scheduler._arrays import Bools, Floats, Ints, carry_over
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._fleet.exchange import Grants
from enb_scheduler._fleet.settings import PacketSettings
from enb_scheduler._fleet.vehicles.messages import DEFAULT_CAM_BYTES, TR_36_885_BYTES, Cams, RepeatingSizes
from enb_scheduler._radio.air import Fate, Transmissions
from enb_scheduler._radio.formats import mcs_to_send, narrowest_formats
from enb_scheduler._sidelink.coding import MAX_MCS
from enb_scheduler._sidelink.sizing import UNSIZED, Formats, formats_for, max_bytes, require_fit
from enb_scheduler._traffic.frame import Frame

_SENT_ON = ("subframe", "subchannel", "subchannel_count", "mcs", "retransmission_subframe", "retransmission_subchannel")


class Packets:
    def __init__(self, settings: PacketSettings, cell: CellSettings, rng: np.random.Generator) -> None:
        self._cell, self._pool, self._period_ms = cell, cell.resources, cell.period_ms
        self._subframe_ms = self._pool.subframe_ms(cell.period_ms)
        self._rng, self._messages = rng, _messages(settings, cell, rng.spawn(1)[0])
        require_fit(self._pool, cell.highest_mcs, max(self._messages.sizes_bytes))
        self.sized = UNSIZED not in self._messages.sizes_bytes
        self.notes = cell.notes_on_sizes(self._messages.sizes_bytes) if self.sized else []
        self.must_ask = True  # False in mode 4.
        self._phases_ms = cell.period_ms if settings.packet_timing == "random" else 0.0
        self.phase_ms: Floats = np.empty(0)
        self.new_bytes: Ints = np.empty(0, np.intp)
        self._waiting_bytes: Ints = np.empty(0, np.intp)
        self._waiting_made_ms: Floats = np.empty(0)
        self._waiting_cause: Ints = np.empty(0, np.intp)  # The `Fate`, should it be dropped.

    @property
    def made_ms(self) -> Floats:
        """(N,) When this period's packet is made. A vehicle cannot ask for what it does not foresee, so such a
        packet was made in the period before."""
        return -(-self.phase_ms % self._period_ms) if self.must_ask and not self._messages.periodic else self.phase_ms

    @property
    def ready_ms(self) -> Floats:
        return np.maximum(self.made_ms, 0)

    @property
    def first_subframe(self) -> Ints:
        """(N,) The earliest that can carry this period's packet."""
        return self._pool.first_subframe(self.ready_ms, self._period_ms)

    @property
    def asked_bytes(self) -> Ints:
        """(N,) Enough for the waiting packet or the new one, whichever its grant turns out to carry."""
        if not self.sized:
            return self.new_bytes
        larger = self._waiting_bytes > self.new_bytes
        if self._cell.adapt_mcs:  # On the same width, a higher MCS will do.
            larger &= self.formats(self._waiting_bytes).width > self.formats(self.new_bytes).width
        return np.where(larger, self._waiting_bytes, self.new_bytes)

    def formats(self, message_bytes: Ints) -> Formats:
        """What a vehicle takes that has no cell to tell it."""
        if self._cell.adapt_mcs:
            return narrowest_formats(self._pool, message_bytes)
        return formats_for(self._pool, self._cell.mcs, message_bytes)

    def advance(self, frame: Frame, old_rows: Ints) -> None:
        self.phase_ms = carry_over(self.phase_ms, old_rows, 0)
        self.phase_ms[old_rows < 0] = self._rng.random((old_rows < 0).sum()) * self._phases_ms
        self.new_bytes = self._messages.next_bytes(frame, old_rows)
        self._waiting_bytes = carry_over(self._waiting_bytes, old_rows, 0)
        self._waiting_made_ms = carry_over(self._waiting_made_ms, old_rows, 0) - self._period_ms
        self._waiting_cause = carry_over(self._waiting_cause, old_rows, 0)

    def send(self, grants: Grants, heard: Bools) -> Sending:
        """`heard` is False where the vehicle got no answer, and so must keep silent. All masks are (N,).

        A vehicle buffers one packet. It fits if the vehicle heard of a grant whose `max_bytes` hold it. Then

            the waiting one is sent     if it fits, and there is no new one or its subframe < `first_subframe`
            the new one is sent         if it fits, and its subframe >= `first_subframe`
            the waiting one is dropped  if it is not sent, and there is a new one
            the new one expires         if it is not sent, and the next is made just as the period ends
        """
        first, old_grants = self.first_subframe, grants.for_waiting or grants
        waiting, new = self._waiting_bytes != 0, self.new_bytes != 0
        fits_old = heard & waiting & self._holds(old_grants, self._waiting_bytes)
        fits_new = heard & new & self._holds(grants, self.new_bytes)
        sends_old = fits_old & (~new | (old_grants.subframe < first))
        sends_new = fits_new & (grants.subframe >= first)
        drops_old = waiting & ~sends_old & new
        expires = new & ~sends_new & (first == 0) & self._messages.periodic

        # A grant that is missing or too small, though the cell refused nobody, answers an outdated report.
        cause = np.where(heard & grants.unserved, np.where(grants.paced, Fate.PACED, Fate.UNSERVED), Fate.SIGNALLING)
        old_cause, new_cause = self._drop_causes(cause, fits_old, fits_new)
        kind, sender = np.nonzero([sends_old, sends_new])
        waited = kind == 0
        subframe, subchannel, width, mcs, *copies = (
            np.where(waited, getattr(old_grants, name)[sender], getattr(grants, name)[sender]) for name in _SENT_ON
        )
        if self.sized:
            sent_bytes = np.where(waited, self._waiting_bytes[sender], self.new_bytes[sender])
            mcs = mcs_to_send(self._pool, Formats(mcs, width), sent_bytes)
        first_copies = Transmissions(sender, subframe, subchannel, width, mcs if self.sized else None)
        sent, second = first_copies.with_copies(*copies)
        sending = Sending(
            sent,
            second,
            waited,
            made_ms=np.where(waited, self._waiting_made_ms[sender], self.made_ms[sender]),
            done_ms=(sent.subframe + 1) * self._subframe_ms,
            dropped=np.select([expires, drops_old], [new_cause, old_cause], 0),
            dropped_formats=self.formats(np.where(expires, self.new_bytes, self._waiting_bytes)),
        )
        self._waiting_bytes = np.where(new, self.new_bytes * ~(sends_new | expires), self._waiting_bytes * ~sends_old)
        self._waiting_made_ms = np.where(new, self.made_ms, self._waiting_made_ms)
        self._waiting_cause = np.where(new, new_cause, old_cause)
        return sending

    def _drop_causes(self, cause: Ints, fits_old: Bools, fits_new: Bools) -> tuple[Ints, Ints]:
        """The `Fate` of the waiting packet and of the new one, if dropped. `cause` is why a grant would not fit now.

        Each cycle without a grant costs one packet. So where one that was withheld and one that was refused follow
        each other, the waiting packet takes the later cause and hands on the earlier, and neither hides the other.
        """
        earlier = self._waiting_cause
        missed_before = (self._waiting_bytes != 0) & (self.new_bytes != 0) & (earlier != Fate.GRANT_MOVED)
        swaps = missed_before & ~fits_old & ~fits_new & ((earlier == Fate.PACED) | (cause == Fate.PACED))
        old_cause = np.where(fits_old | ((earlier == Fate.PACED) & ~swaps), earlier, cause)
        return old_cause, np.where(fits_new, Fate.GRANT_MOVED, np.where(swaps, earlier, cause))

    def _holds(self, grants: Grants, message_bytes: Ints) -> Bools:
        if not self.sized:
            return grants.subchannel_count > 0
        granted = Formats(np.minimum(grants.mcs, MAX_MCS), np.minimum(grants.subchannel_count, self._pool.subchannels))
        return max_bytes(self._pool, granted, self._cell.adapt_mcs) >= message_bytes


def _messages(settings: PacketSettings, cell: CellSettings, rng: np.random.Generator) -> Cams | RepeatingSizes:
    size_bytes = settings.message_bytes or cell.message_bytes
    if settings.message_pattern == "cam":
        return Cams(size_bytes or DEFAULT_CAM_BYTES, cell.period_ms, rng)
    if settings.message_pattern == "tr-36.885":
        return RepeatingSizes(TR_36_885_BYTES, rng)
    return RepeatingSizes((UNSIZED if size_bytes is None else size_bytes,), rng)
