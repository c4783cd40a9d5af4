import contextlib
import json
import struct
import tracemalloc

import pytest

from tests.support import eventually, metric, raw_request, report, step

PACKED = {"Content-Type": "application/vnd.enb-scheduler.packed"}
JSON = {"Content-Type": "application/json"}


def pack(document, values, rows=4, columns=2):
    """From the description in docs/api.md, as a client in another language would."""
    text = json.dumps(document).encode()
    return struct.pack("<III", len(text), rows, columns) + text + struct.pack(f"<{len(values)}f", *values)


def status_of(connection):
    return int(connection.recv(4096).split()[1])


def test_the_packed_form_as_documented(http):
    batch = {"reports": [{"vehicle_id": name, "clusters": []} for name in "ab"]}
    assert http.post("/v1/reports", content=pack(batch, [*range(8), *range(8, 0, -1)]), headers=PACKED).is_success
    assert [(grant["subframe"], grant["subchannel"]) for grant in step(http).values()] == [(3, 1), (0, 0)]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"abc", "12-byte prefix"),
        (struct.pack("<III", 2**32 - 1, 4, 2), "body ends before"),
        (pack({"clusters": []}, [0] * 7), "not whole blocks"),
        (pack({"clusters": []}, [], 2**32 - 1, 2**32 - 1), "not whole blocks"),
        (pack({"clusters": []}, [0] * 16), "expected 1 packed blocks"),
        (pack({"clusters": []}, [0] * 8, 2, 4), "got 2 rows of 4"),
        (pack({"clusters": []}, [float("inf")] * 8), "must be finite"),
        (pack({"clusters": [], "sinr_db": [0] * 8}, [0] * 8), "after the JSON only"),
    ],
)
def test_a_bad_packed_report_is_explained(http, body, cause):
    assert cause in http.post("/v1/vehicles/car/reports", content=body, headers=PACKED).json()["detail"]


@pytest.mark.parametrize(("path", "limit"), [("/v1/vehicles/a/reports", 256 * 1024), ("/v1/reports", 32 * 2**20)])
def test_a_declared_size_is_refused_before_the_body_is_sent(http, path, limit):
    with raw_request(http, f"POST {path}", f"Content-Length: {limit + 1}\r\n") as connection:
        assert status_of(connection) == 413


def test_a_chunked_body_is_refused_before_its_end(start):
    chunks = (b"64\r\n" + b" " * 100 + b"\r\n") * 11
    with raw_request(
        start(max_batch_bytes=1000), "POST /v1/reports", "Transfer-Encoding: chunked\r\n", chunks
    ) as connection:
        assert status_of(connection) == 413


def test_each_report_of_a_batch_has_the_report_limit(start):
    batch = {"reports": [{"vehicle_id": "a", "clusters": ["x" * 100]}]}
    assert (
        start(max_report_bytes=100).post("/v1/reports", json=batch).json()["detail"]
        == "reports[0]: larger than the limit of 100 bytes"
    )


@pytest.mark.parametrize("item", [b"{},", b"0,", b"[],"])
def test_a_flood_of_tiny_items_is_not_built_in_memory(http, item):
    body = b'{"reports": [' + item * 2_000_000 + b"{}]}"
    tracemalloc.start()
    response = http.post("/v1/reports", content=body, headers=JSON)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert response.status_code in (413, 422)
    assert peak_bytes < 5 * len(body)


def test_bodies_on_their_way_are_limited_in_total(start):
    http = start(max_batch_bytes=100, max_report_bytes=100, max_wait_s=1)
    with contextlib.ExitStack() as stack:
        request = ("POST /v1/reports", "Content-Length: 100\r\n", b" " * 99)
        connections = [stack.enter_context(raw_request(http, *request)) for _ in range(9)]
        assert sorted(map(status_of, connections)) == [408] * 8 + [429]
    assert report(http, "car").status_code == 202


def test_waits_are_limited_and_a_hang_up_frees_its_place(start):
    http = start(max_waits=1, max_wait_s=600)
    with raw_request(http, "GET /v1/schedule?after=0"):
        eventually(lambda: metric(http, "enb_open_waits") == 1)
        assert http.post("/v1/vehicles/car/reports?wait=true", json={"clusters": []}).status_code == 429
        assert http.get("/v1/vehicles/car/grant").status_code == 404
    eventually(lambda: metric(http, "enb_open_waits") == 0)


def test_clients_that_stall_or_hang_up_hold_nobody_back(start):
    http, request = start(max_wait_s=600), ("Content-Length: 15\r\n", b'{"clusters":[]}')
    with raw_request(http, "POST /v1/vehicles/gone/reports?wait=true", *request):
        eventually(lambda: metric(http, "enb_vehicles") == 1)
    with (
        raw_request(http, "POST /v1/vehicles/deaf/reports?wait=true", *request),
        raw_request(http, "POST /v1/vehicles/half/reports", request[0], b'{"clus'),
    ):
        eventually(lambda: metric(http, "enb_vehicles") == 2)
        assert list(step(http)) == ["deaf", "gone"]
