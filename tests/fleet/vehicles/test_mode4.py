import itertools

import numpy as np
import pytest

from enb_scheduler._fleet.vehicles.mode4.counters import Counters
from enb_scheduler._fleet.vehicles.mode4.settings import Mode4Settings
from enb_scheduler._sidelink.sci import decode
from enb_scheduler._studies.roads.comparison import prr_curve
from enb_scheduler._studies.roads.simulation import Simulation
from tests.support import simulate


@pytest.mark.parametrize(("period_ms", "mean_count"), [(200, 10), (100, 10), (50, 20), (20, 50)])
def test_it_drops_no_packet_and_its_counter_follows_the_period(period_ms, mean_count):
    duration_s = 8 * mean_count * period_ms / 1000
    road = {"scenario": "freeway", "vehicles": 30, "duration_s": duration_s, "warmup_s": duration_s / 4}
    run = simulate("mode-4", **road, period_ms=period_ms, subframes=20)
    assert run["loss_grant_moved_ratio"] == 0
    assert run["grant_change_ratio"] == pytest.approx(1 / mean_count, rel=0.1)
    assert run["delay_p99_ms"] <= period_ms + 1


def turns(widths, **settings):
    """(kind of `Turn`, period, vehicle)"""
    counters, rows = Counters(Mode4Settings(**settings), 100, np.random.default_rng(0)), np.arange(len(widths[0]))
    counted = [counters.count(rows if period else rows * 0 - 1, np.array(each)) for period, each in enumerate(widths)]
    return np.array(counted).swapaxes(0, 1)


@pytest.mark.parametrize("one_shots", [False, True])
@pytest.mark.parametrize(("keep_probability", "mean_packets"), [(0, 10), (0.8, 50)])
def test_a_resource_is_held_for_its_count_whatever_the_one_shots(one_shots, keep_probability, mean_packets):
    reselects, one_shot, reserves = turns([[1] * 100] * 600, one_shots=one_shots, keep_probability=keep_probability)
    assert 1 / reselects[100:].mean() == pytest.approx(mean_packets, rel=0.15)
    assert (reserves[:-1] == ~(reselects[1:] | one_shot[:-1])).all()
    assert one_shot.any() == one_shots


def test_a_one_shot_comes_2_to_6_packets_after_the_last_selection():
    reselects, one_shot, _ = turns([[1], [0]] * 1000, one_shots=True, keep_probability=0.8)[:, ::2, 0]
    selections = np.flatnonzero(reselects | one_shot)
    assert set(np.diff(selections)[one_shot[selections[1:]]]) == {2, 3, 4, 5, 6}


def test_a_packet_that_outgrows_its_resource_takes_another():
    reselects, *_ = turns([[width] * 50 for width in (1, 2, 1, 0, 2, 3)])
    assert reselects.sum(axis=1).tolist() == [50, 50, 0, 0, 0, 50]


def packets_by_vehicle(**flags):
    """Each one's (cycle, resource, control word's reservation field)."""
    run, sent = Simulation("mode-4", scenario="freeway", pool="etsi-10mhz", message_bytes=190, **flags), {}
    while not run.done:
        period = run.step()._period
        grants = period.grants
        for row in np.flatnonzero(grants.subframe >= 0):
            packet = (
                grants.cycle,
                (grants.subframe[row], grants.subchannel[row]),
                decode(grants.sci[row], 5).reservation,
            )
            sent.setdefault(period.frame.ids[row], []).append(packet)
    return sent.values()


@pytest.mark.parametrize(("vehicles", "code"), [(20, 1), (76, 3), (126, 5)])
def test_a_paced_packet_announces_when_and_whether_its_resource_is_used_again(vehicles, code):
    """Codes 1 to 10 of TS 36.213 table 14.2.1-2 are hundreds of ms."""
    sent = packets_by_vehicle(vehicles=vehicles, length_m=60, speed_kmh=0.01, pace=True, duration_s=2)
    pairs = [pair for packets in sent for pair in itertools.pairwise(packets)]
    assert {announced for (_, _, announced), _ in pairs} == {0, code}
    for (cycle, resource, announced), (next_cycle, next_resource, _) in pairs:
        assert next_cycle - cycle == code
        assert (resource == next_resource) == bool(announced)


def test_a_one_shot_reserves_nothing_and_the_old_resource_is_used_again():
    returns = 0
    for packets in packets_by_vehicle(vehicles=20, speed_kmh=0.01, one_shots=True, keep_probability=0.8, duration_s=3):
        for (_, held, reserved), (_, used, announced), (_, after, _) in zip(
            packets, packets[1:], packets[2:], strict=False
        ):
            if reserved and used != held:
                assert not announced
                returns += after == held
    assert 90 < returns < 170  # About one in four of 560.


@pytest.mark.parametrize(
    "flags", [{}, {"one_shots": True, "retransmit": True, "message_pattern": "tr-36.885"}, {"subframes": 90}]
)
def test_no_packet_waits_longer_than_the_selection_window(flags):
    run = simulate("mode-4", scenario="freeway", vehicles=60, duration_s=2, selection_window_ms=20, **flags)
    assert run["delay_p99_ms"] <= 21
    assert 8 < run["delay_mean_ms"] < 15
    assert run["loss_grant_moved_ratio"] == run["loss_signalling_ratio"] == run["loss_unserved_ratio"] == 0


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ({"selection_window_ms": 19}, "20"),
        ({"selection_window_ms": 101}, "100"),
        ({"selection_window_ms": float("nan")}, "finite"),
        ({"selection_window_ms": 60, "period_ms": 50}, "longer than --period-ms 50"),
        ({"selection_window_ms": 100, "period_ms": 1000}, "901 ms .* raise --subframes"),
    ],
)
def test_a_window_that_cannot_be_is_refused(flags, complaint):
    with pytest.raises(ValueError, match=complaint):
        Simulation("mode-4", scenario="freeway", vehicles=5, **flags)


def test_against_gonzalez_martin():
    """IEEE TVT, 2019, at 100 vehicles/km; scripts/check_mode4.py runs all 18 points."""
    traffic = {"scenario": "freeway", "length_m": 5000, "density_per_km": 100, "duration_s": 14}
    radio = {"effective_height_m": 1.5, "antenna_gain_dbi": 0, "noise_figure_db": 10.43, "sensitivity_dbm": -90.5}
    run = simulate("mode-4", **traffic, **radio, margin_m=1500, warmup_s=7, no_in_band_emission=True, subchannels=4)
    ours = np.interp([50, 100, 200, 300, 400, 500], *prr_curve([run]))
    assert ours[:-1] == pytest.approx([0.986, 0.979, 0.970, 0.937, 0.856], abs=0.05)
    assert ours[-1] == pytest.approx(0.644, abs=0.07)  # We are 0.03 lower on average, and seeds differ by 0.02.
