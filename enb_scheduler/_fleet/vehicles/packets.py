"""A fleet's packets: each vehicle makes them at its own phase, and hands them to its buffer."""

import numpy as np

from enb_scheduler._air.buffers import Buffers, Offered, Resources
from enb_scheduler._air.sending import Sending
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._fleet.exchange import Grants
from enb_scheduler._fleet.settings import PacketSettings
from enb_scheduler._fleet.vehicles.messages import DEFAULT_CAM_BYTES, TR_36_885_BYTES, Cams, RepeatingSizes
from enb_scheduler._radio.air import Fate
from enb_scheduler._sidelink.sizing import UNSIZED, require_fit
from enb_scheduler._support.arrays import Bools, Floats, Ints, carry_over
from enb_scheduler._traffic.frame import Frame


class Packets:
    def __init__(self, settings: PacketSettings, cell: CellSettings, rng: np.random.Generator) -> None:
        self._cell, self._pool, self._period_ms = cell, cell.resources, cell.period_ms
        self._buffers = Buffers(cell)
        self.formats = self._buffers.formats
        self._rng, self._messages = rng, _messages(settings, cell, rng.spawn(1)[0])
        require_fit(self._pool, cell.highest_mcs, max(self._messages.sizes_bytes))
        self.sized = UNSIZED not in self._messages.sizes_bytes
        self.notes = cell.notes_on_sizes(self._messages.sizes_bytes) if self.sized else []
        self.must_ask = True  # False in mode 4.
        self._phases_ms = cell.period_ms if settings.packet_timing == "random" else 0.0
        self.phase_ms: Floats = np.empty(0)
        self.new_bytes: Ints = np.empty(0, np.intp)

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
        larger = self._buffers.waiting_bytes > self.new_bytes
        if self._cell.adapt_mcs:  # On the same width, a higher MCS will do.
            larger &= self.formats(self._buffers.waiting_bytes).width > self.formats(self.new_bytes).width
        return np.where(larger, self._buffers.waiting_bytes, self.new_bytes)

    def advance(self, frame: Frame, old_rows: Ints) -> None:
        self.phase_ms = carry_over(self.phase_ms, old_rows, 0)
        self.phase_ms[old_rows < 0] = self._rng.random((old_rows < 0).sum()) * self._phases_ms
        self.new_bytes = self._messages.next_bytes(frame, old_rows)
        self._buffers.advance(old_rows)

    def send(self, grants: Grants, heard: Bools) -> Sending:
        """`heard` is False where the vehicle got no answer, and so must keep silent."""

        def as_heard(answer: Grants) -> Resources:
            resources = Resources(*(getattr(answer, name) for name in Resources._fields))
            return resources._replace(subchannel_count=answer.subchannel_count * heard)

        # A grant that is missing or too small, though the cell refused nobody, answers an outdated report.
        cause = np.where(heard & grants.unserved, np.where(grants.paced, Fate.PACED, Fate.UNSERVED), Fate.SIGNALLING)
        offered = Offered(self.new_bytes, self.made_ms, self.first_subframe, self._messages.periodic)
        for_waiting = as_heard(grants.for_waiting) if grants.for_waiting else None
        return self._buffers.send(offered, as_heard(grants), cause, for_waiting)


def _messages(settings: PacketSettings, cell: CellSettings, rng: np.random.Generator) -> Cams | RepeatingSizes:
    size_bytes = settings.message_bytes or cell.message_bytes
    if settings.message_pattern == "cam":
        return Cams(size_bytes or DEFAULT_CAM_BYTES, cell.period_ms, rng)
    if settings.message_pattern == "tr-36.885":
        return RepeatingSizes(TR_36_885_BYTES, rng)
    return RepeatingSizes((UNSIZED if size_bytes is None else size_bytes,), rng)
