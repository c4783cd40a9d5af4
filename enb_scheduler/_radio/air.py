"""One period on the air: what every vehicle hears, and which packets arrive."""

from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy import sparse

from enb_scheduler._arrays import Bools, Floats, Ints
from enb_scheduler._radio.link import COUPLING, Link, block_error_rate, subchannel_separation

_CONTROL_ADVANTAGE = 10.0  # Assumed: control is coded at a far lower rate than data, and sent 3 dB stronger.


class Fate(IntEnum):
    """A lost packet goes to the first of these causes that is enough to explain it."""

    RECEIVED = 0
    UNSERVED = 1
    HALF_DUPLEX = 2
    NOISE = 3
    CO_CHANNEL = 4
    IN_BAND_EMISSION = 5


class Air:
    """`power_mw` is (sender, receiver). `subframe` and `subchannel` are -1 for those who do not send."""

    def __init__(self, link: Link, shape: tuple[int, int], power_mw: Floats, subframe: Ints, subchannel: Ints) -> None:
        self.link, self.power_mw, self.subframe, self.subchannel = link, power_mw, subframe, subchannel
        subframes, subchannels = shape
        vehicles, senders = len(subframe), np.flatnonzero(subframe >= 0)
        self._resource = np.maximum(subframe * subchannels + subchannel, 0)
        users = sparse.csr_array(
            (np.ones(len(senders), np.float32), (self._resource[senders], senders)),
            shape=(subframes * subchannels, vehicles),
        )
        self._on_resource_mw = users @ power_mw
        leakage = np.eye(subchannels) if link.no_in_band_emission else COUPLING[subchannel_separation(subchannels)]
        coupling = leakage.astype(np.float32)
        self._heard_mw = coupling @ self._on_resource_mw.reshape(subframes, subchannels, vehicles) + link.noise_mw

    @property
    def from_others_mw(self) -> Floats:
        """(N, L, K) power that reached each vehicle, with noise."""
        return self._heard_mw.transpose(2, 0, 1)

    @cached_property
    def sensed_mw(self) -> Floats:
        """The same, but NaN in a vehicle's own subframe, during which it is deaf."""
        sensed_mw: Floats = self.from_others_mw.copy()
        senders = np.flatnonzero(self.subframe >= 0)
        sensed_mw[senders, self.subframe[senders]] = np.nan
        return sensed_mw

    def hears_control(self, senders: Ints, receiver: int, luck: Floats) -> Bools:
        """Whether each sender's control message, which announces its reservation, is decoded."""
        signal_mw = self.power_mw[senders, receiver]
        heard_mw = self._heard_mw.reshape(-1, len(self.subframe))[self._resource[senders], receiver]
        sinr = _CONTROL_ADVANTAGE * signal_mw / np.maximum(heard_mw - signal_mw, self.link.noise_mw)
        listening = self.subframe[senders] != self.subframe[receiver]
        decoded: Bools = listening & (signal_mw >= self.link.sensitivity_mw) & (luck >= block_error_rate(sinr))
        return decoded

    def fates(self, sender: Ints, receiver: Ints, luck: Floats) -> tuple[Ints, Bools]:
        """Each packet's `Fate`, and whether noise alone would have lost it under any schedule.

        `luck` is uniform in [0, 1); a packet is lost if it is below the block error rate.
        """
        vehicles, noise_mw = len(self.subframe), self.link.noise_mw
        signal_mw = self.power_mw.take(sender * vehicles + receiver)
        where = self._resource[sender] * vehicles + receiver
        lost = luck < block_error_rate(signal_mw / np.maximum(self._heard_mw.take(where) - signal_mw, noise_mw))
        fate = np.where(lost, Fate.IN_BAND_EMISSION, Fate.RECEIVED)
        # Less interference cannot lose a packet that arrived, so only the lost need a second look.
        suspects = np.flatnonzero(lost)
        luck, wanted_mw = luck[suspects], signal_mw[suspects]
        co_channel_mw = np.maximum(self._on_resource_mw.take(where[suspects]) - wanted_mw, 0)
        fate[suspects[luck < block_error_rate(wanted_mw / (noise_mw + co_channel_mw))]] = Fate.CO_CHANNEL
        too_weak = np.zeros(len(sender), dtype=bool)
        too_weak[suspects] = luck < block_error_rate(wanted_mw / noise_mw)
        too_weak |= signal_mw < self.link.sensitivity_mw
        fate[too_weak] = Fate.NOISE
        sent_in = self.subframe[sender]
        fate[sent_in == self.subframe[receiver]] = Fate.HALF_DUPLEX
        fate[sent_in < 0] = Fate.UNSERVED
        return fate, too_weak
