"""What a format is expected to lose on a straight road, going by the link alone.

Listeners lie evenly within the range on both sides of the sender. One at r receives S(r), and from an interferer at x
it receives c S(|x - r|), where the coupling c is 1 on the same subchannels and the emission's share on others. Each
figure is the mean over r, and over the shadowing of both links, of the block error rate at S / (noise + interference).
"""

import functools
from typing import NamedTuple

import numpy as np

from enb_scheduler._radio.link import Link, from_db
from enb_scheduler._support.arrays import Floats

STEPS_PER_RANGE, RANGES = 6, 6  # Tables go by distance in these steps, as far as an interferer can matter.
_LISTENERS, _FADES = 48, 32
_NEXT_DOOR_DB = -27.0  # Emission into another grant of the subframe; it lies between -23 and -33 dB.


class ExpectedLoss(NamedTuple):
    """As shares of one packet's listeners."""

    noise: float
    noise_with_copy: float
    co_channel: Floats  # (distances,) What one interferer on the same subchannels adds, its own deafness aside.
    emission: Floats  # Likewise, on other subchannels of the subframe.


def distances_m(range_m: float) -> Floats:
    return np.arange(STEPS_PER_RANGE * RANGES + 1) * (range_m / STEPS_PER_RANGE)


@functools.lru_cache(maxsize=256)
def expected_loss(link: Link, mcs: int, width: int, range_m: float) -> ExpectedLoss:
    deviations, weights = np.polynomial.hermite_e.hermegauss(9)
    weights = weights / weights.sum()
    listeners_m = ((np.arange(_LISTENERS) + 0.5) / _LISTENERS * 2 - 1) * range_m

    def received_mw(distance_m: Floats) -> Floats:
        """(..., shadowing)"""
        median_dbm = link.budget_dbm - link.path_loss_db(np.abs(distance_m))
        return from_db(median_dbm[..., None] + link.shadowing_db * deviations)

    signal_mw, noise_mw = received_mw(listeners_m), link.noise_mw[width]
    noise = float((link.block_error_rate(signal_mw / noise_mw, width, mcs) @ weights).mean())
    draw, snr = (np.arange(_FADES) + 0.5) / _FADES, (signal_mw / noise_mw)[..., None]
    lost_twice = link.both_lost(signal_mw[..., None], np.array([snr, snr]), width, mcs, draw).mean(axis=2)

    def added(coupling: float) -> Floats:
        interference_mw = coupling * received_mw(distances_m(range_m)[:, None] - listeners_m)
        sinr = signal_mw[:, :, None] / (noise_mw + interference_mw[:, :, None, :])  # (x, r, shadowing, shadowing)
        loss: Floats = np.maximum((link.block_error_rate(sinr, width, mcs) @ weights @ weights).mean(axis=1) - noise, 0)
        return loss

    leaking = 0.0 if link.no_in_band_emission else 10 ** (_NEXT_DOOR_DB / 10)
    return ExpectedLoss(noise, min(float((lost_twice @ weights).mean()), noise), added(1.0), added(leaking))
