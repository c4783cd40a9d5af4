import numpy as np
import pytest

from enb_scheduler._radio.expected_loss import distances_m, expected_loss
from enb_scheduler._radio.link import Link
from enb_scheduler._sidelink.pool import POOLS

LINK = Link(POOLS["sae-20mhz"])
SINR_DB = np.arange(-15, 25, 0.02)
# (MCS, width): the SINR in dB at which WiLabV2Xsim's highway curves lose a half, a tenth and a hundredth.
WILAB = {
    (3, 3): (-2.5, -0.5, 1.4), (5, 2): (-0.4, 1.9, 3.8), (4, 5): (-1.6, 0.1, 1.8), (5, 4): (-0.7, 1.2, 2.9),
    (7, 3): (2.0, 4.1, 6.1), (9, 2): (7.6, 10.5, 13.3), (10, 2): (6.5, 8.8, 11.3), (11, 2): (5.1, 7.4, 9.8),
    (6, 5): (0.4, 2.1, 3.9), (8, 4): (2.8, 4.7, 6.6), (11, 3): (5.1, 7.1, 9.2),
}  # fmt: skip


def needed_db(mcs, width, error_rate):
    return SINR_DB[(LINK.block_error_rate(10 ** (SINR_DB / 10), width, mcs) <= error_rate).argmax()]


def half_lost_db(mcs, first, second):
    """On three subchannels and in white noise, with each copy at that share of the SINR."""
    sinr = np.outer([first, second], 10 ** (SINR_DB / 10))
    lost = LINK.both_lost(np.ones(1), sinr, 3, mcs, np.array(0.5))
    return np.inf if lost.all() else SINR_DB[lost.argmin()] + 1


def test_against_wilabs_highway_curves():
    errors_db = {
        pair: np.subtract([needed_db(*pair, rate) for rate in (0.5, 0.1, 0.01)], WILAB[pair]) for pair in WILAB
    }
    assert np.sqrt(np.mean(np.square(list(errors_db.values())))) < 0.7
    assert all(np.abs(each).max() < (2 if mcs in (9, 10) else 1.1) for (mcs, _), each in errors_db.items())


@pytest.mark.parametrize(
    ("mcs", "width", "turbo_decoder_db"),
    [(0, 1, -4.81), (5, 1, 0.44), (7, 2, 3.76), (8, 2, 5.73), (9, 2, 8.47), (6, 6, 4.91), (10, 2, 7.3), (18, 1, 16.88)],
)
def test_half_are_lost_one_db_below_a_turbo_decoder_in_white_noise_also_on_weak_pairs(mcs, width, turbo_decoder_db):
    assert needed_db(mcs, width, 0.5) + 1 == pytest.approx(turbo_decoder_db, abs=0.3)


def test_what_cannot_be_decoded_is_always_lost():
    assert LINK.block_error_rate(np.array([1e9]), 3, 10) == 1


@pytest.mark.parametrize(("mcs", "tenth_lost_db"), [(0, -7.6), (3, -4.5), (5, -2.6), (7, -1), (11, 1.7), (14, 4.1)])
def test_two_copies_against_a_turbo_decoder(mcs, tenth_lost_db):
    assert half_lost_db(mcs, 1, 1) + 0.25 == pytest.approx(tenth_lost_db, abs=0.45)


def test_one_of_two_copies_is_as_good_as_one_unless_it_is_a_second_that_cannot_stand_alone():
    assert [half_lost_db(5, 1, 0), half_lost_db(5, 0, 1)] == pytest.approx([needed_db(5, 3, 0.5) + 1] * 2, abs=0.03)
    assert half_lost_db(9, 1, 0) < 7 < half_lost_db(9, 0, 1) == np.inf


def test_expected_losses_against_drawing_listeners_at_random():
    rng, expected = np.random.default_rng(0), expected_loss(LINK, 5, 2, 500)
    listener_m, step = rng.uniform(-500, 500, 200_000), 10

    def received_mw(distance_m):
        return 10 ** ((29 - LINK.path_loss_db(np.abs(distance_m)) + rng.normal(0, 3, len(distance_m))) / 10)

    signal_mw, other_mw = received_mw(listener_m), received_mw(distances_m(500)[step] - listener_m)
    alone, disturbed = (
        LINK.block_error_rate(signal_mw / (LINK.noise_mw[2] + each), 2, 5).mean() for each in (0, other_mw)
    )
    assert [expected.noise, expected.co_channel[step]] == pytest.approx([alone, disturbed - alone], rel=0.05)
