"""Two cells with their border at x = 0. Each covers 40 m beyond it, and hands over after 10 m."""

import contextlib
import subprocess
import sys

import httpx
import pytest

from enb_scheduler._allocation.inputs.border import STAY_M
from enb_scheduler._cell.sites import Sites
from enb_scheduler._fleet.emulator.emulator import Emulator
from enb_scheduler._fleet.emulator.remote_sites import connect_to_sites
from enb_scheduler._fleet.settings import FleetSettings
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from enb_scheduler._wire import site_map
from enb_scheduler.client import Client, Report, ServiceError
from enb_scheduler.testing import embedded_enodeb
from tests.proxy import proxy_to
from tests.support import free_ports, sites_file

WEST, EAST = 0, 1


class Road:
    def __init__(self, stack, folder):
        self._stack, self._folder, self._ports = stack, folder, free_ports(2)
        self.urls = [f"http://127.0.0.1:{port}" for port in self._ports]
        self.path = sites_file(folder, [(-500, 0), (500, 0)], self.urls)
        self.cells, self._running = {}, {}

    def start(self, site, **settings):
        running = self._running[site] = self._stack.enter_context(contextlib.ExitStack())
        options = {"sites": self.path, "site": f"s{site}", "port": self._ports[site], "subframes": 20} | settings
        self.cells[site] = running.enter_context(Client(running.enter_context(embedded_enodeb(**options))))

    def stop(self, site):
        del self.cells[site]
        self._running[site].close()

    def behind_proxy(self, site):
        proxy = self._stack.enter_context(proxy_to(self.urls[site]))
        self.urls[site] = proxy.url
        sites_file(self._folder, [(-500, 0), (500, 0)], self.urls)
        return proxy

    def step(self):
        """Who is granted in each running cell."""
        schedules = {site: cell.step() for site, cell in self.cells.items()}
        return {site: {g.vehicle_id for g in each.grants if g.status == "granted"} for site, each in schedules.items()}

    def drive(self, send, *places_m):
        """The cells that grant it at each place."""
        served = []
        for x_m in places_m:
            send(Report("car", position_m=(x_m, 0)))
            served.append([site for site, granted in self.step().items() if "car" in granted])
        return served


@pytest.fixture
def road(stack, tmp_path):
    return Road(stack, tmp_path)


@pytest.fixture(params=["single", "batch"])
def sender(request):
    return lambda client: client.report if request.param == "single" else lambda report: client.report_batch([report])


def test_a_vehicle_stays_until_the_target_takes_it_and_leaves_a_dead_cell(road, connect, sender):
    road.start(WEST)
    client = connect(road.urls[WEST], sites=road.path, retry_s=0)
    send = sender(client)
    assert road.drive(send, 20, 20, 20, 380, 380, -500) == [[WEST]] * 3 + [[]] * 2 + [[WEST]]
    road.start(EAST, max_vehicles=1)
    road.cells[EAST].report(Report("other", position_m=(500, 0)))
    assert road.drive(send, 20, 20, 20, 20) == [[WEST]] * 4
    road.cells[EAST].detach("other")
    assert road.drive(send, 20, 20, 300) == [[WEST, EAST], [EAST], [EAST]]
    road.stop(EAST)
    with pytest.raises(httpx.TransportError):  # No live cell covers it.
        road.drive(send, 300)
    assert road.drive(send, 30, 30, 30, -500) == [[WEST]] * 4
    assert client.grant("car").status == "granted"


def test_a_frozen_target_is_asked_once_and_gets_no_report(road, connect, sender, monkeypatch):
    road.start(WEST)
    road.start(EAST)
    proxy = road.behind_proxy(EAST)
    proxy.frozen = True
    monkeypatch.setattr(site_map, "_SHORT_TIMEOUT_S", 0.5)
    assert road.drive(sender(connect(road.urls[WEST], sites=road.path)), *[20] * 5, -500) == [[WEST]] * 6
    assert proxy.seen == ["GET /v1/status"]


def test_given_only_addresses_it_starts_at_a_live_cell(road, connect):
    road.start(EAST)
    client = connect(road.urls[WEST], sites={"s0": road.urls[WEST], "s1": road.urls[EAST]})
    assert road.drive(client.report, 300, 300) == [[EAST]] * 2
    client.detach("car")
    assert road.cells[EAST].status().vehicles == 0


def test_a_waiting_batch_has_everyones_grant_whichever_cell_is_full_or_dead(road, connect):
    timing = {"clock": "realtime", "period_ms": 20, "expiry_cycles": 1000}
    road.start(WEST, **timing)
    road.start(EAST, max_vehicles=2, **timing)
    client = connect(road.urls[WEST], sites=road.path)
    run_ids = [cell.status().run_id for cell in road.cells.values()]

    def cells_of(**places_m):
        reports = [Report(name, position_m=(x_m, 0)) for name, x_m in places_m.items()]
        grants = [client.report_batch(reports, wait=True) for _ in range(3)][-1].grants
        return {each.vehicle_id: (run_ids.index(each.run_id), each.status) for each in grants}

    here, there = (WEST, "granted"), (EAST, "granted")
    assert cells_of(a=-300, b=300) == {"a": here, "b": there}
    assert cells_of(a=-300, b=300, c=20, d=20) == {"a": here, "b": there, "c": there, "d": here}
    road.stop(EAST)
    assert cells_of(a=-300, b=300, c=20, d=20) == {"a": here, "b": (WEST, "unserved"), "c": here, "d": here}


def test_a_bad_report_is_refused_and_moves_nobody(road, connect):
    road.start(WEST)
    road.start(EAST)
    with pytest.raises(ServiceError, match="priority"):
        connect(road.urls[WEST], sites=road.path).report(Report("car", position_m=(0, 0), priority=99))
    assert road.step() == {WEST: set(), EAST: set()}


@pytest.mark.parametrize(("trouble", "send_each"), [("down", False), ("full", False), ("full", True)])
def test_the_emulators_vehicles_stay_with_the_cell_that_can_serve_them(road, stack, caplog, trouble, send_each):
    road.start(WEST, subframes=100)
    road.start(EAST, subframes=100, max_vehicles=3 if trouble == "full" else 100)
    remote = stack.enter_context(connect_to_sites(Sites(road.path), None, 5, send_each))
    if trouble == "down":
        road.stop(EAST)
    traffic = Traffic(TrafficSettings(scenario="freeway", length_m=300, vehicles=24, speed_kmh=140, duration_s=1.5))
    emulator, beyond_border = Emulator(remote, traffic, FleetSettings(), 0), 0
    for cycle, (frame, grants) in enumerate(emulator.run()):
        x_m = frame.positions_m[:, 0]
        if cycle:  # The first shows the trouble.
            assert (grants.subframe[x_m < 30] >= 0).all()
            beyond_border += ((x_m > 15) & (x_m < 30)).sum()
    summary = emulator.summary()
    assert (beyond_border > 5, summary["conflicts"], summary["without_cell_by_site"]["s1"] > 0) == (True, 0, True)
    assert caplog.text.count(f"cell 's1' is {trouble}") == 1


def test_the_client_and_the_cells_agree_on_what_a_cell_covers():
    assert site_map.COVER_M == STAY_M


def test_a_client_with_a_sites_file_loads_no_cell(road):
    code = "import sys, enb_scheduler.client as c; c.Client(sites=sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, road.path], text=True).split()
    assert "enb_scheduler._settings.sites_file" in loaded
    assert not [name for name in loaded if name.startswith(("enb_scheduler._cell", "scipy"))]
