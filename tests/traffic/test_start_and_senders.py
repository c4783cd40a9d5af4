import itertools

import numpy as np
import pytest

from enb_scheduler import simulate
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings


def frames(count=None, seed=0, period_s=0.1, **settings):
    return list(itertools.islice(Traffic(TrafficSettings(**settings)).frames(period_s, seed), count))


def places(played):
    return [dict(zip(frame.ids, frame.positions_m.tolist(), strict=True)) for frame in played]


@pytest.fixture
def trace(tmp_path):
    """From t = 100 to 110 s. Each second a vehicle enters at 10 m/s, and stays for 2 s."""
    rows = sorted((100 + n + age, f"rsu-{n}", 10 * age, 5 * n) for n in range(9) for age in range(3))
    (path := tmp_path / "trace").write_text("time id x y\n" + "".join("{} {} {} {}\n".format(*row) for row in rows))
    return path


@pytest.mark.parametrize("scenario", ["freeway", "crossing", "urban"])
def test_a_late_start_is_the_same_drive(scenario):
    road = {"scenario": scenario, "vehicles": 30}
    assert places(frames(**road, start_s=30.3, duration_s=5)) == places(frames(353, **road)[303:])


@pytest.mark.parametrize("start_s", [0.3, 2, 2.1, 9.9])
def test_a_late_start_is_the_rest_of_the_trace(trace, start_s):
    assert places(frames(trace=trace, start_s=start_s)) == places(frames(trace=trace)[round(start_s * 10) :])
    assert Traffic(TrafficSettings(trace=trace, start_s=start_s)).duration_s == pytest.approx(10 - start_s)


def test_a_start_between_two_periods(trace):
    assert places(frames(1, trace=trace, start_s=0.25))[0] == {"rsu-0": pytest.approx([2.5, 0])}
    for scenario in ("freeway", "urban"):
        finer = frames(2, period_s=0.05, scenario=scenario, vehicles=5)[1]
        assert np.allclose(frames(1, scenario=scenario, vehicles=5, start_s=0.05)[0].positions_m, finer.positions_m)


def test_the_equipped_are_fixed_nested_and_seeded(trace):
    def equipped(ratio, seed=0, **traffic):
        return {name for frame in frames(200, seed, **traffic, equipped_ratio=ratio) for name in frame.ids}

    road = {"scenario": "urban", "vehicles": 40}
    assert [len(equipped(ratio, **road)) for ratio in (0.001, 0.25, 0.5)] == [1, 10, 20]
    assert equipped(0.25, **road) < equipped(0.5, **road) != equipped(0.5, 1, **road)
    assert len(equipped(0.5, scenario="figure-7")) == 105
    kept = equipped(1 / 3, trace=trace)
    assert len(kept) == 3
    everyone = places(frames(trace=trace, start_s=4))
    assert places(frames(trace=trace, start_s=4, equipped_ratio=1 / 3)) == [
        {name: at for name, at in frame.items() if name in kept} for frame in everyone
    ]


@pytest.mark.parametrize(
    "rsu", ["1,2 -3,4", "1, 2; -3, 4", ["1,2", "-3,4"], [(1, 2), [-3, 4]], np.array([[1, 2], [-3, 4]])]
)
def test_units_are_in_every_frame_under_names_of_their_own(trace, rsu):
    units = {"_rsu-1": [1, 2], "_rsu-2": [-3, 4]}
    assert places(frames(trace=trace, rsu=rsu)) == [frame | units for frame in places(frames(trace=trace))]
    assert places(frames(trace=trace, rsu=rsu, equipped_ratio=0)) == [units] * 101


def test_units_in_town_hear_along_a_street_and_not_through_blocks():
    def prr(*rsu):
        (run,) = simulate(scenario="urban", pool="etsi-10mhz", rsu=rsu, equipped_ratio=0, duration_s=1, workers=1)
        return run["prr"]

    assert prr((300, 125), (400, 125)) > 0.5
    assert prr((400, 125), (400, 375)) == 0


def test_a_unit_far_from_the_traffic_gets_a_note(trace):
    (note,) = Traffic(TrafficSettings(trace=trace, rsu=["5,5", "5000,0"])).notes
    assert "--rsu 5000,0 is far from the traffic, which has x from 0 to 20 m" in note


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"rsu": "1,2"}, "needs positions"),
        ({"scenario": "freeway", "rsu": "1"}, "as X,Y"),
        ({"scenario": "freeway", "rsu": [1, 2, 3]}, "as X,Y"),
        ({"scenario": "freeway", "rsu": "nan,0"}, "must lie within"),
        ({"scenario": "freeway", "rsu": "1,2 1,2"}, "same place"),
        ({"scenario": "urban", "rsu": "0,0"}, "nearest junction is at 216.5,125"),
        ({"scenario": "urban", "start_s": 1e12}, "at most 3600"),
        ({"equipped_ratio": 0}, "nobody has a radio"),
    ],
)
def test_refusals(settings, cause):
    with pytest.raises(ValueError, match=cause):
        frames(1, **settings)


def test_a_start_beyond_the_end_gives_the_length(trace):
    with pytest.raises(ValueError, match="only 10 s long"):
        frames(trace=trace, start_s=105)
