"""The fleet's packets, against vehicles that each go through their period one event at a time."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._fleet.exchange import Grants
from enb_scheduler._fleet.settings import PacketSettings
from enb_scheduler._fleet.vehicles.packets import Packets
from enb_scheduler._radio.air import Fate
from enb_scheduler._sidelink.coding import coding
from enb_scheduler._traffic.frame import Frame

N, PERIOD_MS, MCS = 20, 100, 7
CELL = CellSettings(pool="etsi-10mhz", mcs=MCS)
BYTES_BY_WIDTH = coding(CELL.resources).block_bytes[MCS].tolist()


@dataclass
class Packet:
    size_bytes: int
    made_ms: float
    cause: Fate = Fate.RECEIVED  # Should it be dropped.


def fits(packet, grants, row, heard):
    return bool(packet) and heard and packet.size_bytes <= BYTES_BY_WIDTH[grants.subchannel_count[row]]


def note_causes(old, new, old_fits, new_fits, grants, row, heard):
    cause = Fate.SIGNALLING
    if heard and grants.known[row] and not grants.idle[row] and grants.subframe[row] < 0:
        cause = Fate.PACED if grants.paced[row] else Fate.UNSERVED
    if new:
        new.cause = Fate.GRANT_MOVED if new_fits else cause
    if not old or old_fits:
        return
    if new and not new_fits and old.cause != Fate.GRANT_MOVED and Fate.PACED in (old.cause, cause):
        old.cause, new.cause = cause, old.cause
    elif old.cause != Fate.PACED:
        old.cause = cause


def one_period(old, new, grants, row, heard, next_at_the_end):
    """What one vehicle sends, the cause of what it drops, and what it is left with."""
    old_grants = grants.for_waiting or grants
    old_fits, new_fits = fits(old, old_grants, row, heard), fits(new, grants, row, heard)
    note_causes(old, new, old_fits, new_fits, grants, row, heard)
    events = [(new.made_ms, "made", new, None)] if new else []
    events += [(old_grants.subframe[row], "turn", old, old_grants)] if old_fits else []
    events += [(grants.subframe[row], "turn", new, grants)] if new_fits else []
    buffer, sent, dropped = old, [], 0
    for at_ms, kind, packet, on in sorted(events, key=lambda event: event[:2]):
        if kind == "made":
            dropped = buffer.cause if buffer else 0
            buffer = packet
        elif packet is buffer:
            resource = on.subframe[row], on.subchannel[row], on.subchannel_count[row]
            sent.append((row, packet is old, round(packet.made_ms, 6), at_ms + 1, *resource))
            buffer = None
    if buffer and next_at_the_end:
        return sent, buffer.cause, None
    return sent, dropped, buffer and replace(buffer, made_ms=buffer.made_ms - PERIOD_MS)


def any_grants(rng):
    width = rng.choice([0, 0, 1, 2, 3], N)
    subframe, subchannel, mcs = np.where(width > 0, [rng.integers(100, size=N), rng.integers(3, size=N), [MCS] * N], -1)
    idle, paced = (width == 0) & (rng.random((2, N)) < [[0.1], [0.5]])
    no_copy, known = np.full(N, -1), rng.random(N) < 0.9
    return Grants(0, subframe, subchannel, width, np.zeros(N), mcs, no_copy, no_copy, (), (), idle, known, paced)


@pytest.mark.parametrize("must_ask", [True, False])
@pytest.mark.parametrize(("pattern", "timing"), [("tr-36.885", "random"), ("tr-36.885", "edge"), ("cam", "random")])
def test_each_packet_is_sent_or_dropped_as_its_vehicle_would(pattern, timing, must_ask):
    rng = np.random.default_rng(0)
    packets = Packets(PacketSettings(message_pattern=pattern, packet_timing=timing), CELL, rng)
    packets.must_ask = must_ask
    velocity_m, buffers, causes = rng.uniform(0, 5, (N, 2)), [None] * N, set()
    for period in range(60):
        packets.advance(Frame(range(N), velocity_m * period), np.arange(N) if period else np.full(N, -1))
        grants = replace(any_grants(rng), for_waiting=None if must_ask else any_grants(rng))
        heard, sent, dropped = rng.random(N) < 0.9, [], []
        for row in range(N):
            # An unforeseen packet has to be asked for, and so is from the period before.
            made_ms = packets.phase_ms[row] - (PERIOD_MS if pattern == "cam" and must_ask else 0)
            new = Packet(packets.new_bytes[row], made_ms) if packets.new_bytes[row] else None
            its_sent, its_drop, buffers[row] = one_period(buffers[row], new, grants, row, heard[row], timing == "edge")
            sent += its_sent
            dropped.append(its_drop)
        sending = packets.send(grants, heard)
        sender, *resource, _ = sending.sent
        found = zip(sender, sending.waited, sending.made_ms.round(6), sending.done_ms, *resource, strict=True)
        assert sorted(found) == sorted(sent)
        assert sending.dropped.tolist() == dropped
        causes.update(dropped)
    assert causes >= {Fate.UNSERVED, Fate.PACED, Fate.SIGNALLING}
