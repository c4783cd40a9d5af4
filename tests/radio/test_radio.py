import math

import numpy as np
import pytest

from enb_scheduler._radio.link import Link
from enb_scheduler._radio.propagation import Propagation
from enb_scheduler._sidelink.pool import POOLS
from tests.support import dense, simulate

ETSI = POOLS["etsi-10mhz"]
LINK = Link(ETSI)


def test_path_loss_matches_the_known_values():
    assert LINK.path_loss_db(np.array([10, 50, 100, 320, 500])) == pytest.approx(
        [67.84, 88.02, 100.06, 120.26, 128.02], abs=0.01
    )
    assert Link(ETSI, effective_height_m=1.5).path_loss_db(np.array(320)) == pytest.approx(103.75, abs=0.01)


def test_noise_is_over_the_eight_data_blocks():
    assert 10 * math.log10(LINK.noise_mw[1]) == pytest.approx(-174 + 9 + 10 * math.log10(8 * 180e3))


def test_the_curves_tail_never_reaches_zero():
    assert LINK.block_error_rate(10 ** (np.array([16, 19.9, 20.1, 60]) / 10), 1) == pytest.approx(
        [1e-3, 1e-3, 1e-4, 1e-4]
    )


def test_emission_follows_the_mask_with_its_mirror_image():
    spread_db = 10 * np.log10(LINK.spread[1])
    assert spread_db[0] == pytest.approx([0, -23.2, -27.3, -33.2, -27.5], abs=0.06)
    assert spread_db[4] == pytest.approx(spread_db[0, ::-1])
    assert spread_db[2] == pytest.approx([-28.2, -23.2, 0, -23.2, -28.2], abs=0.06)  # Its own mirror.


def test_buildings():
    positions_m = np.array([[100.0, 0], [0, 100], [200, 0], [100, 250]])
    streets = np.array([[-1, 0], [0, -1], [-1, 0], [-1, 1]])
    propagation = Propagation(Link(ETSI, shadowing_db=0), np.random.default_rng(0))
    loss_db = 29 - 10 * np.log10(dense(propagation.advance(positions_m, np.full(4, -1), streets))[1][0, 1:])
    corner_db = 100.06 + 17.3 - 12.5 * 2.56 + 10 * 2.56 * 2 + 3 * math.log10(5.9)
    assert loss_db[:2] == pytest.approx([corner_db, 100.06], abs=0.01)
    assert loss_db[2] > 200


@pytest.mark.parametrize("kept_whole", [800, 0])
def test_shadowing_is_symmetric_and_follows_the_vehicles(monkeypatch, kept_whole):
    monkeypatch.setattr("enb_scheduler._radio.propagation._MOST_KEPT_WHOLE", kept_whole)
    propagation, rng = Propagation(LINK, np.random.default_rng(0)), np.random.default_rng(1)
    positions_m, order, pairs = rng.uniform(0, 900, (150, 2)), rng.permutation(150), np.triu_indices(150, 1)

    def shadowing_db(positions_m, old_rows):
        distance_m, power_mw = dense(propagation.advance(positions_m, old_rows, None))
        assert np.allclose(power_mw, power_mw.T, rtol=1e-3, atol=0)
        return 29 - LINK.path_loss_db(distance_m) - 10 * np.log10(power_mw + np.eye(150))

    before = shadowing_db(positions_m, np.full(150, -1))[np.ix_(order, order)][pairs]
    after = shadowing_db(positions_m[order] + [12.5, 0], order)[pairs]
    assert (before.std(), after.std()) == pytest.approx((3, 3), abs=0.1)
    assert np.corrcoef(before, after)[0, 1] == pytest.approx(math.exp(-1), abs=0.03)


@pytest.mark.parametrize(
    "radio", [{}, {"effective_height_m": 0.1}, {"effective_height_m": 1.5}, {"path_loss": "tr-37.885"}]
)
def test_the_quick_median_power_is_that_of_the_path_loss(radio):
    link, distance_m = Link(ETSI, **radio), np.append(0, np.geomspace(1e-12, 1e5, 999)).astype(np.float32)
    assert 10 * np.log10(link.median_mw(distance_m**2)) == pytest.approx(29 - link.path_loss_db(distance_m), abs=1e-3)


def test_the_curve_is_that_of_r1_160284():
    published = [1, 0.9, 0.7, 0.4, 0.13, 0.045, 0.017, 0.007, 0.001]
    assert LINK.block_error_rate(10 ** (np.arange(0, 17, 2) / 10), 1) == pytest.approx(published)


def test_16qam_leaks_less():
    assert 10 * np.log10(Link(ETSI, mcs=11).spread[1, 2, 3]) == pytest.approx(-26.1, abs=0.06)


@pytest.mark.parametrize("algorithm", ["ordered", "random"])
def test_leaving_out_far_pairs_matches_the_dense_model(monkeypatch, algorithm):
    road = {"scenario": "freeway", "length_m": 10_000, "vehicles": 1200, "duration_s": 0.4, "shadowing_db": 0}
    cut = simulate(algorithm, **road)
    monkeypatch.setattr("enb_scheduler._radio.propagation._MOST_KEPT_WHOLE", 1200)
    whole = simulate(algorithm, **road)
    for key in ("loss_ratio", "cbr", "data_age_mean_ms"):
        assert cut[key] == pytest.approx(whole[key], rel=0.01)
    assert [row["prr"] for row in cut["by_distance"]] == pytest.approx(
        [row["prr"] for row in whole["by_distance"]], abs=0.004
    )
