"""From POST to inbox: vehicles that each report, send at 10 Hz and listen, on connections of their own."""

import asyncio
import base64
import contextlib
import struct
import subprocess
import sys
import time

import aiohttp
import msgspec
import numpy as np
import uvloop

from enb_scheduler.client import Client
from harness import enodeb, on_time_percent

_MEAN_MS, _P99_MS, _ON_TIME_PERCENT = 80, 200, 99  # In a case that holds.
_WARMUP_S, _PAYLOAD_BYTES, _SPACING_M = 3, 190, 15
_STAMP = struct.Struct("<d")


def post_to_inbox(duration_s=20):
    for cars in (20, 30, 40, 60, 80):
        if not _holds(cars, 0, duration_s):
            break
    for emulated in (125, 250, 500, 750, 1000):
        if not _holds(20, emulated, duration_s) and emulated >= 500:
            break


def _holds(cars, emulated, duration_s):
    with enodeb("--settings", "etsi-road", "--air") as (url, _), Client(url) as client, _fleet(url, client, emulated):
        delays_ms, before = uvloop.run(_drive(url, client, cars, duration_s))
        after = client.status()
    mean_ms, p99_ms, on_time = np.mean(delays_ms), np.percentile(delays_ms, 99), on_time_percent(before, after)
    holds = mean_ms <= _MEAN_MS and p99_ms <= _P99_MS and on_time >= _ON_TIME_PERCENT
    print(
        f"{cars} cars among {emulated} emulated {'hold' if holds else 'do not hold'}: mean {mean_ms:.0f} ms, "
        f"99% within {p99_ms:.0f} ms, over {len(delays_ms)} receptions; {on_time:.1f}% of cycles on time, "
        f"{after.air.skipped_periods - before.air.skipped_periods} periods skipped, "
        f"{sum(after.air.dropped_messages.values())} messages dropped, {after.air.loss_ratio:.2%} of packets lost"
    )
    return holds


@contextlib.contextmanager
def _fleet(url, client, vehicles):
    if not vehicles:
        yield
        return
    road = f"--settings etsi-road --vehicles {vehicles} --length-m {5 * vehicles} --duration-s 120 --url {url}"
    command = [sys.executable, "-m", "enb_scheduler", "emulate", *road.split()]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as fleet:
        try:
            while fleet.poll() is None and not client.status().vehicles:
                time.sleep(0.1)
            yield
        finally:
            fleet.terminate()


async def _drive(url, client, cars, duration_s):
    """The delay of each reception after the warm-up, and the status as that ended."""
    delays_ms, from_s = [], time.time() + _WARMUP_S
    phases_s = np.random.default_rng(0).uniform(0, 0.1, cars)
    driving = [asyncio.create_task(_car(url, n, phase_s, from_s, delays_ms)) for n, phase_s in enumerate(phases_s)]
    await asyncio.sleep(_WARMUP_S)
    before = await asyncio.to_thread(client.status)
    failed, _ = await asyncio.wait(driving, timeout=duration_s)
    for car in driving:
        car.cancel()
    await asyncio.gather(*failed)
    return delays_ms, before


async def _car(url, number, phase_s, from_s, delays_ms):
    own = f"{url}/v1/vehicles/own-{number}"
    lean = {"cookie_jar": aiohttp.DummyCookieJar(), "timeout": aiohttp.ClientTimeout()}  # All share one core here.
    async with aiohttp.ClientSession(raise_for_status=True, **lean) as session:

        async def call(method, path, **options):
            async with session.request(method, own + path, **options) as response:
                return msgspec.json.decode(await response.read())

        async def report():
            await call("POST", "/reports", json={"position": {"x_m": number * _SPACING_M, "y_m": 0}})

        async def talk():
            while True:
                await asyncio.sleep((phase_s - time.time() - 0.002) % 0.1 + 0.002)
                await call("POST", "/messages", data=_STAMP.pack(time.time()).ljust(_PAYLOAD_BYTES))
                await report()

        async def listen():
            cursor = 0
            while True:
                inbox, now_s = await call("GET", f"/inbox?after={cursor}&wait=true"), time.time()
                sent_s = [_STAMP.unpack_from(base64.b64decode(each["payload"]))[0] for each in inbox["messages"]]
                delays_ms.extend(1000 * (now_s - each) for each in sent_s if each >= from_s)
                cursor = inbox["cursor"]

        await report()
        await asyncio.gather(talk(), listen())
