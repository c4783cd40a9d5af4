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

_CONTROL_ADVANTAGE = 10.0  # Assumed: control is coded at a far lower rate than data, and sent 3 dB stronger.


class Fate(IntEnum):
    """A packet that was sent and lost goes to the first cause that is enough to explain it."""

    RECEIVED = 0
    UNSERVED = 1  # Never sent, as with the last two.
    HALF_DUPLEX = 2
    NOISE = 3
    CO_CHANNEL = 4
    IN_BAND_EMISSION = 5
    GRANT_MOVED = 6
    SIGNALLING = 7


class Transmissions(NamedTuple):
    """Each array is (T,). A vehicle may send more than once in a period, or not at all."""

    sender: Ints
    subframe: Ints
    subchannel: Ints
    width: Ints


class Air:
    def __init__(self, link: Link, channel: Channel, sent: Transmissions) -> None:
        self._link, self._sent = link, sent
        self._co_channel_mw, self._heard_mw = (
            self._arriving_mw(each, channel) for each in (link.footprint, link.spread)
        )
        self._deaf = np.zeros((channel.vehicles, link.pool.subframes), dtype=bool)
        self._deaf[sent.sender, sent.subframe] = True

    def _arriving_mw(self, spread: Floats, channel: Channel) -> Floats:
        """(N, L x K)"""
        lands = landing(spread, self._sent, self._link.pool.subframes, channel.vehicles)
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

    def fates(self, transmission: Ints, receiver: Ints, signal_mw: Floats, luck: Floats) -> tuple[Ints, Bools]:
        """Each packet's `Fate`, and whether noise alone would have lost it.

        `luck` is uniform in [0, 1); a packet is lost if it is below the block error rate.
        """
        width = self._sent.width[transmission]
        lost = self._lost(signal_mw, self._within_grant(self._heard_mw, transmission, receiver), width, luck)
        fate = np.where(lost, Fate.IN_BAND_EMISSION, Fate.RECEIVED)
        # Less interference cannot lose a packet that arrived, so only the lost need a second look.
        suspects = np.flatnonzero(lost)
        luck, signal_mw, width = luck[suspects], signal_mw[suspects], width[suspects]
        co_channel_mw = self._within_grant(self._co_channel_mw, transmission[suspects], receiver[suspects])
        fate[suspects[self._lost(signal_mw, co_channel_mw, width, luck)]] = Fate.CO_CHANNEL
        fate[suspects[self._lost(signal_mw, signal_mw, width, luck)]] = Fate.NOISE
        too_weak = fate == Fate.NOISE
        fate[self._deaf[receiver, self._sent.subframe[transmission]]] = Fate.HALF_DUPLEX
        return fate, too_weak

    def too_weak(self, signal_mw: Floats, width: Ints, luck: Floats) -> Bools:
        """Whether noise alone would have lost a packet that was never sent."""
        return self._lost(signal_mw, signal_mw, width, luck)

    def _within_grant(self, by_resource_mw: Floats, transmission: Ints, receiver: Ints) -> Floats:
        sent = self._sent
        where = (sent.subframe * self._link.pool.subchannels + sent.subchannel)[
            transmission
        ] + receiver * by_resource_mw.shape[1]
        total_mw: Floats = by_resource_mw.take(where)
        for offset in range(1, sent.width.max(initial=0)):
            wider = np.flatnonzero(sent.width[transmission] > offset)
            total_mw[wider] += by_resource_mw.take(where[wider] + offset)
        return total_mw

    def _lost(self, signal_mw: Floats, total_mw: Floats, width: Ints, luck: Floats) -> Bools:
        """`total_mw` includes the signal, and not the noise."""
        sinr = signal_mw / (self._link.noise_mw[width] + np.maximum(total_mw - signal_mw, 0))
        return (luck < self._link.block_error_rate(sinr, width)) | (signal_mw < self._link.sensitivity_mw)


def landing(spread: Floats, sent: Transmissions, subframes: int, senders: int) -> sparse.csc_array:
    """(L x K, senders): the share of each sender's power that lands on each resource."""
    order, subchannels = np.argsort(sent.sender, kind="stable"), spread.shape[2]
    shares = spread[sent.width[order], sent.subchannel[order]]
    resources = sent.subframe[order, None] * subchannels + np.arange(subchannels)
    starts = subchannels * sent.sender[order].searchsorted(np.arange(senders + 1))
    return sparse.csc_array((shares.ravel(), resources.ravel(), starts), shape=(subframes * subchannels, senders))


def listen(link: Link, sent: Transmissions, signal_mw: Floats, luck: Floats) -> tuple[Floats, Bools]:
    """For one listener, given each transmission's power there: the (L, K) power sensed, and the control decoded."""
    sensed_mw = np.zeros((link.pool.subframes, link.pool.subchannels))
    np.add.at(sensed_mw, sent.subframe, signal_mw[:, None] * link.spread[sent.width, sent.subchannel])
    control_mw = signal_mw / sent.width  # It lies in the grant's lowest subchannel.
    others_mw = np.maximum(sensed_mw[sent.subframe, sent.subchannel] - control_mw, 0)
    sinr_db = to_db(_CONTROL_ADVANTAGE * control_mw / (others_mw + link.noise_mw[1]))
    return sensed_mw + link.noise_mw[1], (signal_mw >= link.sensitivity_mw) & (luck >= R1_160284.at(sinr_db))
