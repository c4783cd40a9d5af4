import runpy

import numpy as np
import pytest

from enb_scheduler import Simulation, simulate
from tests.project.test_docs import blocks
from tests.support import ROOT

ROAD = {"scenario": "freeway", "length_m": 600, "vehicles": 30, "duration_s": 1, "pool": "etsi-10mhz", "subframes": 12}


def restless(cycle):
    """Uses chance and both kinds of state, and leaves out whoever finds no subframe."""
    cycle.state["shift"] = cycle.state.get("shift", 0) + 1
    subframe = np.full(len(cycle.widths), -1)
    for row in cycle.rng.permutation(len(subframe)):
        cycle.vehicle_state[row]["seen"] = cycle.vehicle_state[row].get("seen", row) + 1
        free = np.setdiff1d(range(cycle.sinr_db.shape[1]), subframe[cycle.neighbours(row)])
        if len(free):
            subframe[row] = free[(cycle.state["shift"] * cycle.vehicle_state[row]["seen"]) % len(free)]
    return subframe, np.zeros_like(subframe)


@pytest.mark.parametrize(
    "flags",
    [
        {"algorithm": "bgm-sa"},
        {"algorithm": "mode-4"},
        {"algorithm": "min-interference", "share_subframes": True, "message_bytes": 190, "pace": True},
    ],
)
def test_stepping_gives_simulates_record_even_if_one_looks(flags):
    run = Simulation(**ROAD, **flags)
    while not run.done:
        assert flags["algorithm"] == "mode-4" or len(run.cycle.widths) == 30
        run.step()
    assert [run.summary()] == simulate(**ROAD, **flags)


@pytest.mark.parametrize(
    "flags", [{}, {"sps_cycles": 3, "report_loss_ratio": 0.3}, {"message_bytes": 190, "adapt_mcs": True, "pace": True}]
)
def test_your_own_schedules_give_the_record_of_your_function(flags):
    run = Simulation(**ROAD, **flags)
    while not run.done:
        run.step(*restless(run.cycle))
    assert run.summary() == simulate(restless, **ROAD, **flags)[0] | {"algorithm": "own"}


def test_outcomes_add_up_to_the_record_and_match_the_distances():
    run, received, audience = Simulation("random", **ROAD, packet_timing="edge"), 0, 0
    while not run.done:
        cycle, outcome = run.cycle, run.step()
        apart_m = np.linalg.norm(cycle.positions_m[:, None] - cycle.positions_m, axis=2)
        assert outcome.vehicle_ids == cycle.vehicle_ids
        assert np.abs(outcome.audience - ((apart_m < 300).sum(axis=1) - 1)).sum() <= 2  # Distances are float32 there.
        assert not outcome.received[outcome.subframe < 0].any()
        received += outcome.measured * outcome.received.sum()
        audience += outcome.measured * outcome.audience.sum()
    assert 0 < received / audience == run.summary()["prr"] < 1


def test_a_schedule_with_a_conflict_is_refused_and_can_be_mended():
    run = Simulation(**ROAD)
    with pytest.raises(ValueError, match=r"your schedule failed in cycle 1: .*v\d+"):
        run.step([0] * 30, [0] * 30)
    assert run.cycle.number == 1
    run.step(*restless(run.cycle))
    assert run.summary()["cycles"] == 1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"vehicle": 3}, "did you mean vehicles"),
        ({"mcs": [5, 7]}, "mcs takes one value"),
        ({"seeds": 2}, "seeds is for simulate"),
        ({"warmup_s": 1}, "leaves nothing to measure"),
    ],
)
def test_what_is_not_one_run_is_refused(flags, cause):
    with pytest.raises(ValueError, match=cause):
        Simulation(**ROAD, **flags)


def test_a_run_that_is_done_says_so():
    run = Simulation(**ROAD | {"duration_s": 0.1})
    run.step()
    with pytest.raises(ValueError, match="is done"):
        run.step()


@pytest.mark.parametrize(("warmup_s", "duration_s", "measured"), [(None, 1, 5), (0.8, 1, 2), (2, 2.4, 4), (2, 1, 5)])
def test_a_warm_up_that_was_given_is_obeyed(warmup_s, duration_s, measured):
    (run,) = simulate("random", **ROAD | {"duration_s": duration_s, "warmup_s": warmup_s, "vehicles": 4})
    assert run["measured_cycles"] == measured


def test_the_guides_examples_run(capsys):
    for example in blocks(ROOT / "docs" / "guides" / "stepping.md", "python"):
        exec(example, {})
        assert 0 <= float(capsys.readouterr().out.splitlines()[-1]) < 0.5


def test_the_example_agent_learns_to_beat_random():
    example = runpy.run_path(str(ROOT / "docs" / "examples" / "learn_a_scheduler.py"))
    example["ROAD"].update(length_m=500, vehicles=20, subframes=16)
    env = example["SchedulerEnv"](**example["ROAD"], duration_s=2)
    example["play"](env, example["learn"](rounds=2), seed=1000)
    (random,) = simulate("random", **example["ROAD"], duration_s=2, seed=1000)
    assert env.summary()["loss_ratio"] < 0.8 * random["loss_ratio"]
