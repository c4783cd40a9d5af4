import numpy as np
import pytest

from enb_scheduler._studies.roads.comparison import prr_curve
from tests.support import simulate


@pytest.mark.parametrize(("period_ms", "mean_count"), [(200, 10), (100, 10), (50, 20), (20, 50)])
def test_it_drops_no_packet_and_its_counter_follows_the_period(period_ms, mean_count):
    duration_s = 8 * mean_count * period_ms / 1000
    road = {"scenario": "freeway", "vehicles": 30, "duration_s": duration_s, "warmup_s": duration_s / 4}
    run = simulate("mode-4", **road, period_ms=period_ms, subframes=20)
    assert run["loss_grant_moved_ratio"] == 0
    assert run["grant_change_ratio"] == pytest.approx(1 / mean_count, rel=0.1)
    assert run["delay_p99_ms"] <= period_ms + 1


def test_against_gonzalez_martin():
    """IEEE TVT, 2019, at 100 vehicles/km; scripts/check_mode4.py runs all 18 points."""
    traffic = {"scenario": "freeway", "length_m": 5000, "density_per_km": 100, "duration_s": 14}
    radio = {"effective_height_m": 1.5, "antenna_gain_dbi": 0, "noise_figure_db": 10.43, "sensitivity_dbm": -90.5}
    run = simulate("mode-4", **traffic, **radio, margin_m=1500, warmup_s=7, no_in_band_emission=True, subchannels=4)
    ours = np.interp([50, 100, 200, 300, 400, 500], *prr_curve([run]))
    assert ours[:-1] == pytest.approx([0.986, 0.979, 0.970, 0.937, 0.856], abs=0.05)
    assert ours[-1] == pytest.approx(0.644, abs=0.07)  # We are 0.03 lower on average, and seeds differ by 0.02.
