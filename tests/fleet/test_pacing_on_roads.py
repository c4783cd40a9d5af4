"""Pacing from end to end. The pool is cut to 20 subframes, so that a small fleet makes a jam."""

from collections import Counter

import numpy as np
import pytest

from enb_scheduler._fleet.emulator.emulator import Emulator
from enb_scheduler._fleet.emulator.remote import RemoteCell
from enb_scheduler._fleet.fleet import Fleet
from enb_scheduler._fleet.settings import FleetSettings, PacketSettings
from enb_scheduler._fleet.vehicles.mode4.rate_control import RateControl
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from enb_scheduler.client import Client
from tests.support import simulate, sites_file

JAM = {"scenario": "freeway", "length_m": 800, "vehicles": 130, "speed_kmh": 10}
CELL = {"subframes": 20, "share_subframes": True, "mcs": 5}
CAUSES = ["unserved", "half_duplex", "noise", "co_channel", "in_band_emission", "grant_moved", "signalling", "paced"]


def in_the_jam(algorithm, **flags):
    return simulate(algorithm, **JAM | CELL | {"message_bytes": 190, "duration_s": 2, "pace": True} | flags)


def assert_sound(run):
    assert (run["conflicts"], run["misfit_grants"], run["validation_failures"]) == (0, 0, 0)
    assert run["paced"] > 0 < run["loss_paced_ratio"]
    assert sum(run[f"loss_{cause}_ratio"] for cause in CAUSES) == pytest.approx(run["loss_ratio"])


def test_in_a_jam_data_is_far_fresher():
    paced, plain = (in_the_jam("min-interference", pace=pace, duration_s=4) for pace in (True, False))
    assert_sound(paced)
    assert paced["data_age_mean_ms"] < 0.6 * plain["data_age_mean_ms"]
    assert paced["blind_spot_ratio"] < plain["blind_spot_ratio"] / 4
    assert plain["paced"] == plain["loss_paced_ratio"] == 0


@pytest.mark.parametrize("algorithm", ["min-interference", "ordered"])
def test_a_light_road_is_untouched(algorithm):
    road = {"scenario": "freeway", "vehicles": 60, "duration_s": 2, "message_bytes": 190}
    paced, plain = (simulate(algorithm, **road, pace=pace) for pace in (True, False))
    assert paced["paced"] == paced["loss_paced_ratio"] == 0
    assert paced == plain


@pytest.mark.parametrize(
    ("algorithm", "flags"),
    [
        ("bgm-sa", {"share_subframes": False}),
        ("ordered", {"message_pattern": "tr-36.885", "message_bytes": None}),
        ("bgm-predictive", {"sps_cycles": 5}),
        ("min-interference", {"adapt_mcs": True, "retransmit": True}),
        ("min-interference", {"message_pattern": "cam", "speed_kmh": 140, "subframes": 10}),
        ("min-interference", {"period_ms": 50, "duration_s": 1, "report_loss_ratio": 0.1}),
    ],
    ids=str,
)
def test_it_goes_with_other_options(algorithm, flags):
    assert_sound(in_the_jam(algorithm, **flags))


@pytest.mark.parametrize("algorithm", ["bgm-sa", "min-interference"])
def test_with_several_cells(tmp_path, algorithm):
    sites = sites_file(tmp_path, [(-500, 0), (500, 0)])
    run = in_the_jam(algorithm, sites=sites, length_m=1200, vehicles=200, speed_kmh=140)
    assert_sound(run)
    assert run["handovers"] > 0


def test_a_handover_does_not_lengthen_the_wait_for_a_turn(tmp_path, monkeypatch):
    waits, longest = Counter(), Counter()

    def step(fleet, grants, step=Fleet.step):
        for name, paced in zip(fleet.frame.ids, grants.paced, strict=True):
            waits[name] = (waits[name] + 1) * paced
            longest[name] = max(longest[name], waits[name])
        return step(fleet, grants)

    monkeypatch.setattr(Fleet, "step", step)
    sites = sites_file(tmp_path, [(-500, 0), (500, 0)])
    run = in_the_jam("bgm-sa", sites=sites, subframes=8, length_m=400, speed_kmh=140, duration_s=3, no_radio=True)
    assert run["handovers"] > 20
    assert max(longest.values()) == 5


@pytest.mark.parametrize("algorithm", ["min-interference", "mode-4"])
@pytest.mark.parametrize("packet_timing", ["edge", "random"])
def test_each_withheld_turn_is_one_packet_lost_to_pacing(algorithm, packet_timing):
    """All are in range of each other, so every packet counts alike."""
    run = in_the_jam(algorithm, length_m=100, vehicles=90, duration_s=4, warmup_s=0, packet_timing=packet_timing)
    assert run["paced"] > 0.3 * 90 * run["cycles"]
    assert run["loss_paced_ratio"] == pytest.approx(run["paced"] / (90 * run["cycles"]), abs=0.03)


def test_emulate_and_simulate_agree(start):
    http = start(pool="etsi-10mhz", subchannels=5, algorithm="min-interference", pace=True, **CELL)
    with Client(str(http.base_url)) as client:
        traffic, packets = Traffic(TrafficSettings(**JAM, duration_s=1.2)), PacketSettings(message_bytes=190)
        emulator = Emulator(RemoteCell(client, None), traffic, FleetSettings(packets=packets), 0)
        list(emulator.run())
    run = in_the_jam("min-interference", duration_s=1.2)
    assert_sound(run)
    assert run == {key: emulator.summary()[key] for key in run}


def sae_turns(neighbours, period_ms=100):
    """The periods in which vehicle 0 may send, with that many within 100 m in each. All others are just beyond."""
    control, rows = RateControl(period_ms, np.random.default_rng(0)), np.arange(max(neighbours) + 11)
    for period, count in enumerate(neighbours):
        x_m = np.where(rows <= count, 99.0, 101.0) * (rows > 0)
        if control.may_send(np.column_stack([x_m, 0 * x_m]), rows if period else rows * 0 - 1, rows >= 0)[0][0]:
            yield period


@pytest.mark.parametrize(
    ("neighbours", "period_ms", "interval_ms"),
    [
        *((count, 100, ms) for count, ms in [(0, 100), (25, 100), (37, 100), (38, 200), (75, 300), (150, 600)]),
        (400, 100, 600),
        (0, 20, 100),
        (65, 20, 260),
        (400, 250, 500),
        (400, 1000, 1000),
    ],
)
def test_sae_rate_control_sends_every_4_ms_for_each_neighbour(neighbours, period_ms, interval_ms):
    assert set(np.diff(list(sae_turns([neighbours] * 40, period_ms))) * period_ms) == {interval_ms}


@pytest.mark.parametrize(("before", "after"), [(10, 140), (140, 10)])
def test_sae_rate_control_follows_the_smoothed_count(before, after):
    turns = np.array(list(sae_turns([before] + [after] * 100)))
    exact = np.clip((after + (before - after) * 0.95 ** turns[:-1]) / 25, 1, 6)
    assert (abs(np.diff(turns) - exact) <= 0.5 + 0.05 * exact).all()
    assert len(set(np.diff(turns))) >= 4


def test_mode_4_withholds_what_the_formula_says():
    """75 neighbours each: one packet in three."""
    run = in_the_jam("mode-4", length_m=60, vehicles=76, duration_s=6, subframes=100, retransmit=True)
    assert run["loss_paced_ratio"] == pytest.approx(2 / 3, abs=0.02)
    assert run["loss_unserved_ratio"] == run["loss_signalling_ratio"] == run["loss_grant_moved_ratio"] == 0
    assert sum(run[f"loss_{cause}_ratio"] for cause in CAUSES) == pytest.approx(run["loss_ratio"])


def test_mode_4_withholds_nothing_on_a_light_road():
    run = simulate("mode-4", scenario="freeway", vehicles=60, duration_s=1, message_bytes=190, pace=True)
    assert run["paced"] == run["loss_paced_ratio"] == 0
