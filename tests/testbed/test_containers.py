"""The image and the testbeds, under the real engine. BASE_IMAGE names the image to build on."""

import contextlib
import csv
import json
import os
import re
import secrets
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from distributed import Client as DaskClient

from enb_scheduler import simulate
from enb_scheduler.client import Client, Report
from tests.support import ROOT, cli, eventually, free_ports, metric
from tests.testbed.engine import docker, running

pytestmark = pytest.mark.containers

DOCKER = ROOT / "docker"
BASE_IMAGE = os.environ.get("BASE_IMAGE", "python:3.12-slim")
IN_TURN = "def in_turn(cycle):\n    return range(len(cycle.widths)), [0] * len(cycle.widths)\n"
CRASH = ["python", "-c", "import os; os.kill(-1, 9)"]  # Within the container: all but its init.


def build(context, tag):
    return docker(
        "build", f"--build-arg=BASE_IMAGE={BASE_IMAGE}", "-f", context / "docker/Dockerfile", "-t", tag, context
    )


@pytest.fixture(scope="module", autouse=True)
def image():
    """Built first, so that every testbed finds its layers."""
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    if not shutil.which("docker") or subprocess.run(["docker", "info"], capture_output=True).returncode:
        give_up("no Docker engine answers")
    tag = f"enb-test-{secrets.token_hex(4)}"
    build(ROOT, tag)
    yield tag
    docker("rmi", "--no-prune", tag)  # The layers are the next run's cache.


def cell_at(port):
    return httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=10)


def vehicles_in(cell):
    with contextlib.suppress(httpx.TransportError):
        return cell.get("/v1/status").json()["vehicles"]


def test_the_image_runs_locked_down_and_holds_no_sources_or_build_tools(image):
    locked = ["run", "--rm", "--read-only", "--cap-drop=ALL", "--network=none"]
    assert "conflicts" in docker(*locked, image, "demo", "--duration-s=0.5").stdout
    look = "id -u; find / -xdev -name pyproject.toml -path '/source/*'; ls /opt/enb/lib/*/site-packages"
    user, *found = docker(*locked, "--entrypoint=sh", image, "-c", look).stdout.split()
    assert (user, "enb_scheduler" in found) == ("10001", True)
    assert not {"pip", "hatchling", "setuptools", "/source/pyproject.toml"} & set(found)


def test_a_change_to_the_code_builds_only_the_last_layer_again(image, tmp_path):
    for name in ("docker", "enb_scheduler"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".dockerignore"):
        shutil.copy(ROOT / name, tmp_path)
    with (tmp_path / "enb_scheduler" / "client.py").open("a") as file:
        file.write("# Changed.\n")
    build(tmp_path, changed := f"{image}-changed")
    try:
        before, after = (json.loads(docker("inspect", each).stdout)[0]["RootFS"]["Layers"] for each in (image, changed))
    finally:
        docker("rmi", changed)
    assert before[:-1] == after[:-1]
    assert before[-1] != after[-1]


def test_settings_and_files_go_in_and_results_come_out_as_the_users_own(tmp_path):
    work = tmp_path / "work"
    (work / "traces").mkdir(parents=True)
    (work / "traces" / "road.txt").write_text(
        "".join(f"{t} v{n} {50 * n + 9 * t} 0\n" for t in (0, 3) for n in range(8))
    )
    (work / "mine.py").write_text(IN_TURN)
    if (owner := os.getuid()) == 0:  # Root could write there whatever the testbed did.
        os.chown(work, owner := 12345, 12345)
    settings = {
        "ENB_ALGORITHM": "mine.py:in_turn",
        "ENB_POOL": "etsi-10mhz",
        "ENB_MESSAGE_BYTES": "190",
        "ENB_SHARE_SUBFRAMES": "true",
        "ENB_VEHICLE_TOKEN": "secret",
        "TRACE_DIR": "traces",
        "ENB_TRACE": "/traces/road.txt",
        "ENB_OUT": "results",
        **({"HOST_USER": "12345"} if owner == 12345 else {}),
    }
    with running(DOCKER, cwd=work, **settings) as testbed:
        assert testbed.process.wait(180) == 0
    (run,) = json.loads((work / "results" / "summary.json").read_text())
    assert (run["algorithm"], run["peak_vehicles"], run["conflicts"]) == ("mine.py:in_turn", 8, 0)
    enodeb = json.loads((work / "results" / "settings.json").read_text())["settings"]["enodeb"]
    assert (enodeb["message_bytes"], enodeb["share_subframes"]) == (190, True)
    assert {path.stat().st_uid for path in (work / "results").iterdir()} == {owner}
    assert (work / "results" / "prr.png").exists()


@pytest.mark.parametrize(
    ("folder", "setting", "cause"),
    [("", {"ENB_TRACE": "nothing.xml"}, "does not exist"), ("three-cells", {"ENB_AIR": "true"}, "use one cell")],
    ids=["of the fleet", "of a cell"],
)
def test_a_failure_ends_the_testbed_with_its_code_and_its_cause(tmp_path, folder, setting, cause):
    with running(DOCKER / folder, cwd=tmp_path, **setting) as testbed:
        assert testbed.process.wait(180) == 2
    assert cause in testbed.log


def test_a_users_vehicles_join_with_one_file_and_hear_each_other_among_a_fleet(tmp_path):
    (mine := tmp_path / "mine").mkdir()
    for name in ("vehicle.py", "vehicle.yaml"):
        shutil.copy(ROOT / "docs" / "examples" / name, mine)
    with (
        running("-f", "mine/vehicle.yaml", cwd=tmp_path, ENB_VEHICLES="20") as testbed,
        cell_at(testbed.port) as enodeb,
    ):
        testbed.wait_for(lambda: vehicles_in(enodeb) == 22, 180)
        testbed.wait_for(lambda: len(set(re.findall(r"(\w+) heard \w+: b'at ", testbed.log))) == 2)
        testbed.wait_for(lambda: enodeb.get("/v1/status").json()["air"]["packets"])
        assert testbed.stop() == 0
    assert "Some settings of" not in testbed.log


def test_scaled_fleets_beside_a_written_testbed_whose_handovers_a_client_on_the_host_follows(tmp_path):
    cli("sites", "--scenario=freeway", "--length-m=3000", "--vehicles=10", "--out", tmp_path / "road")
    with (
        running(DOCKER, "--scale", "fleet=2", cwd=tmp_path, ENB_SCENARIO="figure-3") as one,
        cell_at(one.port) as enodeb,
    ):
        one.wait_for(lambda: vehicles_in(enodeb) == 20, 180)
        with running(tmp_path / "road", cwd=tmp_path) as two, cell_at(two.port + 1) as east:
            two.wait_for(lambda: vehicles_in(east), 180)
            with Client(f"http://127.0.0.1:{two.port}", sites=tmp_path / "road" / "sites.toml") as car:
                grants = [car.report(Report("car", position_m=(x_m, 0)), wait=True) for x_m in range(0, 80, 4)]
            assert {grant.status for grant in grants} == {"granted"}
            assert east.get("/v1/vehicles/car/grant").json()["run_id"] == grants[-1].run_id != grants[0].run_id
            assert two.stop() == 0
        assert vehicles_in(enodeb) == 20


def test_three_cells_ride_out_every_failure_of_one(tmp_path):
    settings = {"ENB_VEHICLES": "90", "ENB_OUT": "out", "ENB_GRANTS_CSV": "grants.csv"}
    with (
        running(DOCKER / "three-cells", cwd=tmp_path, **settings) as testbed,
        cell_at(testbed.port) as west,
        cell_at(testbed.port + 2) as east,
    ):
        testbed.wait_for(lambda: vehicles_in(west) and vehicles_in(east), 180)
        (middle,), network = testbed.containers("cell-2"), f"{testbed.project}_default"
        failures = [
            (["kill", middle], ["start", middle]),
            (["pause", middle], ["unpause", middle]),
            (["network", "disconnect", network, middle], ["network", "connect", "--alias=cell-2", network, middle]),
            (["restart", middle], None),
            (["exec", "--detach", middle, *CRASH], None),
        ]
        for count, (failure, remedy) in enumerate(failures, start=1):
            reports = [metric(cell, "enb_reports_total") for cell in (west, east)]
            cycles = [metric(cell, "enb_cycle_seconds_count") for cell in (west, east)]
            docker(*failure)
            testbed.wait_for(lambda n=count: testbed.log.count("'cell-2' is down") >= n)
            for _ in range(30):  # Three times as long as a report lasts.
                assert vehicles_in(west)
                assert vehicles_in(east)
                time.sleep(0.1)
            for cell, reports_before, cycles_before in zip((west, east), reports, cycles, strict=True):
                ran = metric(cell, "enb_cycle_seconds_count") - cycles_before
                assert metric(cell, "enb_reports_total") - reports_before > 0.5 * ran * vehicles_in(cell), failure
            if remedy:
                docker(*remedy)
            testbed.wait_for(lambda n=count: testbed.log.count("'cell-2' is back") >= n)
            time.sleep(1)
        assert testbed.stop() == 0
    assert testbed.log.count("'cell-2' is down") == testbed.log.count("'cell-2' is back") == len(failures)
    (run,) = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (run["algorithm"], run["conflicts"], run["restarts"]) == ("min-interference", 0, 3)
    assert run["without_cell_by_site"]["cell-2"] > 0.95 * run["without_cell"] > 0
    rows = list(csv.DictReader((tmp_path / "grants.csv").read_text().splitlines()))
    outer = [row["status"] == "granted" for row in rows if abs(float(row["x_m"])) > 1000]
    assert sum(outer) > 0.99 * len(outer)
    assert {row["status"] for row in rows if row["cycle"] == rows[-1]["cycle"]} == {"granted"}


def test_a_sweep_over_containers_gives_the_local_figures_though_a_worker_is_killed(tmp_path):
    trace = tmp_path / "road.txt"
    trace.write_text("".join(f"{t} v{n} {9 * n + 20 * t} 0\n" for t in range(5) for n in range(150)))
    study = {"algorithm": ["bgm-sa", "mode-4"], "trace": trace, "pool": "etsi-10mhz", "seeds": 3}
    (port,) = free_ports(1)
    address, workers = f"tcp://127.0.0.1:{port}", ["--scale", "dask-worker=2", "dask-worker"]
    with running(DOCKER, *workers, cwd=tmp_path, DASK_PORT=str(port), COMPOSE_PROFILES="dask") as testbed:
        testbed.wait_for(lambda: testbed.log.count("Registered to") == 2, 180)
        with DaskClient(address) as cluster, ThreadPoolExecutor() as meanwhile:
            runs = meanwhile.submit(simulate, **study, dask=address)
            eventually(lambda: all(cluster.processing().values()))
            docker("kill", testbed.containers("dask-worker")[0])
            on_the_cluster = runs.result(timeout=180)
    expected = simulate(**study)
    # Another base image may round differently.
    assert [run["loss_ratio"] for run in on_the_cluster] == pytest.approx([run["loss_ratio"] for run in expected], 0.2)
    assert BASE_IMAGE != "enb-scheduler-base" or on_the_cluster == expected
