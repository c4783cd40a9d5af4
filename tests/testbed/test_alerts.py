"""The metrics profile's files, under the machine's own Prometheus."""

import os
import shutil
import subprocess

import httpx
import pytest
import yaml

from tests.support import ROOT, dead_port, eventually, free_ports, process, replace_bgm_sa, report, step

DOCKER = ROOT / "docker"
pytestmark = [
    pytest.mark.outside,
    pytest.mark.skipif(
        not (shutil.which("prometheus") and shutil.which("promtool")) and not os.environ.get("CI"),
        reason="Prometheus is not installed",
    ),
]


@pytest.mark.parametrize(("folder", "cells"), [(DOCKER, 1), (DOCKER / "three-cells", 3)])
def test_every_cell_is_scraped(folder, cells):
    subprocess.run(["promtool", "check", "config", folder / "prometheus.yml"], check=True)
    (job,) = yaml.safe_load((folder / "prometheus.yml").read_text())["scrape_configs"]
    hosts = {target.removesuffix(":8000") for target in job["static_configs"][0]["targets"]}
    assert len(hosts & yaml.safe_load((folder / "compose.yaml").read_text())["services"].keys()) == cells


@pytest.mark.parametrize(("late", "missed", "fires"), [(0, 0, 0), (0.1, 0, 0), (1, 0, 1), (0, 1, 1)])
def test_over_one_cycle_in_a_hundred_late_or_missed_is_an_alert(tmp_path, late, missed, fires):
    counts = {"enb_late_cycles_total": late, "enb_missed_cycles_total": missed, "enb_cycle_seconds_count": 20 - missed}
    firing = 'count(ALERTS{alertname="CyclesLate",alertstate="firing"}) or vector(0)'
    case = {
        "interval": "2s",
        "input_series": [{"series": f'{name}{{job="enodeb"}}', "values": f"0+{n}x60"} for name, n in counts.items()],
        "promql_expr_test": [{"expr": firing, "eval_time": "90s", "exp_samples": [{"labels": "{}", "value": fires}]}],
    }
    plan = {"rule_files": [str(DOCKER / "alerts.yml")], "evaluation_interval": "2s", "tests": [case]}
    (tmp_path / "plan.yml").write_text(yaml.safe_dump(plan))
    assert subprocess.run(["promtool", "test", "rules", tmp_path / "plan.yml"]).returncode == 0


def test_a_real_prometheus_tells_a_failing_cell_from_a_dead_one(tmp_path, http, monkeypatch):
    replace_bgm_sa(monkeypatch, lambda problem, board: 1 / 0)
    (port,), failing = free_ports(1), http.base_url.netloc.decode()
    shutil.copy(DOCKER / "alerts.yml", tmp_path)

    def firing():
        report(http, "car")
        step(http)
        try:
            answer = httpx.get(f"http://127.0.0.1:{port}/api/v1/alerts").raise_for_status().json()
        except httpx.HTTPError:  # It is still starting.
            return set()
        alerts = (each["labels"] for each in answer["data"]["alerts"] if each["state"] == "firing")
        return {(each["alertname"], each["instance"]) for each in alerts}

    with dead_port() as dead:
        config = yaml.safe_load((DOCKER / "prometheus.yml").read_text())
        config["scrape_configs"][0]["static_configs"] = [{"targets": [failing, f"127.0.0.1:{dead}"]}]
        (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
        flags = [f"--config.file={tmp_path}/prometheus.yml", f"--storage.tsdb.path={tmp_path}/data"]
        with process(*flags, f"--web.listen-address=127.0.0.1:{port}", command=["prometheus"]):
            eventually(lambda: firing() == {("ValidationFailed", failing), ("CellDown", f"127.0.0.1:{dead}")}, 60)
            names = ("enb_late_cycles_total", "enb_missed_cycles_total", "enb_cycle_seconds_count")
            for name in names:  # The third alert rests on these.
                assert httpx.get(f"http://127.0.0.1:{port}/api/v1/query?query={name}").json()["data"]["result"]
