import numpy as np
import pytest

from enb_scheduler._fleet.messages import Cams, RepeatingSizes
from enb_scheduler._traffic.frame import Frame
from tests.support import simulate

ROAD = {"scenario": "freeway", "vehicles": 40, "duration_s": 6}


def cam_cycles(places):
    """When one vehicle sends, given its place in each cycle as a complex number."""
    cams, rows = Cams(300, 100, np.random.default_rng(0)), np.array([-1])
    for cycle, place in enumerate(places):
        if cams.next_bytes(Frame(["a"], np.array([[place.real, place.imag]])), rows)[0]:
            yield cycle
        rows = np.array([0])


TIME_S = np.arange(80) / 10


@pytest.mark.parametrize(
    ("places", "interval"),
    [
        (0 * TIME_S, 10),
        (3 * TIME_S, 10),
        (19 * TIME_S, 3),  # Over 4 m.
        (41 * TIME_S, 1),
        (2 * np.exp(1j * np.radians(15) * TIME_S), 3),  # Over 4 degrees.
        (0.5 * 1.1 * TIME_S[:60] ** 2, 5),  # Over 0.5 m/s.
    ],
)
def test_cams_follow_the_motion(places, interval):
    assert set(np.diff(list(cam_cycles(places)))[1:]) == {interval}


def test_after_a_stop_three_cams_keep_the_last_interval():
    intervals = np.diff(list(cam_cycles(np.minimum(19 * TIME_S, 57)))).tolist()
    calm = intervals.index(10)
    assert len(set(intervals[calm - 4 : calm])) == 1
    assert set(intervals[calm:]) == {10}


def test_tr_36_885_vehicles_are_out_of_step():
    source = RepeatingSizes((300, 190, 190, 190, 190), np.random.default_rng(0))
    sizes = np.array([source.next_bytes(None, np.arange(500) if cycle else np.full(500, -1)) for cycle in range(5)])
    assert (sizes.sum(axis=0) == 300 + 4 * 190).all()
    assert (sizes == 300).sum(axis=1) == pytest.approx([100] * 5, abs=40)


@pytest.mark.parametrize("algorithm", ["bgm-sa", "ordered", "mode-4"])
@pytest.mark.parametrize("pattern", ["tr-36.885", "cam"])
def test_every_packet_finds_a_grant_that_fits(algorithm, pattern):
    run = simulate(algorithm, **ROAD, message_pattern=pattern)
    assert run["misfit_grants"] == run["unserved"] == run["loss_signalling_ratio"] == 0
    # At 70 km/h, a CAM is due in every third cycle, from a random start within the first second.
    assert run["idle"] / 2400 == pytest.approx(0.685 if pattern == "cam" else 0, abs=0.02)
    assert run["loss_grant_moved_ratio"] == 0 or (pattern != "cam" and algorithm != "mode-4")


def test_a_cam_waits_for_the_grant_that_a_late_report_brings():
    run = simulate("ordered", **ROAD, message_pattern="cam", report_delay_cycles=1)
    assert run["loss_ratio"] < 0.05
    assert run["delay_mean_ms"] == pytest.approx(
        simulate("ordered", **ROAD, message_pattern="cam")["delay_mean_ms"] + 100, abs=15
    )


def test_a_pattern_that_cannot_fit_is_refused():
    with pytest.raises(ValueError, match="largest message that fits is 165 bytes"):
        simulate("ordered", **ROAD, message_pattern="tr-36.885", mcs=0)
