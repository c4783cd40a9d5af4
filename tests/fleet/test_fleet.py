"""Runs that can be worked out by hand: a and b stand 50 m apart, and a script grants them."""

import numpy as np
import pytest

from enb_scheduler._air.settings import RadioSettings
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._fleet.exchange import Grants
from enb_scheduler._fleet.fleet import Fleet
from enb_scheduler._fleet.local_cell import LocalCell
from enb_scheduler._fleet.settings import FleetSettings, PacketSettings
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings

PACED = -2  # In a script, in place of a subframe; -1 is unserved.


@pytest.fixture
def drive(tmp_path):
    def drive(script, arrival_ms=(0, 0), apart_m=50, **cell):
        (tmp_path / "trace").write_text(f"0 a 1000 0\n0 b {1000 + apart_m} 0\n")
        traffic = Traffic(TrafficSettings(trace=tmp_path / "trace", still=True, duration_s=len(script) / 10))
        settings = FleetSettings(RadioSettings(shadowing_db=0, warmup_s=0), PacketSettings())
        fleet, sensed_db = Fleet(traffic, settings, CellSettings(pool="etsi-10mhz", subchannels=1, **cell), 0), []

        def follow_the_script(frame, reports):
            fleet.packets.phase_ms[:] = arrival_ms
            entries = np.array(script[len(sensed_db)])
            subframe, paced = np.maximum(entries, -1), entries == PACED
            sensed_db.append(reports.sinr_db[0, :, 0])
            count, everyone = (subframe >= 0) * 1, np.ones(2, bool)
            resources = subframe, np.minimum(subframe, 0), count, count * 4e6, *np.full((3, 2), -1)
            return Grants(len(sensed_db), *resources, [None] * 2, [None] * 2, ~everyone, everyone, paced)

        for _ in script:
            fleet.step(follow_the_script(fleet.frame, fleet.reports))
        assert fleet.done
        return fleet.summary(), sensed_db

    return drive


def assert_figures(summary, **expected):
    assert {key: summary[key] for key in expected} == pytest.approx(expected)


def test_a_vehicle_served_every_other_cycle(drive):
    summary, sensed_db = drive([(0, 1), (0, -1)] * 4, subframes=3)
    assert_figures(
        summary,
        unserved=4,
        average_rate_bps=3e6,
        worst_rate_bps=2e6,
        prr=12 / 16,
        loss_unserved_ratio=4 / 16,
        pir_mean_ms=(7 * 100 + 3 * 200) / 10,
        pir_p99_ms=200,
        delay_mean_ms=(8 * 1 + 4 * 2) / 12,
        # Areas under the sawtooth. It rises for 800 ms, and each later packet takes off its gap for the time left.
        data_age_mean_ms=(
            2 * 800**2 / 2
            - sum(100 * (800 - done_ms) for done_ms in range(101, 800, 100))
            - sum(200 * (800 - done_ms) for done_ms in range(202, 800, 200))
        )
        / (2 * 800),
        cbr=12 / (8 * 2 + 4 * 2 + 4 * 3),
        grant_change_ratio=4 / 11,
    )
    assert summary["by_distance"][2]["packets"] == 16
    # A signal from 150 m is at -78.1 dBm, noise at -103.4 dBm, and b at -59.0 dBm. In subframe 0, a is deaf.
    assert sensed_db[1] == pytest.approx([np.nan, -19.1, 25.3], abs=0.4, nan_ok=True)


@pytest.mark.parametrize(
    ("subframes", "delays_ms", "moved", "unserved"),
    [
        ([60, 70, 50], [11.5, 21.5, 1.5], 0, 0),
        ([10, 20, 49], [71.5, 100.5], 0, 0),
        ([10, 10, 50, 50], [61.5, 1.5, 1.5], 1, 0),  # Forwards across the phase.
        ([50, 10, 10], [1.5, 61.5], 0, 0),  # Backwards, one grant finds nothing to carry.
        ([60, -1, 10], [11.5, 61.5], 0, 0),  # The packet can wait for the next grant.
        ([60, -1, 60], [11.5, 11.5], 0, 1),
        ([10, -1, 10], [61.5], 0, 1),
    ],
)
def test_a_packet_goes_on_the_first_grant_after_its_phase_or_is_dropped(drive, subframes, delays_ms, moved, unserved):
    summary, _ = drive([(subframe, 99) for subframe in subframes], arrival_ms=(49.5, 99))
    counted, of_b = summary["by_distance"][2], [1] * len(subframes)
    assert (counted["lost_grant_moved"], counted["lost_unserved"]) == (moved, unserved)
    assert counted["packets"] == len(delays_ms + of_b) + moved + unserved
    assert summary["delay_mean_ms"] == pytest.approx(np.mean(delays_ms + of_b))


@pytest.mark.parametrize("subframe", [10, 60])  # Before and after the phase.
@pytest.mark.parametrize("gap", [[PACED], [PACED, PACED, -1], [-1, PACED, PACED], [PACED, -1, -1], [-1, PACED, -1]])
def test_each_cycle_withheld_or_refused_costs_one_packet_under_its_own_cause(drive, subframe, gap):
    summary, _ = drive([(each, 99) for each in [subframe, *gap, subframe]], arrival_ms=(49.5, 99))
    lost = [summary["by_distance"][2][f"lost_{cause}"] for cause in ("paced", "unserved", "grant_moved")]
    assert lost == [gap.count(PACED), gap.count(-1), 0]


def test_a_silence_that_never_ends_is_a_blind_spot_though_pir_hides_it(drive):
    summary, _ = drive([(0, 1)] * 5 + [(0, -1)] * 15)
    # Both links are a second old for the last 1,000 ms. b was last heard at 402 ms, so it is missed from 1,402 ms.
    assert_figures(summary, pir_p99_ms=100, blind_spot_ratio=598 / 2000)
    assert drive([(0, 0)] * 12)[0]["blind_spot_ratio"] == 1


@pytest.mark.parametrize(("apart_m", "in_range", "close"), [(49, 0.5, 0.5), (149, 0.5, None), (151, None, None)])
def test_losses_count_within_the_awareness_range_and_within_50_m(drive, apart_m, in_range, close):
    summary, _ = drive([(0, -1)] * 2, apart_m=apart_m, awareness_range_m=150)
    assert (summary["loss_ratio"], summary["loss_within_50m_ratio"]) == (in_range, close)


def test_a_fleet_that_senses_late_reports_the_cycle_before_and_counts_the_same(tmp_path):
    present = {"a": range(7), "b": range(4), "c": range(2, 7), "d": range(7)}
    rows = [
        f"{tick / 10} {name} {1000 + 60 * n + tick} 0\n"
        for tick in range(7)
        for n, name in enumerate(present)
        if tick in present[name]
    ]
    (tmp_path / "trace").write_text("".join(rows))
    cell = CellSettings(pool="etsi-10mhz", algorithm="ordered", clock="manual")

    def run(senses_late):
        traffic = Traffic(TrafficSettings(trace=tmp_path / "trace"))
        fleet, scheduler = Fleet(traffic, FleetSettings(), cell, 0, senses_late=senses_late), LocalCell(Cell(cell))
        sensed = {}
        while not fleet.done:
            reports = fleet.reports
            grants = scheduler(fleet.frame, reports)
            for name, cycle, sinr_db in zip(reports.frame.ids, reports.sensed_cycle, reports.sinr_db, strict=True):
                assert cycle in (-1, grants.cycle - 1 - senses_late)
                if cycle >= 0:
                    sensed[name, cycle] = sinr_db
            fleet.catch_up()
            requests = fleet.totals()["requests"]
            fleet.step(grants)
            assert (fleet.totals()["requests"] == requests) == senses_late
        return sensed, fleet.summary()

    (on_time, summary), (late, late_summary) = run(False), run(True)
    assert {name for name, _ in late} == set(present)
    for key, sinr_db in late.items():
        np.testing.assert_allclose(sinr_db, on_time[key], atol=0.9)
    for key in ("cycles", "prr", "data_age_mean_ms", "cbr"):
        assert late_summary[key] == summary[key]
