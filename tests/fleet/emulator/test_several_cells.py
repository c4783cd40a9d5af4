import asyncio
import time

import pytest

from enb_scheduler._cell.sites import Sites
from enb_scheduler._fleet.emulator.emulator import Emulator
from enb_scheduler._fleet.emulator.remote_sites import connect_to_sites
from enb_scheduler._fleet.settings import FleetSettings
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from enb_scheduler.client import AsyncClient, Client, Report
from enb_scheduler.testing import embedded_enodeb
from tests.support import cli, free_ports, simulate, sites_file

ROAD = {"scenario": "freeway", "length_m": 2000, "vehicles": 100, "speed_kmh": 140}


@pytest.fixture
def two_sites(tmp_path):
    ports = free_ports(2)
    path = sites_file(tmp_path, [(-500, 0), (500, 0)], [f"http://127.0.0.1:{port}" for port in ports])
    return path, lambda n, **settings: embedded_enodeb(
        **{"sites": path, "site": f"s{n}", "port": ports[n], "pool": "etsi-10mhz"} | settings
    )


def test_emulate_and_simulate_agree(two_sites):
    path, serve = two_sites
    with serve(0), serve(1), connect_to_sites(Sites(path), None, 1) as remote:
        emulator = Emulator(remote, Traffic(TrafficSettings(**ROAD, duration_s=2)), FleetSettings(), 0)
        list(emulator.run())
    assert simulate("bgm-sa", **ROAD, duration_s=2, sites=path).items() <= emulator.summary().items()
    assert emulator.summary()["handovers"] > 0


def test_a_fleet_refuses_cells_that_differ(two_sites):
    path, serve = two_sites
    with (
        serve(0),
        serve(1, subframes=50),
        pytest.raises(ValueError, match="differ in their pool"),
        connect_to_sites(Sites(path), None, 1),
    ):
        pass


def test_in_real_time_cells_count_from_the_epoch(two_sites):
    with two_sites[1](0, clock="realtime") as url, Client(url) as client:
        assert client.schedule(after=0).cycle == pytest.approx(10 * time.time(), abs=50)


def test_the_client_follows_handovers_without_a_gap(two_sites):
    path, serve = two_sites
    with (
        serve(0, vehicle_token="t") as west,
        serve(1, vehicle_token="t") as east,
        Client(west, token="t", sites=path) as car,
    ):
        cells = [Client(url, token="t") for url in (west, east)]
        for cycle, x_m in enumerate(range(0, 80, 4)):
            assert car.report(Report("car", position_m=(x_m, 0))).status == ("granted" if cycle else "pending")
            attached = [len(cell.step().grants) for cell in cells]
        assert attached == [0, 1]
        assert car.grant("car").handover_to is None


def test_a_site_that_the_client_was_not_given_is_never_contacted(two_sites):
    async def drive(url):
        async with AsyncClient(url, token="secret", sites={"s0": url}) as car:
            for _ in range(3):
                grant = await car.report(Report("car", position_m=(20, 0)), wait=True)
            return grant

    with two_sites[1](0, clock="realtime", period_ms=20) as west, two_sites[1](1) as east, Client(east) as other:
        assert asyncio.run(drive(west)).handover_to == "s1"
        assert other.status().vehicles == 0


def test_the_demo_starts_several_cells():
    output = cli("demo", "--cells", "--scenario", "freeway", "--vehicles", 50, "--duration-s", 0.3).stdout
    assert output.count("eNodeB at") == 2
