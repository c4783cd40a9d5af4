from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import numpy as np
import pytest

from tests.oracles import literal_bgm_sa, paper_layout, rates_bps
from tests.support import eventually, raw_request, report, step

SINR_DB = [[1, 2], [3, 4], [5, 16], [7, 8]]


def test_a_vehicle_joins_is_granted_and_leaves(http):
    assert http.get("/v1/vehicles/car/grant").status_code == 404
    joined = report(http, "car", clusters=["a"], sinr_db=SINR_DB)
    assert (joined.status_code, joined.json()["status"], joined.json()["subframe"]) == (202, "pending", None)
    step(http)
    grant = http.get("/v1/vehicles/car/grant").json()
    assert [grant[key] for key in ("status", "cycle", "subframe", "subchannel")] == ["granted", 1, 2, 1]
    assert grant["rate_bps"] == pytest.approx(rates_bps(16))
    assert (grant["valid_from_s"], grant["valid_until_s"]) == (0.1, 0.2)
    assert [http.delete("/v1/vehicles/car").status_code for _ in range(2)] == [204, 204]
    assert http.get("/v1/vehicles/car/grant").status_code == 404
    assert report(http, "car").json()["status"] == "pending"


def test_figure_7_over_http_is_the_papers_schedule(start):
    http, clusters = start(subframes=100, subchannels=7), paper_layout([100, 90, 80], 30)
    sinr_db = np.random.default_rng(0).normal(8, 4, (210, 100, 7))
    reports = [
        {"vehicle_id": row, "clusters": [n for n, rows in enumerate(clusters) if row in rows], "sinr_db": values}
        for row, values in enumerate(sinr_db.reshape(210, -1).tolist())
    ]
    assert http.post("/v1/reports", json={"reports": reports}).json() == {"accepted": 210}
    grants = step(http)
    assert [grants[str(row)]["subframe"] for row in range(210)] == literal_bgm_sa(sinr_db, clusters).tolist()
    assert set(http.get("/v1/schedule").json()["clusters"]["2"]) == set(map(str, clusters[2]))


def test_the_last_sinr_stands_and_a_silent_vehicle_expires(start):
    http = start(expiry_cycles=3)
    report(http, "car", clusters=["a"], sinr_db=SINR_DB)
    report(http, "car", clusters=["b"])
    assert [step(http)["car"]["subframe"] for _ in range(3)] == [2, 2, 2]
    assert step(http) == {}
    assert http.get("/v1/vehicles/car/grant").status_code == 404
    assert http.post("/v1/cycles").json()["cycle"] == 5


def test_moving_into_range_ends_reuse(http):
    report(http, "a", position={"x_m": 0, "y_m": 0}, sinr_db=SINR_DB)
    report(http, "b", position={"x_m": 151, "y_m": 0}, sinr_db=SINR_DB)
    assert [grant["subframe"] for grant in step(http).values()] == [2, 2]
    report(http, "b", position={"x_m": 90, "y_m": 120})
    assert sorted(grant["subframe"] for grant in step(http).values()) == [2, 3]


def test_overload_rotates_and_gives_a_reason(http):
    for name in range(8):
        report(http, name)
    first, second = ({name for name, grant in step(http).items() if grant["status"] == "unserved"} for _ in "12")
    assert (len(first), len(second), first & second) == (4, 4, set())
    assert "every subframe is held" in http.get(f"/v1/vehicles/{second.pop()}/grant").json()["reason"]


@pytest.mark.parametrize("name", ["a/b", "<b>x</b>", "100%25", "Zoë 🚗", "x/grant", "a?b#c", "new\nline"])
def test_an_id_may_be_any_text(http, name):
    assert report(http, quote(name, safe="")).json()["vehicle_id"] == name
    assert list(step(http)) == [name]


def test_wait_returns_the_cycle_that_used_the_report(http):
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(http.post, "/v1/vehicles/car/reports?wait=true", json={"clusters": []})
        eventually(lambda: http.get("/v1/vehicles/car/grant").is_success)
        watching = pool.submit(http.get, "/v1/schedule?after=0")
        step(http)
        assert (waiting.result().status_code, waiting.result().json()["status"]) == (200, "granted")
        assert watching.result().json()["cycle"] == 1


def test_waits_are_bounded(start):
    http = start(max_wait_s=0.3)
    assert http.post("/v1/vehicles/car/reports?wait=true", json={"clusters": []}).status_code == 202
    assert http.get("/v1/vehicles/car/grant?after=0").json()["cycle"] == 0


def test_a_count_from_before_a_restart_does_not_hang(start):
    old, new = start(), start(max_wait_s=600)
    assert new.get("/v1/schedule?after=5000").json()["run_id"] != old.get("/v1/schedule").json()["run_id"]


def test_the_algorithm_changes_from_the_next_cycle(http):
    step(http)
    assert http.patch("/v1/config", json={"algorithm": "bgm-pa-min"}).json()["algorithm"] == "bgm-pa-min"
    assert http.get("/v1/schedule").json()["algorithm"] == "bgm-sa"
    assert http.post("/v1/cycles").json()["algorithm"] == "bgm-pa-min"
    assert http.patch("/v1/config", json={"algorithm": "best"}).json()["field"] == "algorithm"
    assert http.patch("/v1/config", json={"subframes": 3}).json()["field"] == "subframes"


def test_manual_runs_repeat_whatever_the_order_of_arrival(start):
    def run(names):
        http = start(algorithm="bgm-pa", seed=5)
        for name in names:
            report(http, name, clusters=[ord(name) % 2, "all"])
        return [{name: grant["subframe"] for name, grant in step(http).items()} for _ in range(4)]

    assert run("abcdef") == run("fdbeca")


def test_the_real_time_clock_runs_by_itself(start):
    http = start(clock="realtime", period_ms=20)
    assert http.post("/v1/cycles").status_code == 409
    grant = http.post("/v1/vehicles/car/reports?wait=true", json={"clusters": ["a"]}).json()
    assert grant["status"] == "granted"
    assert http.get(f"/v1/schedule?after={grant['cycle']}").json()["cycle"] > grant["cycle"]
    assert http.get("/healthz").json() == {"status": "ok"}


def test_a_lone_interim_answer_and_the_last_before_closing_are_both_sent(http):
    body = b'{"clusters": []}'
    headers = f"Expect: 100-continue\r\nConnection: close\r\nContent-Length: {len(body)}\r\n"
    with raw_request(http, "POST /v1/vehicles/car/reports", headers) as connection:
        assert connection.recv(1000).startswith(b"HTTP/1.1 100")
        connection.sendall(body)
        answer = b"".join(iter(lambda: connection.recv(1000), b""))
    assert answer.startswith(b"HTTP/1.1 202")
    assert answer.endswith(b"}")
