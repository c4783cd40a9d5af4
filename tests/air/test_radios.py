"""What the radios sense and count, with one sender in each of two subframes."""

import numpy as np
import pytest

from enb_scheduler._air.radios import Radios
from enb_scheduler._air.sending import Sending
from enb_scheduler._air.settings import AirSettings
from enb_scheduler._radio.air import Transmissions
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._sidelink.sizing import Formats


def after_one_period(x_m, **settings):
    """The first two send."""
    radios = Radios(AirSettings(shadowing_db=0, **settings), Pool(4, 1, 1.8e6), 100, 300, np.random.default_rng(0))
    none, two = np.zeros(len(x_m), int), np.arange(2)
    radios.move(np.column_stack([x_m, none]).astype(float), none - 1)
    sent = Transmissions(two, two, 0 * two, 0 * two + 1, None)
    radios.transmit(Sending(sent, 0 * two - 1, two < 0, 0.0 * two, two + 1.0, none, Formats(none, none)))
    return radios


def test_a_newcomer_senses_what_one_far_from_everyone_does():
    far, new = after_one_period([0, 10, 50_000]).sinr_db(np.array([2, -1]))
    assert new == pytest.approx(far, abs=1)


def test_the_summary_counts_the_last_period_and_the_busy_ratio_only_away_from_the_ends():
    """Each sender finds one busy of the three subframes that it can sense, and each at an end none of four."""
    everyone, inner = (after_one_period([0, 10, -9000, 9000], margin_m=m).summary() for m in (0, 1000))
    assert everyone["loss_ratio"] == inner["loss_ratio"] == 0
    assert (inner["cbr"], everyone["cbr"]) == pytest.approx((2 / 6, 2 / 14))
