import contextlib
import math
import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

import enb_scheduler
from enb_scheduler._allocation.algorithms.registry import REGISTRY
from enb_scheduler._allocation.inputs.cycle_input import UNKNOWN, Demand
from enb_scheduler._allocation.solve import Algorithm
from enb_scheduler._cell.reports import Report
from enb_scheduler._sidelink.sizing import DEFAULT_PRIORITY, UNSIZED
from enb_scheduler.client import Client
from tests.forked import CAN_FORK, ForkedCommand

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "enb_scheduler"]
sends_signals = pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send one process SIGINT or SIGTERM")


def environment(**variables):
    return {name: value for name, value in os.environ.items() if not name.startswith("ENB_")} | variables


def cli(*arguments, code=0, command=None, **variables):
    """Runs the command to its end."""
    with process(*arguments, command=command, **variables) as running:
        output, errors = running.communicate(timeout=300)
    assert running.returncode == code, errors
    return subprocess.CompletedProcess(arguments, code, output, errors)


@contextlib.contextmanager
def process(*arguments, command=None, **variables):
    """Starts the command, by a quick fork unless `command` says how."""
    words, variables = [str(each) for each in arguments], environment(**variables)
    if CAN_FORK and command is None:
        running = ForkedCommand(words, variables)
    else:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        running = subprocess.Popen([*(command or COMMAND), *words], **pipes, env=variables)
    with running:
        try:
            yield running
        finally:
            running.kill()


def dask_cluster(workers, processes=False):
    """On real sockets. Its workers are threads of this process, unless `processes` is set."""
    from distributed import LocalCluster  # It takes a second, which most tests need not pay.

    on_loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=workers, threads_per_worker=1, processes=processes, **on_loopback)


def address_of(server):
    line = server.stdout.readline()
    assert line, server.stderr.read()
    return re.search(r"http://\S+", line)[0]


@contextlib.contextmanager
def dead_port():
    """A port of our own on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def eventually(condition, timeout_s=20):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        time.sleep(0.01)
    return result


def in_process(**settings):
    """A client of an eNodeB that has no socket."""
    return Client("http://127.0.0.1", transport=enb_scheduler.create_app(**settings))


def report(http, vehicle_id, **fields):
    return http.post(f"/v1/vehicles/{vehicle_id}/reports", json=fields or {"clusters": ["a"]})


def step(http):
    return {grant["vehicle_id"]: grant for grant in http.post("/v1/cycles").raise_for_status().json()["grants"]}


def replace_bgm_sa(monkeypatch, place):
    monkeypatch.setitem(REGISTRY, "bgm-sa", Algorithm(place))


def simulate(algorithm, seed=0, **flags):
    """One run's summary, on the ETSI pool unless the flags say otherwise."""
    (run,) = enb_scheduler.simulate(algorithm, seed=seed, **{"pool": "etsi-10mhz", **flags})
    return run


def now_reported(case):
    """An oracle's case as a cell's reports, in the same order."""
    count, options = len(case.sinr_db), case.options
    return [
        Report(
            f"{row:03}",
            [str(number) for number, members in enumerate(case.clusters) if row in members],
            None if case.positions_m is None or math.isnan(case.positions_m[row, 0]) else tuple(case.positions_m[row]),
            case.sinr_db[row],
            (options["message_bytes"] or [None] * count)[row],
            (options["priority"] or [5] * count)[row],
        )
        for row in range(count)
    ]


def dense(channel):
    """(N, N) distances and powers."""
    everyone, positions_m = np.arange(channel.vehicles), channel.seating.places_m[channel.seating.seats[:-1]]
    distances_m = np.linalg.norm(positions_m[:, None] - positions_m, axis=2).astype(np.float32)
    return distances_m, channel.power_mw.read(everyone, everyone, 0)


def sites_file(folder, places_m, urls=None):
    """Sites s0, s1 and so on."""
    urls = urls or [f"http://s{n}.invalid" for n in range(len(places_m))]
    rows = enumerate(zip(places_m, urls, strict=True))
    path = folder / "sites.toml"
    path.write_text(
        "".join(f'[[site]]\nname = "s{n}"\nurl = "{url}"\nx_m = {x}\ny_m = {y}\n' for n, ((x, y), url) in rows)
    )
    return path


def free_ports(count):
    with contextlib.ExitStack() as stack:
        return [stack.enter_context(dead_port()) for _ in range(count)]


def ports_in_a_row(count):
    """The first of them."""
    for first in free_ports(50):
        with contextlib.suppress(OSError, OverflowError), contextlib.ExitStack() as stack:
            for port in range(first, first + count):
                stack.enter_context(socket.create_server(("127.0.0.1", port)))
            return first
    raise AssertionError("no free ports in a row")


def fcd_xml(steps, header=""):
    """`steps` maps a time to (id, x, y) rows."""
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', header, "<fcd-export>"]
    for time_s, rows in steps.items():
        vehicles = [f'<vehicle id="{name}" x="{x}" y="{y}"/>' for name, x, y in rows]
        lines += [f'<timestep time="{time_s}">', *vehicles, "</timestep>"]
    return "\n".join([*lines, "</fcd-export>\n"])


def metric(http, name):
    return float(re.search(rf"^{re.escape(name)} (\S+)$", http.get("/metrics").text, re.MULTILINE)[1])


@st.composite
def mutations(draw, original):
    """`original` with a few pieces cut out or put in."""
    awkward = [
        b"NaN",
        b"-",
        b"1e999",
        b"1e14",
        b'"',
        b"\n",
        b",",
        b";",
        b" ",
        b"\xff" * 4,
        b"\0",
        b"[",
        b"<",
        b"#",
        b":",
    ]
    mutant = original
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(mutant)))
        piece = draw(st.sampled_from(awkward) | st.binary(max_size=4))
        mutant = mutant[:at] + piece + mutant[at + draw(st.sampled_from([0, len(piece), 3, 30])) :]
    return mutant


@contextlib.contextmanager
def raw_request(http, line, headers="", body=b""):
    with socket.create_connection((http.base_url.host, http.base_url.port), timeout=20) as connection:
        connection.sendall(
            f"{line} HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\n{headers}\r\n".encode() + body
        )
        yield connection


def plain_demand(vehicles):
    """Unsized messages of the usual priority, at unknown phases."""
    return Demand(*(np.full(vehicles, each) for each in (UNSIZED, DEFAULT_PRIORITY, UNKNOWN)))
