import asyncio
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from enb_scheduler import create_app
from enb_scheduler.client import AsyncClient, Client, Report
from tests.support import eventually, metric, report, step


def test_it_grants_as_a_real_server_does_and_apps_share_nothing(start):
    in_process, other = (TestClient(create_app(subframes=4, subchannels=2)) for _ in range(2))
    grants = []
    for http in (in_process, start()):
        for name in ("a", "b%2Fc", "%C3%A9"):
            report(http, name).raise_for_status()
        grants.append([{name: grant["subframe"] for name, grant in step(http).items()} for _ in range(3)])
    assert grants[0] == grants[1]
    assert grants[0][0].keys() == {"a", "b/c", "é"}
    assert (step(other), metric(other, "enb_reports_total")) == ({}, 0)
    assert in_process.get("/").is_success


@pytest.mark.parametrize("as_transport", [lambda app: app, httpx.ASGITransport])
def test_both_clients_take_it_also_within_a_running_loop(as_transport):
    app = create_app(subframes=2, subchannels=2)

    async def drive():
        with Client(transport=as_transport(app)) as client:
            client.report(Report("a", ["x"], sinr_db=[[0, 0], [0, 9]]))
        async with AsyncClient(transport=as_transport(app)) as client:
            waiting = asyncio.create_task(client.report(Report("b", ["x"]), wait=True))
            while (await client.status()).vehicles < 2:
                await asyncio.sleep(0)
            return (await client.step()).grants[0].subframe, (await waiting).subframe

    assert asyncio.run(drive()) == (1, 0)


def test_waits_and_steps_work_across_the_test_clients_event_loops():
    http = TestClient(create_app(max_wait_s=30))
    with ThreadPoolExecutor(8) as threads:
        waiting = threads.submit(http.post, "/v1/vehicles/a/reports?wait=true", json={"clusters": []})
        eventually(lambda: metric(http, "enb_open_waits"))
        cycles = threads.map(lambda _: http.post("/v1/cycles").json()["cycle"], range(20))
        assert sorted(cycles) == list(range(1, 21))
        assert (waiting.result().status_code, waiting.result().json()["cycle"]) == (200, 1)


def test_the_real_time_clock_needs_the_lifespan_and_says_so():
    app, run_ids = create_app(clock="realtime", period_ms=20), set()
    assert "lifespan" in report(TestClient(app), "a").json()["detail"]
    for _ in range(2):
        with TestClient(app) as http:
            grant = http.post("/v1/vehicles/a/reports?wait=true", json={"clusters": []}).json()
            assert grant["status"] == "granted"
            run_ids.add(grant["run_id"])
    assert len(run_ids) == 2


def test_mounted_in_another_app_it_keeps_its_tokens_and_takes_middleware():
    outer, app, seen = FastAPI(), create_app(vehicle_token="t"), []

    @app.middleware("http")
    async def watch(request, call_next):
        seen.append(request.url.path)
        return await call_next(request)

    outer.mount("/enb", app)
    assert TestClient(outer).get("/enb/v1/schedule").status_code == 401
    with Client("http://outer/enb", token="t", transport=outer) as client:
        assert client.report(Report("a/b", ["x"])).vehicle_id == "a/b"
    assert len(seen) == 1


def test_a_wrong_setting_is_named():
    with pytest.raises(ValueError, match="subframez"):
        create_app(subframez=3)


def test_the_plug_in_imports_nothing_heavy():
    look = "import sys, enb_scheduler._pytest_plugin; print({'numpy', 'fastapi', 'httpx'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", look], text=True) == "set()\n"
