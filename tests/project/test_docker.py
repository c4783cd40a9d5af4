"""No engine is needed: the compose file is validated, and its services' commands run as processes."""

import json
import re
import shutil
import subprocess
import sys

import httpx
import pytest
import yaml

from tests.support import ROOT, address_of, dead_port, environment, eventually, process

COMPOSE = ROOT / "docker" / "compose.yaml"
DOCKERFILE = (ROOT / "docker" / "Dockerfile").read_text()
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]


def variables_of(service, **chosen):
    def substitute(value):
        return re.sub(r"\$\{(\w+):-(.*?)\}", lambda match: chosen.get(match[1], match[2]), value)

    return {name: substitute(value) for name, value in SERVICES[service]["environment"].items()}


@pytest.mark.skipif(not shutil.which("docker-compose"), reason="docker-compose is not installed")
def test_compose_accepts_the_file(tmp_path):
    resolved = yaml.safe_load(
        subprocess.check_output(["docker-compose", "-f", COMPOSE, "config"], env=environment(TRACE_DIR=str(tmp_path)))
    )
    assert resolved["services"].keys() == {"enodeb", "fleet"}
    assert resolved["services"]["fleet"]["volumes"] == [f"{tmp_path}:/traces:ro"]


def test_published_on_loopback_and_not_run_as_root():
    assert [port for service in SERVICES.values() for port in service.get("ports", [])] == ["127.0.0.1:8000:8000"]
    assert int(re.search(r"^USER (\d+)$", DOCKERFILE, re.MULTILINE)[1]) > 0


def test_the_services_commands_work_together_when_scaled_and_with_a_trace(tmp_path):
    with process(*SERVICES["enodeb"]["command"], **variables_of("enodeb"), ENB_PORT="0") as enodeb:
        url = address_of(enodeb)
        health_check = json.loads(re.search(r"HEALTHCHECK.*?CMD (\[.*?\])\n", DOCKERFILE, re.DOTALL)[1])
        with dead_port() as port:
            proxied = environment(ENB_PORT=url.split(":")[2], http_proxy=f"http://127.0.0.1:{port}", no_proxy="")
            subprocess.run([sys.executable, *health_check[1:]], env=proxied, check=True)
        assert variables_of("fleet")["no_proxy"] == variables_of("fleet")["NO_PROXY"] == "*"

        def fleet(**chosen):
            return process(*SERVICES["fleet"]["command"], **variables_of("fleet", **chosen) | {"ENB_URL": url})

        def granted():
            return sum(grant["status"] == "granted" for grant in httpx.get(f"{url}/v1/schedule").json()["grants"])

        (tmp_path / "mine.txt").write_text("0 car 1000 0\n600 car 2000 0\n")
        with fleet(), fleet(), fleet(ENB_TRACE=str(tmp_path / "mine.txt")):
            eventually(lambda: granted() == 210 + 210 + 1, timeout_s=60)
