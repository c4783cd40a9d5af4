import asyncio
import contextlib
import json
import shutil
import subprocess
import time

import pytest
import yaml

from enb_scheduler._cell.sites import Sites
from enb_scheduler._fleet.emulator import Emulator
from enb_scheduler._fleet.remote_sites import connect_to_sites
from enb_scheduler._fleet.settings import FleetSettings
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from enb_scheduler.client import AsyncClient, Client, Report
from enb_scheduler.testing import embedded_enodeb
from tests.support import ROOT, cli, free_ports, process, simulate, sites_file

ROAD = {"scenario": "freeway", "length_m": 2000, "vehicles": 100, "speed_kmh": 140}
EXAMPLE = ROOT / "docker" / "three-cells"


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


def test_in_real_time_cells_count_alike_and_outlast_a_neighbours_restart(two_sites):
    path, serve = two_sites
    with serve(0, clock="realtime") as url, contextlib.ExitStack() as neighbour, Client(url) as client:
        neighbour.enter_context(serve(1, clock="realtime"))
        assert client.schedule(after=0).cycle == pytest.approx(10 * time.time(), abs=50)
        with connect_to_sites(Sites(path), None, 1) as remote:
            emulator, served = (
                Emulator(remote, Traffic(TrafficSettings(**ROAD, duration_s=0.9)), FleetSettings(), 0),
                [],
            )
            for _, grants in emulator.run():
                served.append((grants.subframe >= 0).mean())
                if len(served) == 3:
                    neighbour.close()
                if len(served) == 6:
                    neighbour.enter_context(serve(1, clock="realtime"))
    assert served == pytest.approx([1] * 3 + [0.5] * 3 + [1] * 3, abs=0.15)
    assert (emulator.summary()["conflicts"], emulator.summary()["restarts"]) == (0, 1)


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


def test_the_shipped_example_is_what_the_command_writes_and_its_commands_work(tmp_path):
    cli("sites", "--scenario", "freeway", "--length-m", 5000, "--density-per-km", 120, "--out", tmp_path)
    assert all((tmp_path / name).read_text() == (EXAMPLE / name).read_text() for name in ("sites.toml", "compose.yaml"))
    assert Sites(EXAMPLE / "sites.toml").places_m.tolist() == [[-1732, 35], [0, 35], [1732, 35]]
    if shutil.which("docker-compose"):
        subprocess.run(["docker-compose", "-f", EXAMPLE / "compose.yaml", "config", "-q"], check=True)
    services, text = (
        yaml.safe_load((EXAMPLE / "compose.yaml").read_text())["services"],
        (EXAMPLE / "sites.toml").read_text(),
    )
    ports = dict(zip(services["fleet"]["depends_on"], free_ports(3), strict=True))
    for name, port in ports.items():
        text = text.replace(f"{name}:8000", f"127.0.0.1:{port}")
    (tmp_path / "sites.toml").write_text(text)
    commands = {
        name: [word.replace("=/", f"={tmp_path}/") for word in each["command"]] for name, each in services.items()
    }
    with contextlib.ExitStack() as stack:
        for name, port in ports.items():
            stack.enter_context(process(*commands[name], ENB_PORT=str(port)))
        run = json.loads(cli(*commands["fleet"], "--duration-s", 1, "--json", ENB_RETRY_S="60").stdout)
    assert (run["peak_vehicles"], run["conflicts"], run["unanswered"]) == (600, 0, 0)


def test_the_demo_starts_several_cells():
    output = cli("demo", "--cells", "--scenario", "freeway", "--vehicles", 50, "--duration-s", 0.3).stdout
    assert output.count("eNodeB at") == 2
