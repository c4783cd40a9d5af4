import asyncio
import contextlib
import itertools
import json
import os
import re
import shutil
import signal
import socket
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import aiohttp
import msgspec
import uvloop
import yarl

from enb_scheduler._traffic.layouts import LAYOUTS
from enb_scheduler._wire import packed
from enb_scheduler.client import Client, Report
from harness import channel, enodeb, freeway, on_time_percent, server

WRK_SCRIPT = """
local requests, turn = {}, 0
function init(arguments)
  local body = io.open(arguments[1], "rb"):read("*a")
  for n = 1, 100 do
    requests[n] = wrk.format("POST", "/v1/vehicles/v" .. n .. "/reports", {["Content-Type"] = arguments[2]}, body)
  end
end
function request() turn = turn % #requests + 1; return requests[turn] end
"""


def as_json(clusters, sinr_db):
    return json.dumps(
        {"clusters": clusters, "sinr_db": sinr_db.astype(float).round(2).tolist()}
    ).encode(), "application/json"


def as_packed(clusters, sinr_db):
    return bytes(packed.Packed(json.dumps({"clusters": clusters}).encode(), [sinr_db])), packed.MEDIA_TYPE


def against_a_tutorial_route():
    if not shutil.which("wrk"):
        print("Skipped: it needs wrk, since no Python client is fast enough.")
        return
    with enodeb() as (ours, _), server(Path(__file__).with_name("tutorial_server.py")) as (tutorial, _):
        cases = {
            "tutorial, JSON": (tutorial, as_json),
            "ours, JSON": (ours, as_json),
            "ours, packed": (ours, as_packed),
        }
        rounds = [[wrk(url, *encode(["a"], channel(1)[0])) for url, encode in cases.values()] for _ in range(21)]
    for column, name in enumerate(cases):  # Ratios within each short round, since a machine's speed drifts.
        rate = statistics.median(rates[column] for rates in rounds)
        ratio = statistics.median(rates[column] / rates[0] for rates in rounds)
        print(f"{name:15} {rate:6.0f} requests/s, {ratio:.2f} x")


def wrk(url, body, media_type):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "body").write_bytes(body)
        Path(folder, "script").write_text(WRK_SCRIPT)
        command = ["wrk", "-t1", "-c32", "-d1s", "-sscript", url, "--", "body", media_type]
        output = subprocess.check_output(command, cwd=folder, text=True)
    assert "Non-2xx" not in output, output
    return float(re.search(r"Requests/sec:\s+([\d.]+)", output)[1])


def each_vehicle_on_its_own_connection(cycles=600):
    async def vehicle(url, name, bodies, wanted):
        """Counts its grants that came before their period's start, and before its end."""
        early = in_time = 0
        address = yarl.URL(f"{url}/v1/vehicles/{name}/reports?wait=true")
        # Kept lean, since all 210 share one core here.
        lean = {"cookie_jar": aiohttp.DummyCookieJar(), "timeout": aiohttp.ClientTimeout()}
        async with aiohttp.ClientSession(
            headers={"Content-Type": bodies[0][1]}, raise_for_status=True, **lean
        ) as session:
            for body, _ in itertools.cycle(bodies):
                async with session.post(address, data=body) as response:
                    grant, now_s = msgspec.json.decode(await response.read()), time.time()
                if grant["cycle"] in wanted and grant["status"] == "granted":
                    early += now_s < grant["valid_from_s"]
                    in_time += now_s < grant["valid_until_s"]
                if grant["cycle"] >= wanted[-1] or response.status != 200:
                    break
        return early, in_time

    async def fleet(url, bodies, wanted):
        return await asyncio.gather(*(vehicle(url, name, own, wanted) for name, own in bodies.items()))

    frame = LAYOUTS["figure-7"].frame()
    for name, encode in (("packed", as_packed), ("JSON", as_json)):
        bodies = {
            vehicle_id: [encode(clusters, sinr_db) for sinr_db in channel(5, seed=row)]
            for row, (vehicle_id, clusters, _) in enumerate(frame.vehicles())
        }
        with enodeb() as (url, _), Client(url) as client:
            before = client.status()
            first = before.cycle + 10  # Once all have connected. From then on, a cycle that one misses counts.
            counts = uvloop.run(fleet(url, bodies, range(first, first + cycles)))
            on_time = on_time_percent(before, client.status())
        early, in_time = (100 * sum(column) / len(bodies) / cycles for column in zip(*counts, strict=True))
        grants = f"grants: {in_time:.2f}% within their period, {early:.2f}% ahead of it"
        print(f"{name:6} {on_time:.2f}% of cycles on time; {grants}")


def holds_at(url, vehicles, duration_s=30):
    """A full batch every 100 ms by the sender's own clock, and the schedule fetched as often."""
    with Client(url) as client:
        config = client.config()
        channels = itertools.cycle([channel(vehicles, config.subchannels, seed) for seed in range(3)])
        before, started_s, sent, times_ms = client.status(), time.monotonic(), 0, []
        for frame, sinr_db in zip(freeway(vehicles), channels, strict=False):
            client.report_batch([Report(*vehicle, sinr_db[row]) for row, vehicle in enumerate(frame.vehicles())])
            assert not client.schedule().fallback
            status, sent = client.status(), sent + 1
            times_ms.append(status.cycle_time_ms)
            time.sleep(max(0, started_s + sent / 10 - time.monotonic()))
            if time.monotonic() - started_s >= duration_s:
                break
    on_time, fed = on_time_percent(before, status), 10 * sent / duration_s
    print(
        f"{vehicles:5} vehicles, {config.algorithm}: {on_time:.2f}% of cycles on time, {fed:.0f}% of batches sent, "
        f"median cycle {statistics.median(times_ms):.0f} ms"
    )
    return min(on_time, fed) >= 99


def sigterm_with_waits_open(waits=200):
    with enodeb("--clock", "manual", "--max-wait-s", 60) as (url, pid), contextlib.ExitStack() as stack:
        address = ("127.0.0.1", int(url.split(":")[2]))
        stalled = b"POST /v1/reports HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\nContent-Length: 9\r\n\r\n"
        for request in [stalled, *[b"GET /v1/schedule?after=0 HTTP/1.1\r\nHost: x\r\n\r\n"] * waits]:
            stack.enter_context(socket.create_connection(address)).sendall(request)
        time.sleep(2)
        started_s = time.monotonic()
        os.kill(pid, signal.SIGTERM)
        os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
        print(f"{waits} waits and a stalled upload open: gone {time.monotonic() - started_s:.2f} s after SIGTERM")
