import numpy as np
import pytest

from enb_scheduler import Simulation, simulate
from enb_scheduler._air.tallies.drift import Drift
from tests.support import address_of, cli, process

CROWD = {"scenario": "crossing", "length_m": 120, "vehicles": 50, "pool": "etsi-10mhz", "message_bytes": 190}


def drifting(loss=0.1, age_ms=100, blind=0.01, vehicles=400, periods=40):
    """Each figure is a number, or has one for each period."""
    by_period = np.ones((periods, 3, 2))
    for figure, values in enumerate([loss, age_ms, blind]):
        by_period[:, figure, 0] = values
    drift = Drift()
    for sums in by_period.cumsum(axis=0):
        drift.add(sums, vehicles)
    return drift.drifting()


@pytest.mark.parametrize("periods", [8, 40, 3000])
def test_a_figure_that_rises_or_falls_is_named(periods):
    fading = np.exp(-np.linspace(0, 2, periods))
    assert drifting(periods=periods) == []
    assert drifting(loss=0.3 * fading, periods=periods) == ["loss"]
    assert drifting(age_ms=200 - 100 * fading, blind=0.15 * fading, periods=periods) == ["data age", "blind spots"]


def test_noise_a_slight_trend_and_a_small_fleets_luck_are_no_drift():
    rng = np.random.default_rng(0)
    assert sum(bool(drifting(age_ms=rng.exponential(100, 40))) for _ in range(300)) < 10
    assert drifting(age_ms=np.linspace(100, 105, 40), blind=np.linspace(0, 0.004, 40), vehicles=10**5) == []
    assert drifting(loss=np.linspace(0, 0.1, 40), age_ms=np.linspace(100, 130, 40), vehicles=16) == []


@pytest.mark.parametrize("periods", [0, 7])
def test_too_few_periods_tell_nothing(periods):
    assert drifting(loss=np.linspace(0, 1, periods), periods=periods) == []


def test_a_study_names_the_runs_that_drift_once_and_with_the_flags(caplog):
    # Deaf receivers never hear most of their neighbours, whose age only grows.
    simulate("ordered", **CROWD, sensitivity_dbm=[-40, -200], duration_s=1, warmup_s=0.2, seeds=2, workers=1)
    (note,) = (each for each in caplog.messages if "--warmup-s" in each)
    assert all(part in note for part in ("ordered, sensitivity_dbm -40", "data age", "--duration-s"))


@pytest.mark.parametrize(
    ("algorithm", "flags", "told"),
    [
        ("mode-4", {}, True),
        ("mode-4", {"vehicles": 8}, False),
        ("mode-4", {"pace": False}, False),
        ("ordered", {}, False),
    ],
)
def test_mode_4_is_told_to_warm_up_for_longer_whenever_it_was_paced(caplog, algorithm, flags, told):
    simulate(algorithm, **CROWD | {"pace": True, "duration_s": 0.6} | flags, workers=1)
    assert ("--warmup-s 10 and --duration-s" in caplog.text) == told


@pytest.mark.parametrize(
    ("algorithm", "warmup_s", "measured"), [("mode-4", None, 8), ("mode-4", 1, 26), ("random", None, 24)]
)
def test_paced_mode_4_warms_up_for_longer_where_the_run_allows(algorithm, warmup_s, measured):
    simulation = Simulation(
        algorithm, **CROWD | {"vehicles": 4}, pace=True, period_ms=500, duration_s=14, warmup_s=warmup_s
    )
    while not simulation.done:
        simulation.step()
    assert simulation.summary()["measured_cycles"] == measured


def test_a_simulation_says_once_that_it_has_not_settled(caplog):
    simulation = Simulation("mode-4", **CROWD, pace=True, duration_s=0.6)
    while not simulation.done:
        simulation.step()
        simulation.summary()
    assert caplog.text.count("--warmup-s 10") == 1


def test_the_emulator_says_that_it_has_not_settled():
    road = ["--scenario=crossing", "--length-m=120", "--vehicles=50", "--sensitivity-dbm=-40"]
    with process("serve", "--port=0", "--clock=manual") as server:
        printed = cli("emulate", "--url", address_of(server), *road, "--duration-s=1", "--warmup-s=0.2").stderr
    assert "still drifting" in printed
