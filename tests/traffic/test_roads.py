import itertools

import numpy as np
import pytest

from enb_scheduler._traffic.traffic import Traffic, TrafficSettings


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
