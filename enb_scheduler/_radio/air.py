"""One period on the air: what every vehicle hears, and which packets arrive."""

from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from enb_scheduler._arrays import Bools, Floats, Ints
from enb_scheduler._radio.link import Link, block_error_rate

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


class Air:
    def __init__(self, link: Link, power_mw: Floats, sent: Transmissions) -> None:
        """`power_mw` is (sender, receiver)."""
        self._link, self._power_mw, self._sent = link, power_mw, sent
        subframes, subchannels, vehicles = link.pool.subframes, link.pool.subchannels, len(power_mw)
        self._resource = sent.subframe * subchannels + sent.subchannel
        users = sparse.csr_array(
            (np.ones(len(sent.sender), np.float32), (self._resource, sent.sender)),
            shape=(subframes * subchannels, vehicles),
        )
        self._co_channel_mw = users @ power_mw
        self._heard_mw = link.spread.T @ self._co_channel_mw.reshape(subframes, subchannels, vehicles)
        self._deaf = np.zeros((vehicles, subframes), dtype=bool)
        self._deaf[sent.sender, sent.subframe] = True

    @cached_property
    def sensed_mw(self) -> Floats:
        """(N, L, K) all power that reached each vehicle, with noise; NaN while it was sending, and so deaf."""
        sensed_mw: Floats = np.ascontiguousarray(self._heard_mw.transpose(2, 0, 1)) + self._link.noise_mw
        sensed_mw[self._deaf] = np.nan
        return sensed_mw

    def fates(self, transmission: Ints, receiver: Ints, luck: Floats) -> tuple[Ints, Bools]:
        """Each packet's `Fate`, and whether noise alone would have lost it.

        `luck` is uniform in [0, 1); a packet is lost if it is below the block error rate.
        """
        vehicles, noise_mw = len(self._power_mw), self._link.noise_mw
        signal_mw = self._power_mw.take(self._sent.sender[transmission] * vehicles + receiver)
        where = self._resource[transmission] * vehicles + receiver
        others_mw = np.maximum(self._heard_mw.take(where) - signal_mw, 0)
        lost = (luck < block_error_rate(signal_mw / (noise_mw + others_mw))) | (signal_mw < self._link.sensitivity_mw)
        fate = np.where(lost, Fate.IN_BAND_EMISSION, Fate.RECEIVED)
        # Less interference cannot lose a packet that arrived, so only the lost need a second look.
        suspects = np.flatnonzero(lost)
        luck, signal_mw = luck[suspects], signal_mw[suspects]
        co_channel_mw = np.maximum(self._co_channel_mw.take(where[suspects]) - signal_mw, 0)
        fate[suspects[luck < block_error_rate(signal_mw / (noise_mw + co_channel_mw))]] = Fate.CO_CHANNEL
        fate[suspects[self._lost_in_noise(signal_mw, luck)]] = Fate.NOISE
        too_weak = fate == Fate.NOISE
        fate[self._deaf[receiver, self._sent.subframe[transmission]]] = Fate.HALF_DUPLEX
        return fate, too_weak

    def too_weak(self, sender: Ints, receiver: Ints, luck: Floats) -> Bools:
        """Whether noise alone would have lost a packet that was never sent."""
        return self._lost_in_noise(self._power_mw[sender, receiver], luck)

    def _lost_in_noise(self, signal_mw: Floats, luck: Floats) -> Bools:
        return (luck < block_error_rate(signal_mw / self._link.noise_mw)) | (signal_mw < self._link.sensitivity_mw)


def listen(link: Link, sent: Transmissions, signal_mw: Floats, luck: Floats) -> tuple[Floats, Bools]:
    """For one listener, given each transmission's power there: the (L, K) power sensed, and the control decoded."""
    shape = link.pool.subframes, link.pool.subchannels
    resource = sent.subframe * shape[1] + sent.subchannel
    heard_mw = np.bincount(resource, signal_mw, shape[0] * shape[1]).reshape(shape) @ link.spread
    sinr = _CONTROL_ADVANTAGE * signal_mw / (np.maximum(heard_mw.take(resource) - signal_mw, 0) + link.noise_mw)
    decoded: Bools = (signal_mw >= link.sensitivity_mw) & (luck >= block_error_rate(sinr))
    return heard_mw + link.noise_mw, decoded
