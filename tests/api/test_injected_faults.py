import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest
from fastapi.testclient import TestClient

from enb_scheduler import create_app
from enb_scheduler.client import Client, Report
from tests.support import eventually, metric, report, step


@pytest.fixture(params=["socket", "in process"])
def http(request, start):
    if request.param == "socket":
        return start(allow_faults=True)
    return TestClient(create_app(subframes=4, subchannels=2, allow_faults=True))


def inject(http, kind, **fields):
    http.post("/v1/faults", json={"kind": kind, **fields}).raise_for_status()


def test_they_are_off_unless_allowed_and_need_the_operators_token(start):
    off, guarded = start(), start(allow_faults=True, vehicle_token="v", operator_token="o")
    for method in ("POST", "DELETE"):
        assert off.request(method, "/v1/faults", json={"kind": "drop"}).status_code == 404
        answers = [
            guarded.request(method, "/v1/faults", json={"kind": "drop"}, headers={"Authorization": f"Bearer {token}"})
            for token in "xvo"
        ]
        assert [answer.status_code for answer in answers] == [401, 403, 204]


def test_a_refusal_hits_its_vehicle_so_many_times_and_changes_nothing(http):
    inject(http, "refuse", vehicle_id="a/1", times=2, status=499)
    assert report(http, "b").status_code == 202
    assert [report(http, "a%2F1").status_code for _ in range(2)] == [499, 499]
    assert step(http).keys() == {"b"}
    assert report(http, "a%2F1").status_code == 202


def test_without_a_vehicle_it_hits_batches_too_but_never_the_operator(http):
    inject(http, "refuse", times=9)
    assert http.post("/v1/reports", json={"reports": []}).status_code == 503
    assert all(http.get(path).is_success for path in ("/v1/status", "/v1/config", "/healthz"))
    assert step(http) == {}
    http.delete("/v1/faults")
    assert report(http, "a").status_code == 202


def test_a_dropped_request_was_served_and_nothing_is_logged(http, caplog):
    inject(http, "drop", times=2)
    for request in (lambda: report(http, "a"), lambda: http.get("/v1/vehicles/a/grant")):
        with pytest.raises(httpx.RemoteProtocolError):
            request()
    assert step(http)["a"]["status"] == "granted"
    assert not caplog.records


def test_a_delay_holds_one_answer_and_nothing_else(http):
    inject(http, "delay", vehicle_id="a", delay_ms=700)
    with ThreadPoolExecutor() as threads:
        started_s, late = time.monotonic(), threads.submit(report, http, "a")
        eventually(lambda: "a" in step(http))
        assert late.result().json()["status"] == "pending"
        assert time.monotonic() - started_s > 0.69


def test_in_process_our_client_times_out_on_a_delay_and_rides_out_a_drop():
    app = create_app(allow_faults=True)
    with Client(transport=app) as patient, Client(transport=app, timeout_s=0.05) as hasty:
        patient.inject_fault("delay", delay_ms=60_000)
        with pytest.raises(httpx.ReadTimeout):
            hasty.schedule()
        patient.inject_fault("drop", "a")
        assert patient.report(Report("a", ["x"])).status == "pending"


def test_a_denied_vehicle_leaves_its_subframe_to_another(start):
    http = start(subframes=1, allow_faults=True)
    inject(http, "deny", vehicle_id="a", times=2)
    step(http)  # It is not there yet.
    report(http, "a", clusters=["x"], priority=1)
    report(http, "b", clusters=["x"])
    cycles = [step(http) for _ in range(3)]
    assert [[name for name in grants if grants[name]["subframe"] == 0] for grants in cycles] == [["b"], ["b"], ["a"]]
    assert (cycles[0]["a"]["status"], "denied" in cycles[0]["a"]["reason"]) == ("unserved", True)


def test_a_restart_is_like_a_new_process(http):
    def run():
        for name in "abc":
            report(http, name)
        return [step(http) for _ in range(2)][-1]["a"]

    first = run()
    http.patch("/v1/config", json={"algorithm": "random"})
    inject(http, "restart")
    status = http.get("/v1/status").json()
    assert (status["cycle"], status["vehicles"], status["cycles_run"]) == (0, 0, 0)
    assert http.get("/v1/vehicles/a/grant").status_code == 404
    assert http.get("/live/state").json()["history"] == []
    assert first["run_id"] != status["run_id"]
    assert run() == first | {"run_id": status["run_id"]}


def test_in_real_time_a_restart_counts_anew_and_never_grants_a_period_twice(start):
    http = start(clock="realtime", period_ms=20, allow_faults=True)
    with Client(str(http.base_url)) as client:
        eventually(lambda: client.status().cycle > 50)
        before = client.report(Report("a", ["x"]), wait=True)
        client.inject_fault("restart")
        after = client.report(Report("a", ["x"]), wait=True)
    assert after.cycle < before.cycle
    assert before.valid_until_s - 1e-3 <= after.valid_from_s == pytest.approx(time.time(), abs=5)
    assert metric(http, "enb_validation_failures_total") == 0


@pytest.mark.parametrize("algorithm", ["bgm-sa", "min-interference"])
def test_no_mix_of_denials_and_restarts_makes_a_conflict(algorithm):
    rng, last_pairs = np.random.default_rng(0), set()
    settings = {"subframes": 3, "subchannels": 2, "share_subframes": True, "sps_cycles": 3, "algorithm": algorithm}
    with Client(transport=create_app(**settings, allow_faults=True)) as client:
        for _ in range(40):
            if rng.random() < 0.3:
                client.inject_fault("restart")
            client.inject_fault("deny", str(rng.integers(6)))
            client.report_batch([Report(str(n), ["x"]) for n in range(6)])
            schedule = client.step()
            held = [grant for grant in schedule.grants if grant.status == "granted"]
            assert not schedule.fallback
            assert 3 <= len({(grant.subframe, grant.subchannel) for grant in held}) == len(held) <= 5
            pairs = {
                (a.vehicle_id, b.vehicle_id) for a, b in itertools.combinations(held, 2) if a.subframe == b.subframe
            }
            assert not pairs & last_pairs
            last_pairs = pairs


@pytest.mark.parametrize(
    ("fault", "field"),
    [
        ({"kind": "melt"}, "kind"),
        ({"kind": "delay"}, "delay_ms"),
        ({"kind": "delay", "delay_ms": 60_001}, "delay_ms"),
        ({"kind": "drop", "times": 0}, "times"),
        ({"kind": "drop", "times": 100_001}, "times"),
        ({"kind": "drop", "status": 500}, "status"),
        ({"kind": "refuse", "status": 200}, "status"),
        ({"kind": "restart", "vehicle_id": "a"}, "vehicle_id"),
        ({"kind": "deny", "vehicle_id": "a" * 129}, "vehicle_id"),
    ],
)
def test_a_wrong_fault_is_refused_by_name(fault, field):
    answer = TestClient(create_app(allow_faults=True)).post("/v1/faults", json=fault)
    assert (answer.status_code, answer.json()["field"]) == (422, field)


def test_only_so_many_may_be_pending(http, monkeypatch):
    monkeypatch.setattr("enb_scheduler._cell.faults.MAX_PENDING", 2)
    assert [http.post("/v1/faults", json={"kind": "deny"}).status_code for _ in range(3)] == [204, 204, 409]
