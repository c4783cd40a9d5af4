"""The real-time clock on simulated time, so that a busy machine cannot change the result."""

import asyncio
import contextlib
from types import SimpleNamespace

import pytest

from enb_scheduler._cell import station as module
from enb_scheduler._cell.cycle import run_cycle
from enb_scheduler._cell.settings import CellSettings


def run_clock(monkeypatch, work_s, oversleep_s=lambda now_s: 0.002, until_s=10, wall_s=lambda now_s: 1000 + now_s):
    clock, starts_s = SimpleNamespace(now_s=0.0), {}

    async def sleep(delay_s):
        clock.now_s += max(delay_s, 0)
        clock.now_s += oversleep_s(clock.now_s)
        if clock.now_s > until_s:
            raise asyncio.CancelledError

    async def work(snapshot, seconds_left):
        starts_s[snapshot.cycle] = clock.now_s
        clock.now_s += work_s(snapshot.cycle)
        return run_cycle(snapshot, seconds_left)

    monkeypatch.setattr(
        module, "time", SimpleNamespace(perf_counter=lambda: clock.now_s, time=lambda: wall_s(clock.now_s))
    )
    monkeypatch.setattr(module, "asyncio", SimpleNamespace(sleep=sleep, wrap_future=lambda work: work))
    monkeypatch.setattr(module, "_off_the_loop", work)
    station = module.Station(CellSettings())
    with contextlib.suppress(asyncio.CancelledError):
        asyncio.run(station.keep_time())
    return station, starts_s


def test_does_not_drift(monkeypatch):
    station, starts_s = run_clock(monkeypatch, lambda cycle: 0.037)
    assert starts_s == pytest.approx({cycle: (cycle - 1) / 10 + 0.002 for cycle in range(1, 101)})
    assert (station.counters.late_cycles, station.counters.missed_cycles) == (0, 0)
    assert station.valid_from_s(100) == pytest.approx(1010)


def test_an_overrun_skips_cycles_instead_of_bunching(monkeypatch):
    station, starts_s = run_clock(monkeypatch, lambda cycle: 0.25 if cycle == 3 else 0.01, until_s=0.75)
    assert starts_s == pytest.approx({1: 0.002, 2: 0.102, 3: 0.202, 6: 0.502, 7: 0.602, 8: 0.702})
    assert (station.counters.late_cycles, station.counters.missed_cycles) == (1, 2)


def test_a_stalled_event_loop_skips_cycles_too(monkeypatch):
    def oversleep_s(now_s):
        return 0.27 if 0.15 < now_s < 0.25 else 0.002

    station, starts_s = run_clock(monkeypatch, lambda cycle: 0.01, oversleep_s, until_s=0.65)
    assert list(starts_s) == [1, 2, 6, 7]
    assert (station.counters.late_cycles, station.counters.missed_cycles) == (0, 3)


@pytest.mark.parametrize("step_s", [3600, -0.05])
def test_grants_follow_a_wall_clock_that_steps(monkeypatch, step_s):
    station, starts_s = run_clock(
        monkeypatch, lambda cycle: 0.01, wall_s=lambda now_s: 1000 + now_s + step_s * (now_s > 5)
    )
    assert list(starts_s) == list(range(1, 101))
    assert station.valid_from_s(100) == pytest.approx(1010 + step_s)
    assert station.counters.clock_steps == 1


def test_a_wall_clock_that_ticks_as_on_windows_has_not_stepped(monkeypatch):
    """This clock has no `monotonic` at all, since that is as coarse there."""
    monkeypatch.setattr(module, "_WALL_TICK_S", 1 / 64)
    station, _ = run_clock(monkeypatch, lambda cycle: 0.01, wall_s=lambda now_s: 1000 + int(64 * now_s) / 64)
    assert station.counters.clock_steps == 0
    assert station.valid_from_s(100) == pytest.approx(1010)
