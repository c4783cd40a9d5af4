"""One period on the air: what every vehicle hears, and which packets arrive."""

from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from enb_scheduler._radio.decoding import both_lost, loss_test
from enb_scheduler._radio.draws import Levels
from enb_scheduler._radio.link import Link
from enb_scheduler._radio.propagation import Channel
from enb_scheduler._sidelink.coding import FIRST_16QAM_MCS
from enb_scheduler._support.arrays import Bools, Floats, Ints


class Fate(IntEnum):
    """A packet that was sent and lost goes to the first cause that is enough to explain it."""

    RECEIVED = 0
    UNSERVED = 1  # Never sent, as with the last three.
    HALF_DUPLEX = 2
    NOISE = 3
    CO_CHANNEL = 4
    IN_BAND_EMISSION = 5
    GRANT_MOVED = 6
    SIGNALLING = 7
    PACED = 8


class Transmissions(NamedTuple):
    """Each array is (T,). A vehicle may send more than once in a period, or not at all."""

    sender: Ints
    subframe: Ints
    subchannel: Ints
    width: Ints
    mcs: Ints | None = None  # None: the link's own.

    def with_copies(self, subframe: Ints, subchannel: Ints) -> tuple["Transmissions", Ints]:
        """These and then their second copies; and each one's copy's place among them. All are -1 for no copy."""
        copied, count = np.flatnonzero(subframe >= 0), len(self.sender)
        second = np.full(count, -1)
        second[copied] = count + np.arange(len(copied))
        sender, width = np.append(self.sender, self.sender[copied]), np.append(self.width, self.width[copied])
        subframe = np.append(self.subframe, subframe[copied])
        subchannel = np.append(self.subchannel, subchannel[copied])
        mcs = None if self.mcs is None else np.append(self.mcs, self.mcs[copied])
        return Transmissions(sender, subframe, subchannel, width, mcs), second


class Fates(NamedTuple):
    """Each is (packets, receivers)."""

    fate: Ints
    too_weak: Bools  # Noise alone would have lost it.
    by_second: Bools  # Its first copy was lost, so its fate is that of both.


class Air:
    def __init__(self, link: Link, channel: Channel, sent: Transmissions, second: Ints | None = None) -> None:
        """`second` is as `Transmissions.with_copies` gives it."""
        self._link, self._channel, self._sent = link, channel, sent
        self._second = np.full(len(sent.sender), -1) if second is None else second
        self._seated = sent._replace(sender=channel.seating.seats[sent.sender])
        self._resource = sent.subframe * link.pool.subchannels + sent.subchannel
        self._heard_mw = self._arriving_mw(shares_of(link, sent))
        self._deaf = np.zeros((link.pool.subframes, channel.vehicles), dtype=bool)  # By seat.
        self._deaf[sent.subframe, self._seated.sender] = True

    @cached_property
    def _co_channel_mw(self) -> list[Floats]:
        return self._arriving_mw(self._link.footprint[self._sent.width, self._sent.subchannel])

    def _arriving_mw(self, shares: Floats) -> list[Floats]:
        """For each tile, (L x K, members)."""
        channel = self._channel
        lands = landing(shares, self._seated, self._link.pool.subframes, channel.vehicles)
        lands.eliminate_zeros()
        pairs = zip(channel.tiles, channel.blocks_mw, strict=True)
        return [_columns(lands, around) @ block_mw for (_, around), block_mw in pairs]

    @cached_property
    def sensed_mw(self) -> Floats:
        """(N, L, K) all power that reached each vehicle, with noise; NaN while it was sending, and so deaf."""
        channel, pool = self._channel, self._link.pool
        sensed_mw = np.empty((channel.vehicles, pool.subframes, pool.subchannels), np.float32)
        for (members, _), heard_mw in zip(channel.tiles, self._heard_mw, strict=True):
            sensed_mw.reshape(channel.vehicles, -1)[channel.seating.rows[members]] = heard_mw.T
        sensed_mw += self._link.noise_mw[1]
        sensed_mw[self._sent.sender, self._sent.subframe] = np.nan
        return sensed_mw

    def fates(self, tile: int, packets: Ints, signal_mw: Floats, levels: Levels, wanted: Bools) -> Fates:
        """Of some first copies at the members of a tile. Second copies, which cost more, count only where `wanted`."""
        width, mcs = self._format(packets)
        lost, noise_mw = loss_test(self._link, signal_mw, levels, width, mcs), self._link.noise_mw[width, None]
        too_weak = lost(noise_mw)
        by_any = lost(self._unwanted_mw(self._heard_mw[tile], packets, signal_mw))
        by_co_channel = lost(self._unwanted_mw(self._co_channel_mw[tile], packets, signal_mw))
        # NOISE, CO_CHANNEL and IN_BAND_EMISSION follow each other, so each lesser cause that is enough takes off one.
        lesser = (too_weak | by_co_channel).view(np.int8) + too_weak.view(np.int8)
        deaf = self._deaf_to(tile, packets)
        fate = (Fate.IN_BAND_EMISSION.value - lesser) * (by_any & ~deaf) + Fate.HALF_DUPLEX.value * deaf.view(np.int8)
        has_copy = self._second[packets, None] >= 0
        by_second = has_copy & wanted & (fate != Fate.RECEIVED.value)
        if len(at := np.flatnonzero(by_second)):
            of_two, too_weak_for_two = self._fates_of_two(tile, packets, signal_mw, levels, at, too_weak.take(at))
            fate.put(at, of_two)
            too_weak.put(at, too_weak_for_two)
        return Fates(fate, too_weak, by_second)

    def _fates_of_two(
        self, tile: int, packets: Ints, signal_mw: Floats, levels: Levels, at: Ints, too_weak_for_one: Bools
    ) -> tuple[Ints, Bools]:
        """Of the links at those flat places. A receiver combines the two copies, but has nothing of one that it was
        deaf to. Less interference cannot lose a packet that arrived, so each cause is tried on those still lost."""
        row, column = np.divmod(at, signal_mw.shape[1])
        copied = np.bincount(row, minlength=len(packets)) > 0
        copies, place = (
            (packets[copied], self._second[packets[copied]]),
            (copied.cumsum() - 1)[row] * signal_mw.shape[1] + column,
        )
        signal_mw, its_mw, levels = signal_mw[copied], signal_mw.take(at), levels.take(at)
        width, mcs = self._format(packets[row])
        listening = np.array([~self._deaf_to(tile, each).take(place) for each in copies])

        def lost_among(links: Ints, by_resource_mw: Floats | None, if_listening: bool = True) -> Ints:
            """None is for noise alone."""
            if by_resource_mw is None:
                unwanted_mw = [self._link.noise_mw[width[links]]] * 2
            else:
                unwanted_mw = [self._unwanted_mw(by_resource_mw, each, signal_mw).take(place[links]) for each in copies]
            sinr = its_mw[links] / unwanted_mw * (listening.take(links, axis=1) if if_listening else 1)
            its_mcs = None if mcs is None else mcs[links]
            return links.compress(both_lost(self._link, its_mw[links], sinr, levels[links], width[links], its_mcs))

        fate, too_weak = np.full(len(at), Fate.RECEIVED, np.int8), np.zeros(len(at), dtype=bool)
        every, curve = np.arange(len(at)), self._link.own_curve
        wobbles = curve is not None and not curve.falls_throughout  # Then no link can be ruled out.
        fate[lost := lost_among(every, self._heard_mw[tile])] = Fate.IN_BAND_EMISSION
        fate[lost := lost_among(every if wobbles else lost, self._co_channel_mw[tile])] = Fate.CO_CHANNEL
        fate[lost_among(every if wobbles else lost[~listening[:, lost].all(axis=0)], None)] = Fate.HALF_DUPLEX
        too_weak[lost_among(every if wobbles else lost[too_weak_for_one[lost]], None, if_listening=False)] = True
        fate[too_weak] = Fate.NOISE
        fate[~listening.any(axis=0)] = Fate.HALF_DUPLEX
        return fate, too_weak

    def _format(self, transmissions: Ints) -> tuple[Ints, Ints | None]:
        return self._sent.width[transmissions], None if self._sent.mcs is None else self._sent.mcs[transmissions]

    def _deaf_to(self, tile: int, transmissions: Ints) -> Bools:
        members = self._channel.tiles[tile].members
        return self._deaf[:, members[0] : members[-1] + 1].take(self._sent.subframe[transmissions], axis=0)

    def _unwanted_mw(self, by_resource_mw: Floats, transmissions: Ints, signal_mw: Floats) -> Floats:
        """Noise, and all but the signal of what arrives within each one's grant."""
        resource, width = self._resource[transmissions], self._sent.width[transmissions]
        total_mw: Floats = by_resource_mw.take(resource, axis=0)
        for offset in range(1, width.max(initial=0)):
            wider = np.flatnonzero(width > offset)
            total_mw[wider] += by_resource_mw.take(resource[wider] + offset, axis=0)
        total_mw -= signal_mw
        np.abs(total_mw, out=total_mw)  # Rounding may leave less than nothing.
        total_mw += self._link.noise_mw[width, None]
        return total_mw


def _columns(lands: sparse.csc_array, ascending: Ints) -> sparse.csc_array:
    if len(ascending) == lands.shape[1]:
        return lands
    in_a_row = ascending[-1] - ascending[0] < len(ascending)  # As on a road, and a slice is far quicker.
    return lands[:, ascending[0] : ascending[-1] + 1] if in_a_row else lands[:, ascending]


def shares_of(link: Link, sent: Transmissions) -> Floats:
    """(T, K): the share of each transmission's power that lands on each subchannel of its subframe."""
    if sent.mcs is None:
        return link.spread[sent.width, sent.subchannel]
    return link.spread_by_modulation[(sent.mcs >= FIRST_16QAM_MCS).astype(np.intp), sent.width, sent.subchannel]


def landing(shares: Floats, sent: Transmissions, subframes: int, senders: int) -> sparse.csc_array:
    """(L x K, senders): the share of each sender's power that lands on each resource, from (T, K) `shares`."""
    order, subchannels = np.argsort(sent.sender, kind="stable"), shares.shape[1]
    resources = sent.subframe[order, None] * subchannels + np.arange(subchannels)
    starts = subchannels * sent.sender[order].searchsorted(np.arange(senders + 1))
    shape = subframes * subchannels, senders
    return sparse.csc_array((shares[order].ravel(), resources.ravel(), starts), shape=shape)
