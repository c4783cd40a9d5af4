"""Whether a packet is lost, for many links at once. One copy needs no logarithm.

A copy is lost if its uniform draw u is below the block error rate at its SINR. That rate falls as the SINR rises, so
each draw stands for the SINR s(u) that the copy needs, and

    it is lost if    noise + interference > signal / s(u).

For a sized packet, s(u) is s50 + sigma Q^-1(u) in dB. For a curve, it is the curve read backwards.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from enb_scheduler._radio.block_errors import SIGMA_DB
from enb_scheduler._radio.draws import NORMAL, UNIFORM, Levels, look_up
from enb_scheduler._radio.error_curve import R1_160284, ErrorCurve
from enb_scheduler._radio.link import Link, from_db
from enb_scheduler._sidelink.sizing import NO_MCS
from enb_scheduler._support.arrays import Bools, Floats, Ints

_LUCK = from_db(SIGMA_DB * NORMAL)  # s50 / s(u)


def loss_test(
    link: Link, signal_mw: Floats, levels: Levels, width: Ints, mcs: Ints | None
) -> Callable[[Floats], Bools]:
    """A test of which links are lost under some noise and interference in mW. Links are (packets, receivers)."""
    mcs = np.full(len(width), NO_MCS if link.mcs is None else link.mcs) if mcs is None else mcs
    if link.own_curve or (unsized := mcs == NO_MCS).all():
        curve = link.own_curve or R1_160284
        if not curve.falls_throughout:  # A measured one may wobble, and then no one SINR is the threshold.
            draw = look_up(UNIFORM, levels)
            return lambda unwanted_mw: link.lost(signal_mw, signal_mw / unwanted_mw, width, None, draw)
        bearable_mw = look_up(_inverse_thresholds(curve), levels)
    else:
        half_lost_db = link.block_errors.half_lost_db[mcs, width]
        bearable_mw = look_up(_LUCK, levels)
        bearable_mw *= from_db(-half_lost_db).astype(np.float32)[:, None]
        bearable_mw[unsized] = look_up(_inverse_thresholds(R1_160284), levels[unsized])
    bearable_mw *= signal_mw
    if link.sensitivity_mw:
        bearable_mw *= signal_mw >= link.sensitivity_mw
    return lambda unwanted_mw: unwanted_mw > bearable_mw


def both_lost(link: Link, signal_mw: Floats, sinr: Floats, levels: Levels, width: Ints, mcs: Ints | None) -> Bools:
    """`Link.both_lost` for a list of links, with each one's fade taken from a table."""
    if link.own_curve or mcs is None:
        return link.both_lost(signal_mw, sinr, width, mcs, look_up(UNIFORM, levels))
    faded_db = np.log(sinr * look_up(_LUCK, levels) + 1e-30) * (10 / math.log(10))
    return link.block_errors.both_lost(faded_db[0], faded_db[1], mcs, width) | (signal_mw < link.sensitivity_mw)


@lru_cache(maxsize=8)
def _inverse_thresholds(curve: ErrorCurve) -> Floats:
    """1 / s(u) by level. It is 0 for a draw below the curve's floor, which no SINR saves."""
    needed_db = np.interp(UNIFORM, curve.error_rate[::-1], curve.sinr_db[::-1], left=np.inf)
    return from_db(-needed_db).astype(np.float32)
