import itertools

import numpy as np
import pytest

from enb_scheduler._fleet.fleet import Fleet
from enb_scheduler._fleet.frame import Grants
from enb_scheduler._fleet.radios import RadioSettings
from enb_scheduler._fleet.traffic import Traffic, TrafficSettings
from enb_scheduler._sidelink.pool import Pool


def road(frames, **settings):
    return list(itertools.islice(Traffic(TrafficSettings(**settings)).frames(0.1, seed=0), frames))


def test_the_freeway_of_tr_36_885():
    first, second = (frame.positions_m for frame in road(2, scenario="freeway", speed_kmh=140))
    assert len(first) == round(6 * 2000 / (2.5 * 140 / 3.6))
    assert set(first[:, 1]) == {-10, -6, -2, 2, 6, 10}
    assert (second - first)[:, 0] * -np.sign(first[:, 1]) % 2000 == pytest.approx(14 / 3.6)


def test_the_crossing_has_two_roads():
    (frame,) = road(1, scenario="crossing", vehicles=700)
    across_m = np.abs(frame.positions_m)
    assert across_m.min(axis=1).max() <= 10
    assert (across_m[:, 0] > across_m[:, 1]).mean() == pytest.approx(0.5, abs=0.02)


def test_town_traffic_stays_on_the_streets_and_half_of_it_turns():
    frames = road(600, scenario="urban", density_per_km=50)
    streets = np.array([frame.streets for frame in frames])
    assert (streets.max(axis=2) >= 0).all()
    passes = turns = 0
    for on_street in (streets >= 0).transpose(1, 0, 2):
        legs = [key for key, _ in itertools.groupby(map(tuple, on_street))]
        crossings = [(a, c) for a, b, c in zip(legs, legs[1:], legs[2:], strict=False) if all(b)]
        passes, turns = passes + len(crossings), turns + sum(a != c for a, c in crossings)
    assert turns / passes == pytest.approx(0.5, abs=0.06)


def test_figures_of_a_run_that_can_be_worked_out_by_hand(tmp_path):
    (tmp_path / "trace").write_text("0 a 1000 0\n0 b 1050 0\n")
    traffic = Traffic(TrafficSettings(trace=tmp_path / "trace", still=True, duration_s=0.8))
    fleet = Fleet(traffic, RadioSettings(shadowing_db=0, warmup_s=0), Pool(3, 1, 1.8e6), 0.1, 150, seed=0)
    reports = []

    def serve_b_every_other_cycle(frame, sinr_db):
        reports.append(sinr_db[0, :, 0])
        subframe = np.array([0, 1 if len(reports) % 2 else -1])
        return Grants(len(reports), subframe, np.minimum(subframe, 0), np.where(subframe < 0, 0, 4e6))

    assert len(list(fleet.drive(serve_b_every_other_cycle))) == 8
    expected = {
        "unserved": 4,
        "average_rate_bps": 3e6,
        "worst_rate_bps": 2e6,
        "prr": 12 / 16,
        "loss_unserved_ratio": 4 / 16,
        "pir_mean_ms": (7 * 100 + 3 * 200) / 10,
        "pir_p99_ms": 200,
        "cbr": 12 / (8 * 2 + 4 * 2 + 4 * 3),
        "grant_change_ratio": 4 / 11,
    }
    assert {key: fleet.summary()[key] for key in expected} == pytest.approx(expected)
    assert fleet.summary()["by_distance"][2]["packets"] == 16
    # A signal from 150 m is at -78.1 dBm, noise at -102.4 dBm, and b at -59.0 dBm.
    assert reports[1] == pytest.approx([24.3, -19.1, 24.3], abs=0.4)
