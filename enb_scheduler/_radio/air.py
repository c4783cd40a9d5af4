"""One period on the air: what every vehicle hears, and which packets arrive."""

from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from enb_scheduler._arrays import Bools, Floats, Ints
from enb_scheduler._radio.error_curve import R1_160284
from enb_scheduler._radio.link import Link, to_db
from enb_scheduler._radio.propagation import Channel
from enb_scheduler._sidelink.coding import FIRST_16QAM_MCS

_CONTROL_ADVANTAGE = 10.0  # Assumed: control is coded at a far lower rate than data, and sent 3 dB stronger.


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
    fate: Ints
    too_weak: Bools  # Noise alone would have lost it.
    decoded_at: Ints  # The transmission that completed it: its own, or its second copy.


class Air:
    def __init__(self, link: Link, channel: Channel, sent: Transmissions, second: Ints | None = None) -> None:
        """`second` is as `Transmissions.with_copies` gives it."""
        self._link, self.sent, self._second = link, sent, second
        self._co_channel_mw = self._arriving_mw(link.footprint[sent.width, sent.subchannel], channel)
        self._heard_mw = self._arriving_mw(shares_of(link, sent), channel)
        self._deaf = np.zeros((channel.vehicles, link.pool.subframes), dtype=bool)
        self._deaf[sent.sender, sent.subframe] = True

    def _arriving_mw(self, shares: Floats, channel: Channel) -> Floats:
        """(N, L x K)"""
        lands = landing(shares, self.sent, self._link.pool.subframes, channel.vehicles)
        arriving_mw = np.empty((channel.vehicles, lands.shape[0]), np.float32)
        for (members, around), power_mw in zip(channel.power_mw.tiles, channel.power_mw.blocks, strict=True):
            arriving_mw[members] = (lands[:, around] @ power_mw.T).T
        return arriving_mw

    @cached_property
    def sensed_mw(self) -> Floats:
        """(N, L, K) all power that reached each vehicle, with noise; NaN while it was sending, and so deaf."""
        heard_mw = self._heard_mw.reshape(*self._deaf.shape, self._link.pool.subchannels)
        sensed_mw: Floats = heard_mw + self._link.noise_mw[1]
        sensed_mw[self._deaf] = np.nan
        return sensed_mw

    def fates(self, transmission: Ints, receiver: Ints, signal_mw: Floats, draw: Floats) -> Fates:
        """Of each packet at one receiver. `draw` is uniform in [0, 1); below the block error rate, it is lost."""
        fate, too_weak = self._fates_of_one_copy(transmission, receiver, signal_mw, draw)
        decoded_at = transmission
        if self._second is not None and len(self._second) < len(self.sent.sender):
            again = np.flatnonzero((fate != Fate.RECEIVED) & (self._second[transmission] >= 0))
            copies = np.array([transmission[again], self._second[transmission[again]]])
            fate[again], too_weak[again] = self._fates_of_two(copies, receiver[again], signal_mw[again], draw[again])
            decoded_at = transmission.copy()
            decoded_at[again] = copies[1]
        return Fates(fate, too_weak, decoded_at)

    def too_weak(self, signal_mw: Floats, mcs: Ints | None, width: Ints, draw: Floats) -> Bools:
        """Whether noise alone would have lost one copy."""
        return self._link.lost(signal_mw, signal_mw / self._link.noise_mw[width], width, mcs, draw)

    def _fates_of_one_copy(
        self, transmission: Ints, receiver: Ints, signal_mw: Floats, draw: Floats
    ) -> tuple[Ints, Bools]:
        def lost_among(rows: Ints | slice, by_resource_mw: Floats | None) -> Bools:
            sinr = self._sinr(by_resource_mw, transmission[rows], receiver[rows], signal_mw[rows])
            return self._link.lost(signal_mw[rows], sinr, *self._format(transmission[rows]), draw[rows])

        lost = lost_among(slice(None), self._heard_mw)
        fate = np.where(lost, Fate.IN_BAND_EMISSION, Fate.RECEIVED)
        # Less interference cannot lose a packet that arrived, so only the lost need a second look.
        suspects = np.flatnonzero(lost)
        fate[suspects[lost_among(suspects, self._co_channel_mw)]] = Fate.CO_CHANNEL
        fate[suspects[lost_among(suspects, None)]] = Fate.NOISE
        too_weak = fate == Fate.NOISE
        fate[self._deaf[receiver, self.sent.subframe[transmission]]] = Fate.HALF_DUPLEX
        return fate, too_weak

    def _fates_of_two(self, copies: Ints, receiver: Ints, signal_mw: Floats, draw: Floats) -> tuple[Ints, Bools]:
        """`copies` is (2, packets). A receiver combines the two, but has nothing of one that it was deaf to."""
        listening = ~self._deaf[receiver, self.sent.subframe[copies]]

        def lost(by_resource_mw: Floats | None, heard: Bools | bool = listening) -> Bools:
            sinr = np.array([self._sinr(by_resource_mw, each, receiver, signal_mw) for each in copies]) * heard
            return self._link.both_lost(signal_mw, sinr, *self._format(copies[0]), draw)

        too_weak = lost(None, heard=True)
        causes = [~listening.any(axis=0), too_weak, lost(None), lost(self._co_channel_mw), lost(self._heard_mw)]
        fates = [Fate.HALF_DUPLEX, Fate.NOISE, Fate.HALF_DUPLEX, Fate.CO_CHANNEL, Fate.IN_BAND_EMISSION]
        return np.select(causes, fates, Fate.RECEIVED), too_weak

    def _format(self, transmission: Ints) -> tuple[Ints, Ints | None]:
        return self.sent.width[transmission], None if self.sent.mcs is None else self.sent.mcs[transmission]

    def _sinr(self, by_resource_mw: Floats | None, transmission: Ints, receiver: Ints, signal_mw: Floats) -> Floats:
        """`by_resource_mw` includes the signal, and not the noise. None: there is noise alone."""
        unwanted_mw: Floats = self._link.noise_mw[self.sent.width[transmission]]
        if by_resource_mw is not None:
            unwanted_mw += np.maximum(self._within_grant(by_resource_mw, transmission, receiver) - signal_mw, 0)
        return signal_mw / unwanted_mw

    def _within_grant(self, by_resource_mw: Floats, transmission: Ints, receiver: Ints) -> Floats:
        sent = self.sent
        resource = sent.subframe * self._link.pool.subchannels + sent.subchannel
        where = resource[transmission] + receiver * by_resource_mw.shape[1]
        total_mw: Floats = by_resource_mw.take(where)
        for offset in range(1, sent.width.max(initial=0)):
            wider = np.flatnonzero(sent.width[transmission] > offset)
            total_mw[wider] += by_resource_mw.take(where[wider] + offset)
        return total_mw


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


def listen(link: Link, sent: Transmissions, signal_mw: Floats, draw: Floats) -> tuple[Floats, Bools]:
    """For one listener, given each transmission's power there: the (L, K) power sensed, and the control decoded."""
    sensed_mw = np.zeros((link.pool.subframes, link.pool.subchannels))
    np.add.at(sensed_mw, sent.subframe, signal_mw[:, None] * shares_of(link, sent))
    control_mw = signal_mw / sent.width  # It lies in the grant's lowest subchannel.
    others_mw = np.maximum(sensed_mw[sent.subframe, sent.subchannel] - control_mw, 0)
    sinr_db = to_db(_CONTROL_ADVANTAGE * control_mw / (others_mw + link.noise_mw[1]))
    return sensed_mw + link.noise_mw[1], (signal_mw >= link.sensitivity_mw) & (draw >= R1_160284.at(sinr_db))
