import codecs
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from enb_scheduler._api.codec.decoding import ReportDecoder
from enb_scheduler._api.codec.schemas import FleetReport
from enb_scheduler._api.settings import ServiceSettings
from enb_scheduler._cell.vehicles import VehicleTable
from enb_scheduler._sidelink.pool import Pool
from tests.support import report, step

DECODER = ReportDecoder(ServiceSettings())
USUAL = {"vehicle_id": "a", "clusters": ["a"]}
ODD_VALUES = st.sampled_from(
    [
        None,
        True,
        -1,
        0,
        1,
        8,
        9,
        99.5,
        100,
        693,
        694,
        2**53 + 1,
        "",
        "a",
        "x" * 129,
        [],
        ["a"],
        [""],
        [1],
        ["a"] * 65,
        {"x_m": 1, "y_m": 1e8},
        {"x_m": 1, "y_m": 2e8},
        {"x_m": 1},
    ]
)
JSON = {"Content-Type": "application/json"}
# The members of a report, the status, and what the answer must say.
BAD_FIELDS = [
    ('"sinr_db": [1,2,3,4,5,6,7,8]', 422, "needs clusters or position"),
    ('"clusters": ["a"], "speed": 3', 422, "speed: unknown field"),
    ('"clusters": [], "message_bytes": -1', 422, "message_bytes: Input should be greater"),
    ('"clusters": [], "message_bytes": 1.5', 422, "message_bytes: Input should be a valid integer"),
    ('"clusters": [], "message_bytes": 1e999', 422, "message_bytes"),
    ('"clusters": [], "priority": 0', 422, "priority: Input should be greater"),
    ('"clusters": [], "priority": 9', 422, "priority: Input should be less"),
    ('"clusters": "a"', 422, "clusters: Input should be a valid array"),
    ('"clusters": [true]', 422, "clusters[0]"),
    ('"clusters": [""]', 422, "clusters[0]: must have 1 to 128"),
    (f'"clusters": ["{"x" * 129}"]', 422, "1 to 128 characters"),
    (f'"clusters": {list(range(65))}', 422, "clusters: at most 64"),
    ('"position": {"x_m": 1}', 422, "position.y_m: Field required"),
    ('"position": {"x_m": "1", "y_m": 1}', 422, "position.x_m"),
    ('"position": {"x_m": NaN, "y_m": 1}', 422, "x_m: must be finite"),
    ('"position": {"x_m": 1, "y_m": 1.1e8}', 422, "position.y_m: must be finite and within +-1e+08 m"),
    ('"clusters": [], "sinr_db": [1,2,3]', 422, "4 rows of 2, or a flat list of 8; got 3 values"),
    ('"clusters": [], "sinr_db": []', 422, "got 0 values"),
    ('"clusters": [], "sinr_db": [[1,2,3,4],[5,6,7,8]]', 422, "got 2 rows of 4"),
    ('"clusters": [], "sinr_db": [[1,2],[3],[4,5,6],[7,8]]', 422, "rows of different lengths"),
    ('"clusters": [], "sinr_db": [[1,2],[3,"4"]]', 422, "sinr_db[1][1]"),
    ('"clusters": [], "sinr_db": [1,2,true]', 422, "sinr_db[2]"),
    ('"clusters": [], "sinr_db": [1,2,3,NaN,5,6,7,8]', 422, "sinr_db: must be finite"),
    ('"clusters": [], "sinr_db": [null,2,3,NaN,5,6,7,8]', 422, "sinr_db: must be finite"),
    ('"clusters": [], "sinr_db": [null,2,3,201,5,6,7,8]', 422, "subframe 1, subchannel 1"),
    ('"clusters": [], "sinr_db": [1,2,3,-Infinity,5,6,7,8]', 422, "sinr_db: must be finite"),
    ('"clusters": [], "sinr_db": [1,2,3,1e999,5,6,7,8]', 422, "sinr_db: must be finite"),
    ('"clusters": [], "sinr_db": [1,2,3,201,5,6,7,8]', 422, "+-200 dB; subframe 1, subchannel 1"),
    ('"clusters": ["\\ud800"]', 400, "Invalid JSON"),
    ('"clusters": ["\udcff"]', 400, "must be UTF-8"),
    ('"clusters": ' + "[" * 5000 + "]" * 5000, 400, "Invalid JSON"),
    ('"clusters": [', 400, "Invalid JSON"),
]


def assert_problem(response, status, cause):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    assert response.json().keys() == {"type", "title", "status", "detail", "field"}
    assert cause in response.json()["detail"]


@pytest.mark.parametrize(
    ("path", "template"),
    [
        ("/v1/vehicles/car/reports", "{%s}"),
        ("/v1/reports", '{"reports": [{"vehicle_id": "new", "clusters": []}, {"vehicle_id": "car", %s}]}'),
    ],
)
def test_a_bad_report_is_named_and_changes_nothing(http, subtests, path, template):
    report(http, "car", clusters=["kept"], sinr_db=[0, 0, 0, 0, 0, 9, 0, 0])
    for fields, status, cause in BAD_FIELDS:
        with subtests.test(fields[:60].encode(errors="replace").decode()):
            body = (template % fields).encode(errors="surrogateescape")
            assert_problem(http.post(path, content=body, headers=JSON), status, cause)
    assert {name: grant["subframe"] for name, grant in step(http).items()} == {"car": 2}
    assert http.get("/v1/schedule").json()["clusters"] == {"kept": ["car"]}


@pytest.mark.parametrize(
    ("request_line", "options", "status", "cause"),
    [
        ("GET /nowhere", {}, 404, "no such route"),
        ("PUT /v1/config", {}, 405, "method"),
        ("GET /v1/schedule?after=soon", {}, 422, "after:"),
        ("GET /v1/vehicles/%FF/grant", {}, 422, "vehicle_id"),
        (f"POST /v1/vehicles/{'x' * 129}/reports", {"json": {"clusters": []}}, 422, "vehicle_id: must have 1 to 128"),
        ("POST /v1/vehicles/a/reports?wait=maybe", {"json": {"clusters": []}}, 422, "wait:"),
        ("POST /v1/vehicles/a/reports", {"data": {"clusters": "a"}}, 415, "must be application/json"),
        ("POST /v1/vehicles/a/reports", {"json": []}, 422, "should be an object"),
        ("POST /v1/vehicles/a/reports", {"headers": JSON}, 400, "Invalid JSON"),
        ("POST /v1/reports", {"json": {"reports": [], "extra": 1}}, 422, "extra"),
        ("POST /v1/reports", {"json": {"reports": [1]}}, 422, "reports[0]"),
        ("POST /v1/reports", {"json": {"reports": [{"clusters": []}]}}, 422, "reports[0].vehicle_id"),
    ],
)
def test_every_refusal_has_one_shape(http, request_line, options, status, cause):
    assert_problem(http.request(*request_line.split(), **options), status, cause)


def test_a_full_cell_refuses_newcomers_only(start):
    http = start(max_vehicles=2)
    report(http, "a")
    batch = {"reports": [{"vehicle_id": name, "clusters": []} for name in "bc"]}
    assert_problem(http.post("/v1/reports", json=batch), 409, "at most 2 vehicles")
    assert [report(http, name).status_code for name in "bcab"] == [202, 409, 202, 202]


def test_a_byte_order_mark_is_read(http):
    for path, body in [("/v1/vehicles/a/reports", b'{"clusters": []}'), ("/v1/reports", b'{"reports": []}')]:
        assert http.post(path, content=codecs.BOM_UTF8 + body, headers=JSON).status_code == 202


@given(
    fields=st.dictionaries(st.sampled_from(list(FleetReport.model_fields)), ODD_VALUES),
    base=st.sampled_from([{}, USUAL]),
)
@settings(max_examples=150)
def test_the_quick_reader_takes_nothing_that_the_full_one_would_not(fields, base):
    decoder, text = DECODER, json.dumps(base | fields).encode()
    if quick := decoder._quick.read_batch([text], None):
        np.testing.assert_equal(as_stored(quick), as_stored([decoder._in_full(0, text, None)]))
    fields = {name: value for name, value in (base | fields).items() if name != "vehicle_id"}
    if alone := decoder._quick.read(json.dumps(fields).encode(), None, "car"):
        assert alone == decoder._in_full(0, json.dumps(fields | {"vehicle_id": "car"}).encode(), None)


def as_stored(reports):
    table = VehicleTable(Pool(1, 1, 1e6), 1, 1)
    table.submit(reports)
    return vars(table.roster())
