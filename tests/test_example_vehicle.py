"""docs/examples/vehicle.py, tested as its users would test it."""

import asyncio
import contextlib
import os
import re
import runpy
import subprocess
import sys

import httpx
import pytest

from enb_scheduler.client import Report
from tests.support import ROOT

PATH = ROOT / "docs" / "examples" / "vehicle.py"
BOTH = ["a", "b/\N{AUTOMOBILE}"]

pytestmark = pytest.mark.enodeb(settings="etsi-road", air=True)


class Car(runpy.run_path(str(PATH))["Vehicle"]):
    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, **keywords)
        self.grants, self.heard = asyncio.Queue(), asyncio.Queue()

    def on_grant(self, grant):
        if grant["status"] != "pending":
            self.grants.put_nowait(grant)

    def on_message(self, sender, payload):
        self.heard.put_nowait(sender)


@contextlib.asynccontextmanager
async def driving(enodeb, ids, **keywords):
    cars = [Car(enodeb.url, name, **{"now_s": enodeb.now_s} | keywords) for name in ids]
    tasks = [asyncio.create_task(car.run()) for car in cars]
    try:
        async with asyncio.timeout(120):
            yield cars
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


async def step(enodeb, ids, times):
    return [await asyncio.to_thread(enodeb.step, wait_for=ids) for _ in range(times)]


def test_it_skips_no_cycle_hears_each_beacon_once_and_rides_out_a_restart(enodeb):
    async def drive():
        async with driving(enodeb, BOTH) as cars:
            for _ in range(2):
                steps = await step(enodeb, BOTH, 6)
                for car, other in zip(cars, BOTH[::-1], strict=True):
                    assert [await car.grants.get() for _ in steps] == [each[car.id].model_dump() for each in steps]
                    assert [await car.heard.get() for _ in steps[1:]] == [other] * 5
                    assert car.heard.empty()
                await asyncio.to_thread(enodeb._wait_for_reports, BOTH)  # So that none lands in the next run.
                enodeb.inject_fault("restart")

    asyncio.run(drive())


def test_a_slow_report_costs_it_no_cycle(enodeb):
    async def drive():
        async with driving(enodeb, ["a"]) as (car,):
            await step(enodeb, ["a"], 1)
            cycles = [(await car.grants.get())["cycle"]]
            car.report = asyncio.Event().wait  # It never returns.
            for _ in range(4):
                await step(enodeb, [], 1)
                cycles.append((await car.grants.get())["cycle"])
            assert cycles == [1, 2, 3, 4, 5]

    asyncio.run(drive())


@pytest.mark.enodeb(air=False)
@pytest.mark.parametrize("fault", ["drop", "refuse"])
def test_it_goes_on_after_a_fault_and_needs_no_air(enodeb, fault):
    async def drive():
        enodeb.inject_fault(fault, "a", times=2)
        async with driving(enodeb, ["a"]) as (car,):
            await step(enodeb, ["a"], 3)
            while (await car.grants.get())["cycle"] < 3:
                pass

    asyncio.run(drive())


def test_it_sends_nothing_on_a_grant_that_is_over(enodeb):
    async def drive():
        async with driving(enodeb, ["a"], now_s=lambda: enodeb.now_s() + 1):
            await step(enodeb, ["a"], 3)

    asyncio.run(drive())
    assert not enodeb.client.deliveries().messages


@pytest.mark.enodeb(vehicle_token="secret")
def test_a_wrong_token_ends_it(enodeb):
    with pytest.raises(httpx.HTTPStatusError, match="401"):
        asyncio.run(Car(enodeb.url, "a", "wrong").run())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to catch")
@pytest.mark.enodeb(vehicle_token="secret")
def test_as_a_program_it_prints_what_it_hears_and_leaves_on_sigterm(enodeb):
    variables = os.environ | {"ENB_URL": enodeb.url, "ENB_TOKEN": "secret", "VEHICLE_ID": "car"}
    with subprocess.Popen([sys.executable, PATH], env=variables, stdout=subprocess.PIPE, text=True) as car:
        try:
            enodeb.step(wait_for=["car"])
            # It drives by the wall clock, so a sender stands every 100 m of its lap.
            senders = [Report(f"s{x_m}", position_m=(x_m, 5)) for x_m in range(0, 1101, 100)]
            enodeb.client.report_batch(senders)
            enodeb.client.send_batch((each.vehicle_id, b"hello") for each in senders)
            enodeb.step(wait_for=["car"])
            assert enodeb.client.inbox("car").messages
            assert re.fullmatch(r"car heard s\d+: b'hello'\n", car.stdout.readline())
            car.terminate()
            assert car.wait(60) == 0
        finally:
            car.kill()
    assert enodeb.client.status().vehicles == len(senders)
