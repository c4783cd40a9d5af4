import numpy as np
import pytest

from enb_scheduler import simulate
from enb_scheduler._air.tallies.freshness import Arrivals, Freshness
from enb_scheduler._studies.roads.tables import summary_tables
from enb_scheduler._support.tiles import Tile

STEP_MS = 0.25
ROAD = {"scenario": "freeway", "vehicles": 8, "length_m": 100, "speed_kmh": 1, "duration_s": 1, "workers": 1}


@pytest.mark.parametrize("period_ms", [100, 200])
@pytest.mark.parametrize("packet_timing", ["random", "edge"])
def test_without_loss_the_age_is_half_a_period_plus_the_delay(period_ms, packet_timing):
    (run,) = simulate("ordered", **ROAD, period_ms=period_ms, packet_timing=packet_timing)
    assert run["loss_ratio"] == 0
    assert run["data_age_mean_ms"] == pytest.approx(period_ms / 2 + run["delay_mean_ms"])


@pytest.mark.parametrize(("period_ms", "chance"), [(100, 0.08), (20, 0.02), (1500, 0.4)])
def test_age_and_blind_spots_match_a_walk_through_time_in_small_steps(period_ms, chance):
    rng, freshness = np.random.default_rng(0), Freshness(period_ms)
    sender, receiver = np.nonzero(~np.eye(4, dtype=bool))
    steps, periods = round(period_ms / STEP_MS), max(6000 // period_ms, 12)
    in_range = np.ones(len(sender), bool)
    entered_ms, heard_ms, made_ms = np.zeros((3, len(sender)))
    ages_ms, blind = [], []
    for period in range(periods):
        start_ms, measuring = period * period_ms, period >= periods // 5
        flips = rng.random(len(sender)) < 2 / periods
        in_range ^= flips
        entered_ms[flips] = heard_ms[flips] = made_ms[flips] = start_ms
        freshness.begin_period(np.arange(4) if period else np.full(4, -1), measuring)
        # A packet that waited, and then a new one, on either side of a phase.
        phase = rng.integers(2, steps - 1, 4)
        made = np.array([phase - steps, phase])
        done = np.array([rng.integers(1, phase), rng.integers(phase + 1, steps + 1)])
        got = in_range & (rng.random((2, len(sender))) < chance)
        tables = np.zeros((3, 4, 4), bool)
        tables[:, sender, receiver] = in_range, *got
        arrivals = [
            Arrivals(np.arange(4), *each) for each in zip(tables[1:], STEP_MS * made, STEP_MS * done, strict=True)
        ]
        freshness.follow(Tile(np.arange(4), np.arange(4)), tables[0], arrivals)
        made, done = made[:, sender], done[:, sender]
        freshness.end_period()
        for step in range(steps):
            now_ms = start_ms + (step + 0.5) * STEP_MS
            if measuring:
                ages_ms.append(now_ms - made_ms[in_range])
                blind.append(now_ms - heard_ms[in_range & (now_ms - entered_ms > 1000)] > 1000)
            for kind, link in np.argwhere(got & (done == step + 1)):
                heard_ms[link], made_ms[link] = start_ms + STEP_MS * np.array([step + 1, made[kind, link]])
    summary = freshness.summary()
    assert summary["data_age_mean_ms"] == pytest.approx(np.concatenate(ages_ms).mean(), rel=1e-9)
    assert 0 < summary["blind_spot_ratio"] == pytest.approx(np.concatenate(blind).mean(), rel=1e-9)


def test_a_gap_of_a_day_is_counted_roughly_and_in_little_memory():
    freshness, tile, linked = Freshness(86_400_001), Tile(np.arange(2), np.arange(2)), ~np.eye(2, dtype=bool)
    for old_seats in (np.full(2, -1), np.arange(2)):
        freshness.begin_period(old_seats, True)
        freshness.follow(tile, linked, [Arrivals(np.arange(2), linked, np.zeros(2), np.full(2, 64.0))])
        freshness.end_period()
    assert freshness.summary()["pir_p99_ms"] == pytest.approx(86_400_001, rel=0.002)


def test_a_table_has_intervals_for_loss_blind_spots_and_age():
    (table,) = summary_tables(simulate("random", **ROAD | {"duration_s": 1.4}, seeds=2), 1, ())
    assert [label for label, cell in table.rows if "±" in cell] == [
        "lost to 300 m, %",
        "blind spots, %",
        "data age, ms",
    ]
    labels = [label for label, _ in table.rows]
    assert 0 == labels.index("lost to 300 m, %") < labels.index("data age, ms") < labels.index("average, Mbit/s")
