"""No engine is needed: the compose file is validated, and its services' commands run as processes."""

import json
import re
import shutil
import subprocess
import sys

import httpx
import pytest
import yaml

from tests.support import ROOT, address_of, environment, eventually, process

COMPOSE = ROOT / "docker" / "compose.yaml"
DOCKERFILE = (ROOT / "docker" / "Dockerfile").read_text()
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]


def variables_of(service, **chosen):
    def substitute(value):
        return re.sub(r"\$\{(\w+):-(.*?)\}", lambda match: chosen.get(match[1], match[2]), value)

    return {name: substitute(value) for name, value in SERVICES[service]["environment"].items()}


@pytest.mark.skipif(not shutil.which("docker-compose"), reason="docker-compose is not installed")
def test_compose_accepts_the_file():
    resolved = yaml.safe_load(subprocess.check_output(["docker-compose", "-f", COMPOSE, "config"], env=environment()))
    assert resolved["services"].keys() == {"enodeb", "fleet"}


def test_published_on_loopback_and_not_run_as_root():
    assert [port for service in SERVICES.values() for port in service.get("ports", [])] == ["127.0.0.1:8000:8000"]
    assert int(re.search(r"^USER (\d+)$", DOCKERFILE, re.MULTILINE)[1]) > 0


def test_the_services_commands_work_together():
    with process(*SERVICES["enodeb"]["command"], **variables_of("enodeb"), ENB_PORT="0") as enodeb:
        url = address_of(enodeb)
        health_check = json.loads(re.search(r"HEALTHCHECK.*?CMD (\[.*?\])\n", DOCKERFILE, re.DOTALL)[1])
        subprocess.run([sys.executable, *health_check[1:]], env=environment(ENB_PORT=url.split(":")[2]), check=True)
        with process(*SERVICES["fleet"]["command"], **variables_of("fleet") | {"ENB_URL": url}):
            grants = eventually(lambda: httpx.get(f"{url}/v1/schedule").json()["grants"])
    assert [grant["status"] for grant in grants] == ["granted"] * 210
