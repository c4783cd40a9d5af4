import asyncio
import threading
import time

import pytest

import enb_scheduler
from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.solve import Algorithm
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.cycle import draft_cycle
from enb_scheduler._cell.recording.replay import Replay
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._cell.watchdog import OverdueError, Watchdog
from enb_scheduler.client import Client, Report
from enb_scheduler.testing import check_algorithm, embedded_enodeb
from tests.support import eventually, report, step

STUCK = """
def stuck(cycle):
    cycle.rng.random()
    __import__("time").sleep(len(cycle.widths) * 30)
    return [], []
"""


def test_the_fallback_serves_while_it_hangs_and_it_is_used_again_after(start, caplog):
    released, calls = threading.Event(), []

    def hangs(cycle):
        if cycle.vehicle_ids:
            calls.append(cycle.number)
            released.wait(60)
        return [1] * len(cycle.widths), [1] * len(cycle.widths)

    http = start(algorithm=hangs, clock="realtime", period_ms=20, expiry_cycles=10_000)
    report(http, "a")
    eventually(lambda: http.get("/v1/status").json()["validation_failures"] >= 10)
    schedule = http.get("/v1/schedule").json()
    assert schedule["fallback"]
    assert schedule["grants"][0]["status"] == "granted"
    assert len(calls) == 1
    assert "hangs has not returned in time, and is at" in caplog.text
    eventually(lambda: http.get("/readyz").status_code == 200)
    released.set()
    eventually(lambda: not http.get("/v1/schedule").json()["fallback"])
    assert "hangs has returned after" in caplog.text


def test_a_slow_one_is_given_up_within_the_period_and_rests_ever_longer():
    called_s, overdue = [], []

    def slow(problem, board):
        called_s.append(time.perf_counter())
        released.wait(60)

    watchdog, problem = (
        Watchdog("slow", period_s=0.01),
        draft_cycle(Cell(CellSettings()).take_snapshot(1), float).problem,
    )

    def cycle():
        place = watchdog.watching(Algorithm(slow), 0, lambda: overdue.append(True)).place
        with pytest.raises(OverdueError):
            place(problem, Board(problem, problem.width > 0))
        return len(called_s)

    for calls in range(1, 7):
        released = threading.Event()
        eventually(lambda: cycle() == calls)  # noqa: B023
        released.set()
    assert called_s[-1] - called_s[-2] > 0.08  # After rests of 0, 0.01, 0.02 and 0.04 s.
    assert len(overdue) > len(called_s)


def test_one_that_would_return_just_too_late_is_not_waited_for(start):
    def slow(cycle):
        time.sleep(0.3)
        return [1] * len(cycle.widths), [1] * len(cycle.widths)

    http = start(algorithm=slow, clock="realtime", period_ms=200)
    assert report(http, "a").status_code == 202
    schedule = eventually(lambda: (found := http.get("/v1/schedule").json())["grants"] and found)
    assert (schedule["fallback"], schedule["grants"][0]["status"]) == (True, "granted")


FAULTS = [asyncio.CancelledError, pytest.fail.Exception, GeneratorExit, SystemExit, StopIteration]


def raising(fault):
    def fails(cycle):
        raise fault

    return fails


@pytest.mark.parametrize("fault", [*FAULTS, KeyboardInterrupt])
def test_whatever_it_raises_is_a_failure_on_both_clocks(start, fault):
    http = start(algorithm=raising(fault))
    report(http, "a")
    assert step(http)["a"]["status"] == "granted"
    assert http.get("/v1/status").json()["validation_failures"] == 1
    http = start(algorithm=raising(fault), clock="realtime", period_ms=20)
    eventually(lambda: http.get("/v1/status").json()["validation_failures"] >= 3)


@pytest.mark.parametrize("fault", FAULTS)
def test_whatever_it_raises_is_named_offline(fault):
    with pytest.raises(ValueError, match=f"fails failed in cycle 1: {fault.__name__}"):
        enb_scheduler.Simulation(raising(fault), cluster_sizes="2", duration_s=0.1).step()
    with pytest.raises(AssertionError, match="an empty cell"):
        check_algorithm(raising(fault))


def test_ctrl_c_still_interrupts_and_a_file_that_raises_is_named(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        check_algorithm(raising(KeyboardInterrupt))
    (tmp_path / "mine.py").write_text("raise GeneratorExit")
    with pytest.raises(ValueError, match=r"cannot load .*GeneratorExit"):
        enb_scheduler.allocate([[[0]]], algorithm=f"{tmp_path / 'mine.py'}:f")


def test_a_recording_of_a_hang_replays_without_it(tmp_path):
    (tmp_path / "mine.py").write_text(STUCK)
    name, path = f"{tmp_path / 'mine.py'}:stuck", tmp_path / "run.rec"
    settings = {"algorithm": name, "clock": "realtime", "period_ms": 20, "record": path, "expiry_cycles": 10_000}
    with embedded_enodeb(**settings) as url, Client(url) as client:
        client.report(Report("a", ["north"]))
        eventually(lambda: client.status().validation_failures >= 3)
    replay = Replay(path, None, [name])
    assert sum(outcome.fallback for outcome in replay.run()) >= 3
    assert replay.summary()["differing_cycles"] == 0
