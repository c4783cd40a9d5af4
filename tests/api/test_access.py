import pytest

from enb_scheduler._api.settings import ServiceSettings
from enb_scheduler._api.transport.access import exposure_warning
from enb_scheduler.client import Client, Report
from tests.support import cli

REQUESTS = [
    ("GET", "/healthz", None),
    ("GET", "/v1/schedule", None),
    ("POST", "/v1/vehicles/car/reports", {"clusters": []}),
    ("POST", "/v1/cycles", None),
    ("PATCH", "/v1/config", {}),
]
BOTH = {"vehicle_token": "car-secret", "operator_token": "boss-secret"}


@pytest.mark.parametrize(
    ("tokens", "authorization", "statuses"),
    [
        (BOTH, "Basic boss-secret", [200, 401, 401, 401, 401]),
        (BOTH, "Bearer boss-secre", [200, 401, 401, 401, 401]),
        (BOTH, "Bearer car-secret", [200, 200, 202, 403, 403]),
        (BOTH, "bearer boss-secret", [200, 200, 202, 200, 200]),
        ({"operator_token": "boss-secret"}, "", [200, 200, 202, 401, 401]),
        ({"vehicle_token": "car-secret"}, "", [200, 401, 401, 401, 401]),
        ({"vehicle_token": "car-secret"}, "Bearer car-secret", [200, 200, 202, 200, 200]),
    ],
)
def test_tokens(start, caplog, tokens, authorization, statuses):
    http = start(**tokens)
    answers = [
        http.request(method, path, json=body, headers={"Authorization": authorization})
        for method, path, body in REQUESTS
    ]
    assert [answer.status_code for answer in answers] == statuses
    assert "secret" not in caplog.text + http.get("/metrics").text + "".join(answer.text for answer in answers)


def test_the_client_sends_its_token(start):
    with Client(str(start(**BOTH).base_url), token="car-secret") as client:
        assert client.report(Report("car", [])).status == "pending"


def test_a_malformed_token_is_refused_without_being_shown():
    assert "secret" not in cli("serve", code=2, ENB_VEHICLE_TOKEN="my secret").stderr
    with pytest.raises(ValueError, match=r"^a token must be printable ASCII without blanks$"):
        Client(token="my\nsecret")


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://localhost:1", "Host": "localhost:2"}, 403),
        ({"Origin": "http://rebound.example", "Host": "rebound.example"}, 403),
        ({"Origin": "http://localhost:2", "Host": "localhost:2"}, 200),
        ({"Host": "enodeb:8000"}, 200),
    ],
)
def test_only_its_own_page_may_change_anything(http, headers, status):
    assert http.post("/v1/cycles", headers=headers).status_code == status
    assert http.get("/v1/status").json()["cycle"] == (status == 200)
    assert "access-control-allow-origin" not in http.options("/v1/config", headers=headers).headers


def test_loopback_by_default_and_a_warning_elsewhere():
    assert exposure_warning(ServiceSettings(), ServiceSettings().host) is None
    assert "--vehicle-token" in exposure_warning(ServiceSettings(), "0.0.0.0")
    assert exposure_warning(ServiceSettings(**BOTH), "0.0.0.0") is None
