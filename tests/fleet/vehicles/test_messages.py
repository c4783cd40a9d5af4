import numpy as np
import pytest

from enb_scheduler._fleet.vehicles.messages import Cams, RepeatingSizes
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


def test_no_gap_passes_a_second_whatever_the_period():
    for period_ms in (70, 300, 400, 1000):
        cams, still = Cams(300, period_ms, np.random.default_rng(0)), Frame(["a"], np.zeros((1, 2)))
        sent = np.flatnonzero([cams.next_bytes(still, np.array([0 if cycle else -1]))[0] for cycle in range(60)])
        assert 1000 - period_ms < period_ms * np.diff(sent).min() <= period_ms * np.diff([-1, *sent]).max() <= 1000


def test_a_newcomer_sends_at_once_and_a_moving_fleet_starts_in_its_rhythm_but_out_of_step():
    cams, sent = Cams(300, 100, np.random.default_rng(0)), []
    for cycle in range(12):
        count = 600 + (cycle >= 5)
        old_rows = np.where(np.arange(count) < (len(sent[-1]) if sent else 0), np.arange(count), -1)
        sent.append(cams.next_bytes(Frame([""] * count, np.full((count, 2), [1.9 * cycle, 0])), old_rows) > 0)
    assert [cycle for cycle in range(5, 12) if sent[cycle][-1]] == [5, 8, 11]
    fleet = np.array([each[:600] for each in sent])
    assert fleet[:4].any(axis=0).all()
    assert fleet[3:].mean(axis=1) == pytest.approx([1 / 3] * 9, abs=0.13)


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
    # At 70 km/h, a CAM is due in every third cycle, from a random start.
    assert run["idle"] / 2400 == pytest.approx(0.67 if pattern == "cam" else 0, abs=0.02)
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
