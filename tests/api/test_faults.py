import gc
import itertools
import queue
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from enb_scheduler._allocation.algorithms.bgm_sa import bgm_sa
from enb_scheduler.testing import embedded_enodeb
from tests.support import eventually, metric, replace_bgm_sa, report, step


@pytest.fixture
def pool():
    with ThreadPoolExecutor(8) as pool:
        yield pool


class Hold:
    """Keeps `bgm-sa` in mid-cycle until it is released."""

    def __init__(self, monkeypatch):
        self.entered, self.release = queue.Queue(), threading.Event()
        replace_bgm_sa(monkeypatch, self)

    def __call__(self, problem, board):
        self.entered.put(None)
        self.release.wait(30)
        bgm_sa(problem, board)


def prefer(subframe):
    return {"clusters": [], "sinr_db": [[9 * (row == subframe)] * 2 for row in range(4)]}


def test_what_happens_in_mid_cycle_waits_for_the_next(http, pool, monkeypatch):
    for name in ("late", "leaves", "returns"):
        report(http, name, **prefer(1))
    hold = Hold(monkeypatch)
    first = pool.submit(http.post, "/v1/cycles")
    hold.entered.get(timeout=20)
    late = pool.submit(http.post, "/v1/vehicles/late/reports?wait=true", json=prefer(2))
    eventually(lambda: metric(http, "enb_open_waits") == 1)
    http.delete("/v1/vehicles/leaves")
    http.delete("/v1/vehicles/returns")
    report(http, "returns", **prefer(3))
    http.patch("/v1/config", json={"algorithm": "bgm-fair"})
    assert http.get("/v1/schedule").json()["cycle"] == 0
    hold.release.set()

    schedule = first.result().json()
    assert (schedule["algorithm"], [grant["subframe"] for grant in schedule["grants"]]) == ("bgm-sa", [1, 1, 1])
    assert http.get("/v1/vehicles/leaves/grant").status_code == 404
    assert http.get("/v1/vehicles/returns/grant").json()["status"] == "pending"
    assert {name: grant["subframe"] for name, grant in step(http).items()} == {"late": 2, "returns": 3}
    assert (late.result().json()["cycle"], late.result().json()["subframe"]) == (2, 2)


@pytest.mark.parametrize("clock", ["realtime", "manual"])
def test_a_large_batch_does_not_wait_for_a_stuck_cycle(start, pool, monkeypatch, clock):
    http = start(clock=clock, period_ms=400)
    hold = Hold(monkeypatch)
    if clock == "manual":
        pool.submit(http.post, "/v1/cycles")
    hold.entered.get(timeout=20)
    fleet = [{"vehicle_id": number, "clusters": []} for number in range(350)]
    assert http.post("/v1/reports", json={"reports": fleet}).json() == {"accepted": 350}
    assert hold.entered.empty()  # It is still the same cycle.
    hold.release.set()


def test_repeated_and_dropped_reports(http):
    for subframe in (1, 1, 3):
        report(http, "car", **prefer(subframe))
    assert [step(http)["car"]["subframe"] for _ in range(3)] == [3, 3, 3]


def test_under_concurrency_each_report_is_used_and_no_schedule_is_a_mix(start, pool):
    http = start(clock="realtime", period_ms=5, expiry_cycles=10**6, max_wait_s=30)

    def vehicle(name):
        for subframe in [0, 1, 2, 3] * 5:
            assert (
                http.post(f"/v1/vehicles/{name}/reports?wait=true", json=prefer(subframe)).json()["subframe"]
                == subframe
            )

    def fleet():
        for subframe in [0, 1, 2, 3] * 5:
            http.post(
                "/v1/reports", json={"reports": [{"vehicle_id": f"f{n}", **prefer(subframe)} for n in range(250)]}
            )

    workers = [pool.submit(vehicle, name) for name in "abcd"] + [pool.submit(fleet)]
    while not all(worker.done() for worker in workers):
        schedule = http.get("/v1/schedule").json()
        assert {grant["cycle"] for grant in schedule["grants"]} <= {schedule["cycle"]}
        assert len({grant["subframe"] for grant in schedule["grants"] if grant["vehicle_id"][0] == "f"}) <= 1
    for worker in workers:
        worker.result()


def test_concurrent_steps_each_get_a_cycle(http, pool):
    assert sorted(pool.map(lambda _: http.post("/v1/cycles").json()["cycle"], range(20))) == list(range(1, 21))


def test_an_overrun_fails_readiness_and_is_counted(start, monkeypatch):
    http = start(clock="realtime", period_ms=20)
    eventually(lambda: http.get("/readyz").is_success)
    hold = Hold(monkeypatch)
    hold.entered.get(timeout=20)
    eventually(lambda: http.get("/readyz").status_code == 503)
    assert http.get("/healthz").is_success
    assert report(http, "car").status_code == 202
    hold.release.set()
    eventually(lambda: http.get("/readyz").is_success)
    assert metric(http, "enb_late_cycles_total") >= 1
    assert metric(http, "enb_missed_cycles_total") >= 1


def test_stopping_does_not_wait_for_a_stuck_algorithm(pool, monkeypatch):
    with embedded_enodeb() as url:
        hold = Hold(monkeypatch)
        stepping = pool.submit(httpx.post, f"{url}/v1/cycles", timeout=60)
        hold.entered.get(timeout=20)
    assert stepping.result().status_code == 503
    hold.release.set()


def test_metrics_count_and_name_no_vehicle(http):
    for number in range(5):
        report(http, f"car-{number}")
    report(http, "car-9", speed=1)
    http.get("/v1/vehicles/car-9/grant")
    step(http)
    expected = {
        "enb_reports_total": 5,
        "enb_vehicles": 5,
        "enb_unserved_vehicles": 1,
        "enb_cycle_seconds_count": 1,
        "enb_validation_failures_total": 0,
        'enb_refusals_total{status="404"}': 1,
        'enb_refusals_total{status="422"}': 1,
    }
    assert {name: metric(http, name) for name in expected} == expected
    assert "car-" not in http.get("/metrics").text


def test_fresh_names_for_ever_leave_memory_flat(start, monkeypatch):
    """The short form of the benchmark's `soak`."""
    monkeypatch.setattr("enb_scheduler._cell.vehicles._REMEMBERED_VEHICLES", 100)  # So that it is soon full.
    # With this period, the live page's minute of history is full before the measurement begins.
    http, cycles = start(subframes=20, expiry_cycles=4, sps_cycles=3, period_ms=1000), itertools.count()

    def churn(count):
        for cycle in itertools.islice(cycles, count):
            names = [f"{cycle}-{n}".ljust(100, "x") for n in range(4)]
            http.post(
                "/v1/reports",
                json={"reports": [{"vehicle_id": name, "clusters": [cycle, cycle + 1]} for name in names]},
            )
            http.delete(f"/v1/vehicles/{names[0]}")
            schedule = http.post("/v1/cycles").json()
            subframe = {grant["vehicle_id"]: grant["subframe"] for grant in schedule["grants"]}
            assert all(len({subframe[name] for name in ids}) == len(ids) for ids in schedule["clusters"].values())
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        settled_bytes = churn(140)  # Also fills the standard library's cache of 128 parsed URLs.
        assert churn(150) - settled_bytes < 45_000  # Keeping the ids alone would take 90,000.
    finally:
        tracemalloc.stop()
