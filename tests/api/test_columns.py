import copy
import json
import pickle

import httpx
import numpy as np
import pytest

from enb_scheduler._wire.columns import MEDIA_TYPE
from enb_scheduler.client import Client, Report, Schedule, ServiceError
from tests.oracles import rates_bps

TIMING = ("cycle", "run_id", "valid_from_s", "valid_until_s")


@pytest.fixture
def busy(start):
    """A cell whose schedule holds sized, unsized, idle and unserved grants."""
    http = start(pool="etsi-10mhz", subframes=3, subchannels=5)
    sizes = [190, None, 0, 300, 190]
    reports = [{"vehicle_id": f"é{row}", "clusters": ["a"], "message_bytes": size} for row, size in enumerate(sizes)]
    reports[0]["priority"] = reports[1]["priority"] = 1
    http.post("/v1/reports", json={"reports": reports}).raise_for_status()
    assert {grant["status"] for grant in http.post("/v1/cycles").json()["grants"]} == {"granted", "idle", "unserved"}
    return http


def test_columns_say_what_rows_say(busy):
    in_rows, answer = busy.get("/v1/schedule").json(), busy.get("/v1/schedule", headers={"Accept": MEDIA_TYPE})
    assert (answer.headers["content-type"], answer.headers["vary"]) == (MEDIA_TYPE, "Accept")
    table = answer.json()
    timing, columns = {name: table[name] for name in TIMING}, table["grants"]
    grants = [timing | dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    assert table | {"grants": grants} == in_rows


@pytest.mark.parametrize(
    ("accept", "media_type"),
    [
        ("*/*", "application/json"),
        ("application/json", "application/json"),
        (f"{MEDIA_TYPE}; q=0, */*", "application/json"),
        (f"{MEDIA_TYPE}x", "application/json"),
        (f"text/html, {MEDIA_TYPE.upper()};q=0.5", MEDIA_TYPE),
    ],
)
def test_only_those_who_ask_get_columns(http, accept, media_type):
    assert http.post("/v1/cycles", headers={"Accept": accept}).headers["content-type"] == media_type


def test_the_client_makes_ordinary_grants_of_them(busy):
    validated = Schedule.model_validate_json(busy.get("/v1/schedule").content)
    with Client(str(busy.base_url)) as client:
        schedule = client.schedule()
    assert schedule == validated == pickle.loads(pickle.dumps(schedule)) == copy.deepcopy(schedule)
    assert repr(schedule) == repr(validated)
    assert schedule.model_dump_json(exclude_unset=True) == validated.model_dump_json()
    schedule.grants[0].cycle = 99
    assert schedule.grants[1:] == validated.grants[1:]


def test_the_client_still_reads_rows_and_refuses_ragged_columns(busy):
    in_rows, table = busy.get("/v1/schedule").json(), busy.get("/v1/schedule", headers={"Accept": MEDIA_TYPE}).json()
    table["grants"]["subframe"].pop()
    answers = iter([in_rows, table])
    with Client(transport=httpx.MockTransport(lambda request: httpx.Response(200, json=next(answers)))) as client:
        assert json.loads(client.schedule().model_dump_json()) == in_rows
        with pytest.raises(ServiceError, match="does not answer as an eNodeB"):
            client.schedule()


def test_a_batch_of_many_chunks_keeps_each_vehicles_values(start):
    sinr_db = np.random.default_rng(0).normal(10, 4, (333, 100, 7))
    with Client(str(start(subframes=100, subchannels=7).base_url)) as client:
        client.report_batch(Report(f"{row:03}", [], sinr_db=values) for row, values in enumerate(sinr_db))
        assert [grant.rate_bps for grant in client.step().grants] == pytest.approx(rates_bps(sinr_db.max(axis=(1, 2))))


def test_a_users_transport_sees_the_whole_body():
    class Recording(httpx.BaseTransport):
        def handle_request(self, request):
            sizes.append((len(request.content), int(request.headers["content-length"])))
            return httpx.Response(202)

    sizes = []
    Client(transport=Recording()).report_batch([Report(str(row), [], sinr_db=np.zeros(700)) for row in range(200)])
    assert sizes[0][0] == sizes[0][1] > 200 * 2800
