"""What can be said of the compose files without an engine."""

import json
import re
import shutil
import subprocess
import sys

import pytest
import yaml

from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._cell.sites import Sites
from enb_scheduler._cli.commands import load, variables_of
from enb_scheduler._testbed import files
from enb_scheduler._testbed.services import WIRING
from enb_scheduler._testbed.site_plan import lay_sites
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from tests.support import ROOT, cli, dead_port, environment, sites_file

DOCKER = ROOT / "docker"
TESTBEDS = [DOCKER, DOCKER / "three-cells"]
needs_compose = pytest.mark.skipif(not shutil.which("docker-compose"), reason="docker-compose is not installed")


def resolved(folder, **variables):
    command = ["docker-compose", "-f", folder / "compose.yaml", "--profile=dask", "--profile=metrics", "config"]
    return yaml.safe_load(subprocess.check_output(command, env=environment(**variables)))["services"]


def test_the_shipped_testbeds_are_what_the_code_writes(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    monkeypatch.setattr(files, "project_folder", lambda: tmp_path.resolve())
    from write_generated import write_testbeds

    write_testbeds(tmp_path / "docker")
    written = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(written) == 7
    for path in written:
        assert path.read_text() == (ROOT / path.relative_to(tmp_path)).read_text(), "run: scripts/run.py generate"
    assert Sites(DOCKER / "three-cells" / "sites.toml").places_m.tolist() == [[-1732, 35], [0, 35], [1732, 35]]


@pytest.mark.outside
@needs_compose
@pytest.mark.parametrize("folder", TESTBEDS, ids=lambda folder: folder.name)
def test_every_flag_has_a_variable_that_reaches_its_container(folder):
    wanted = {
        name: {f"ENB_{key.upper()}" for key in load(name).fields if key != "json"} - WIRING
        for name in ("serve", "emulate")
    }
    for name, variables in wanted.items():
        assert variables <= set(variables_of(name))
    services = resolved(folder, **{name: f"my {name}" for name in wanted["serve"] | wanted["emulate"] | WIRING})
    running = [each for each in services.values() if each.get("command", [""])[0] in wanted]
    assert len(running) >= 2
    for service in running:
        assert all(service["environment"][name] == f"my {name}" for name in wanted[service["command"][0]])
        assert not WIRING & service["environment"].keys()


@pytest.mark.outside
@needs_compose
@pytest.mark.parametrize("folder", TESTBEDS, ids=lambda folder: folder.name)
def test_all_is_locked_down_and_published_on_loopback(folder):
    services = resolved(folder, HOST_PORT="9100")
    assert all(each["read_only"] and each["cap_drop"] == ["ALL"] for each in services.values())
    ports = [port for each in services.values() for port in each.get("ports", ())]
    assert all(port.startswith("127.0.0.1:") for port in ports)
    assert sum(port.startswith("127.0.0.1:9100:8000") for port in ports) == 1


@pytest.mark.outside
@needs_compose
def test_a_written_testbed_builds_from_the_clone_and_keeps_odd_text(tmp_path):
    trace = tmp_path / "a: $b \N{AUTOMOBILE}.txt"
    trace.write_text("0 a 0 0\n0 b 3000 0\n9 a 90 0\n9 b 3090 0\n")
    cli("sites", "--trace", trace, "--still", "--out", tmp_path / "mine")
    fleet = resolved(tmp_path / "mine")["fleet"]
    assert fleet["build"]["context"] == str(ROOT.resolve())
    assert (fleet["environment"]["ENB_TRACE"], fleet["environment"]["ENB_STILL"]) == ("/trace", "true")
    sources = {each["target"]: each["source"].replace("$$", "$") for each in fleet["volumes"]}
    assert sources["/trace"] == str(trace.resolve())


def test_without_a_clone_a_written_testbed_names_the_image(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "project_folder", lambda: None)
    sites_m = Sites(DOCKER / "three-cells" / "sites.toml").places_m
    files.write_several_cells(tmp_path, sites_m, TrafficSettings(scenario="freeway"), lambda command: [])
    fleet = yaml.safe_load((tmp_path / "compose.yaml").read_text())["services"]["fleet"]
    assert (fleet["image"], fleet.get("build")) == ("enb-scheduler", None)


def test_the_health_check_ignores_a_proxy(http):
    text = (DOCKER / "Dockerfile").read_text()
    health_check = json.loads(re.search(r"HEALTHCHECK.*?CMD (\[.*?\])\n", text, re.DOTALL)[1])
    with dead_port() as port:
        proxied = environment(ENB_PORT=str(http.base_url.port), http_proxy=f"http://127.0.0.1:{port}", no_proxy="")
        assert subprocess.run([sys.executable, *health_check[1:]], env=proxied).returncode == 0


@pytest.mark.parametrize("spacing_m", [80, 120, 200, 500])
def test_sites_are_written_only_if_a_cell_takes_them(tmp_path, spacing_m):
    traffic, out = TrafficSettings(scenario="urban"), tmp_path / "out"
    sites_m = lay_sites(Traffic(traffic), spacing_m)
    by_hand = sites_file(tmp_path, sites_m.tolist())
    by_hand.write_text(re.sub(r'"s(\d+)"', lambda found: f'"cell-{int(found[1]) + 1}"', by_hand.read_text()))
    try:
        Cell(CellSettings(pool="etsi-10mhz", sites=by_hand, site="cell-1"))
    except ValueError:
        with pytest.raises(ValueError, match="--spacing-m"):
            files.write_several_cells(out, sites_m, traffic, lambda command: [])
        assert not out.exists()
    else:
        files.write_several_cells(out, sites_m, traffic, lambda command: [])
        assert Sites(out / "sites.toml").places_m.tolist() == sites_m.tolist()


@pytest.mark.outside
@needs_compose
def test_odd_names_of_buildings_networks_and_columns_reach_the_fleet(tmp_path):
    odd = "a: ${b} #\N{AUTOMOBILE}\x1b'\""
    trace, buildings, network = (tmp_path / f"{odd}.{end}" for end in ("csv", "poly.xml", "net.xml"))
    traffic = TrafficSettings(trace=trace, buildings=buildings, columns="x=east: \N{AUTOMOBILE} #1")
    sites_m = Sites(DOCKER / "three-cells" / "sites.toml").places_m
    files.write_several_cells(tmp_path / odd, sites_m, traffic, lambda command: ["ENB_SETTINGS"], network)
    fleet = resolved(tmp_path / odd, ENB_SETTINGS=f"{odd}.toml")["fleet"]
    mounts = {each["target"].replace("$$", "$"): each["source"].replace("$$", "$") for each in fleet["volumes"]}
    assert [mounts[at] for at in ("/trace", "/buildings", f"/{network.name}")] == [
        *map(str, (trace, buildings, network))
    ]
    assert fleet["environment"]["ENB_COLUMNS"] == traffic.columns
    assert fleet["environment"]["ENB_SETTINGS"].replace("$$", "$") == f"{odd}.toml"
