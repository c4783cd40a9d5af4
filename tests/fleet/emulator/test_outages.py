"""Cells that die, freeze or lag, as processes of their own. Progress is counted in cycles, not in seconds."""

import contextlib
import csv
import json
import re
import signal
import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from enb_scheduler._cell.sites import Sites
from enb_scheduler._cli.results import print_results
from enb_scheduler._fleet.emulator.emulator import Emulator
from enb_scheduler._fleet.emulator.remote import RemoteCell
from enb_scheduler._fleet.emulator.remote_sites import connect_to_sites
from enb_scheduler._fleet.measures import recent
from enb_scheduler._fleet.settings import FaultSettings, FleetSettings
from enb_scheduler._studies.roads.results import write_results
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from enb_scheduler.client import Client
from enb_scheduler.testing import embedded_enodeb
from tests.support import address_of, eventually, free_ports, process, replace_bgm_sa, sites_file

needs_sigstop = pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")

PERIOD_MS = 200
ROAD = {"scenario": "freeway", "length_m": 2000, "vehicles": 40, "speed_kmh": 140, "duration_s": 120}
PLACES_M = [(-500, 0), (500, 0)]


class Proxy:
    """Passes each piece of an answer on after `delay_s`."""

    def __init__(self, port):
        self.delay_s, self._target = 0.0, ("127.0.0.1", port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        with self._listener, contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._connect, args=self._listener.accept()[:1], daemon=True).start()

    def _connect(self, near):
        with near, contextlib.suppress(OSError), socket.create_connection(self._target) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self._pass_on, args=(near, far, False), daemon=True).start()
            self._pass_on(far, near, True)

    def _pass_on(self, source, sink, delayed):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 20):
                time.sleep(self.delay_s * delayed)
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)


class Road:
    """Two cells. s0 stays healthy, and s1 is behind a proxy if asked."""

    def __init__(self, stack, folder, host="127.0.0.1", proxied=False):
        self._stack, self._ports = stack, free_ports(2)
        self.proxy = stack.enter_context(contextlib.closing(Proxy(self._ports[1]))) if proxied else None
        port = self.proxy.port if proxied else self._ports[1]
        self.sites = sites_file(folder, PLACES_M, [f"http://127.0.0.1:{self._ports[0]}", f"http://{host}:{port}"])
        self.cells = [self.serve(0), self.serve(1)]
        for cell in self.cells:
            address_of(cell)

    def serve(self, number):
        flags = ["--site", f"s{number}", "--port", self._ports[number], "--period-ms", PERIOD_MS, "--subframes", 10]
        return self._stack.enter_context(process("serve", "--sites", self.sites, "--share-subframes", *flags))

    def emulate(self, send_each=False, **faults):
        remote = self._stack.enter_context(connect_to_sites(Sites(self.sites), None, 30, send_each))
        fleet = FleetSettings(faults=FaultSettings(**faults))
        self.emulator = Emulator(remote, Traffic(TrafficSettings(**ROAD)), fleet, 0)
        self._cycles = self._stack.enter_context(contextlib.closing(self.emulator.run()))
        self.drive(3)

    def drive(self, cycles):
        """The share of cycles with answers deep in each cell, and the median time of a cycle, in periods."""
        answered, times_s = [], [time.monotonic()]
        for _ in range(cycles):
            frame, grants = next(self._cycles)
            answered.append([grants.known[side * frame.positions_m[:, 0] > 100].any() for side in (-1, 1)])
            times_s.append(time.monotonic())
        return *np.mean(answered, axis=0), np.median(np.diff(times_s)) * 1000 / PERIOD_MS

    def expect_outage(self, caplog):
        eventually(lambda: self.drive(1) and self._logged(caplog), timeout_s=60)
        healthy, failed, periods = self.drive(9)
        assert (healthy > 0.6, failed, periods < 2.5) == (True, 0, True)
        assert sum(thread.name == "enb-fleet" for thread in threading.enumerate()) <= 4
        return self._logged(caplog)[0]

    def expect_return(self, caplog):
        eventually(lambda: self.drive(1) and len(self._logged(caplog)) > 1, timeout_s=60)
        summary = self.emulator.summary()
        assert summary["conflicts"] == 0
        assert summary["without_cell"] >= summary["without_cell_by_site"]["s1"] > 100
        assert summary["loss_signalling_ratio"] > 0.02
        _, back = self._logged(caplog)
        return back

    def _logged(self, caplog):
        return [line for line in caplog.messages if line.startswith("cell 's1'")]


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.mark.parametrize(("send_each", "report_loss_ratio"), [(False, 0.3), (True, 0)])
@needs_sigstop
def test_a_frozen_cell_holds_up_nobody_and_comes_back(stack, tmp_path, caplog, send_each, report_loss_ratio):
    road = Road(stack, tmp_path)
    road.emulate(send_each, report_loss_ratio=report_loss_ratio)
    road.cells[1].send_signal(signal.SIGSTOP)
    assert road.expect_outage(caplog).startswith("cell 's1' is down: it does not answer")
    road.cells[1].send_signal(signal.SIGCONT)
    assert re.fullmatch(r"cell 's1' is back after \d+ s; it did not restart", road.expect_return(caplog))


def test_a_dead_cell_comes_back_as_a_new_process(stack, tmp_path, caplog):
    road = Road(stack, tmp_path)
    road.emulate()
    road.cells[1].kill()
    assert road.expect_outage(caplog).startswith("cell 's1' is down: ")
    road.serve(1)
    assert road.expect_return(caplog).endswith("it restarted")
    assert road.emulator.summary()["restarts"] == 1


@pytest.mark.parametrize("delay_periods", [0.6, 3])
def test_a_slow_cell_is_down_once(stack, tmp_path, caplog, delay_periods):
    road = Road(stack, tmp_path, proxied=True)
    road.emulate()
    road.proxy.delay_s = delay_periods * PERIOD_MS / 1000
    road.expect_outage(caplog)
    road.proxy.delay_s = 0
    assert road.expect_return(caplog).endswith("it did not restart")


def test_a_name_look_up_that_hangs_holds_up_nobody(stack, tmp_path, caplog, monkeypatch):
    road, released, look_up = Road(stack, tmp_path, host="localhost"), threading.Event(), socket.getaddrinfo
    road.emulate()

    def hanging(host, *arguments, **keywords):
        if host == "localhost":
            released.wait(60)
        return look_up(host, *arguments, **keywords)

    stack.callback(released.set)
    monkeypatch.setattr(socket, "getaddrinfo", hanging)
    road.cells[1].kill()
    road.expect_outage(caplog)


@needs_sigstop
def test_sigterm_ends_the_run_while_a_cell_is_frozen(stack, tmp_path):
    road = Road(stack, tmp_path)
    flags = ["--scenario", "freeway", "--length-m", 2000, "--vehicles", 40, "--duration-s", 120, "--json"]
    fleet = stack.enter_context(process("emulate", "--sites", road.sites, *flags))
    assert any(line.startswith("cycle ") for line in fleet.stderr)
    road.cells[1].send_signal(signal.SIGSTOP)
    assert any("WARNING cell 's1' is down" in line for line in fleet.stderr)
    assert any(re.search(r"without a cell \(.*'s1': \d+\)", line) for line in fleet.stderr)
    fleet.terminate()
    assert json.loads(fleet.communicate(timeout=10)[0])["without_cell_by_site"]["s1"] > 0


def test_ctrl_c_just_as_a_cycle_begins_ends_the_run(stack, monkeypatch):
    submit, waited_for = ThreadPoolExecutor.submit, []

    def interrupted(worker, work, sent):
        waited_for.append(sent)
        submit(worker, sent.wait, 5)
        raise KeyboardInterrupt

    client = stack.enter_context(Client(stack.enter_context(embedded_enodeb())))
    emulator = Emulator(RemoteCell(client), Traffic(TrafficSettings(**ROAD)), FleetSettings(), 0)
    monkeypatch.setattr(ThreadPoolExecutor, "submit", interrupted)
    with pytest.raises(KeyboardInterrupt):
        next(emulator.run())
    assert [sent.is_set() for sent in waited_for] == [True]


def test_a_heavy_cycle_that_is_on_time_is_no_outage(stack, tmp_path, caplog, monkeypatch):
    replace_bgm_sa(
        monkeypatch, lambda problem, board: time.sleep(0.6 * problem.rules.border.own if problem.rules.border else 0)
    )
    ports = free_ports(2)
    path = sites_file(tmp_path, PLACES_M, [f"http://127.0.0.1:{port}" for port in ports])
    for number, port in enumerate(ports):
        stack.enter_context(embedded_enodeb(sites=path, site=f"s{number}", port=port, clock="realtime", period_ms=1000))
    remote = stack.enter_context(connect_to_sites(Sites(path), None, 10))
    emulator = Emulator(remote, Traffic(TrafficSettings(**ROAD | {"duration_s": 7})), FleetSettings(), 0)
    list(emulator.run())
    assert emulator.summary()["without_cell"] == 0
    assert "is down" not in caplog.text


def test_the_only_enodeb_is_logged_too(stack, caplog):
    (port,) = free_ports(1)
    first = stack.enter_context(process("serve", "--port", port))
    client = stack.enter_context(Client(address_of(first), retry_s=60))
    cycles = Emulator(RemoteCell(client), Traffic(TrafficSettings(**ROAD)), FleetSettings(), 0).run()
    next(stack.enter_context(contextlib.closing(cycles)))
    first.kill()
    first.wait()
    stack.enter_context(process("serve", "--port", port))
    next(cycles)
    down, back = caplog.messages
    assert down.startswith("the eNodeB is down: no connection")
    assert re.fullmatch(r"the eNodeB is back after \d+ s; it restarted", back)


def test_the_status_line_forgets_the_start(monkeypatch):
    monkeypatch.setattr(recent, "_WINDOW_S", 0)
    figures = recent.RecentFigures()
    totals = dict.fromkeys(["conflicts", "unserved", "missed_cycles", "requests", "rate_sum_bps", "packets_lost"], 0)
    figures.in_brief(totals | {"packets": 9000}, {})
    line = figures.in_brief(totals | {"packets": 9100, "packets_lost": 50}, {"b": 7})
    assert line.startswith("7 without a cell ('b': 7)")
    assert "s: 50.0% of packets lost" in line


def test_site_names_stay_text(tmp_path, capsys):
    by_site = {"=1+1": 3, "[/red]{x},\n\x1b": 4}
    run = {"algorithm": "a", "density_per_km": None, "sharing_would_serve": 0, "without_cell": 7}
    runs = [run | {"without_cell_by_site": by_site}]
    write_results(runs, tmp_path)
    print_results(runs, None)
    (row,) = csv.DictReader((tmp_path / "summary.csv").read_text().splitlines())
    assert (row["without_cell_at_=1+1"], row[r"without_cell_at_[/red]{x},\n\x1b"]) == ("3", "4")
    assert r"at '[/red]{x},\n\x1b'" in capsys.readouterr().out
