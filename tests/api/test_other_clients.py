"""Clients that are not ours, and the ways in which they speak HTTP."""

import json
import shutil
import subprocess
import time

import pytest

from tests.support import ROOT, raw_request

BODY = b'{"clusters": ["a"]}'
UPGRADE = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n"
FETCH = """fetch(process.argv[1],
    {method: "POST", headers: {"Content-Type": "application/json"}, body: process.argv[2]})
    .then((answer) => answer.text()).then(console.log)"""


@pytest.mark.outside
@pytest.mark.parametrize(
    "client", ["java", "node", "curl", "curl --http2", "curl --http1.0", "curl --http2 -HTransfer-Encoding:chunked"]
)
def test_it_gets_a_grant(start, client):
    program, *flags = client.split()
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    url = str(start(clock="realtime", subchannels=7).base_url)
    reports = f"{url}/v1/vehicles/car-7/reports?wait=true"
    arguments = {
        "java": [ROOT / "docs" / "examples" / "Vehicle.java", url],
        "node": ["-e", FETCH, reports, BODY],
        "curl": ["-s", *flags, "-H", "Content-Type: application/json", "-d", BODY, reports],
    }
    lines = subprocess.check_output([program, *arguments[program]], timeout=120).splitlines()
    assert {json.loads(line)["status"] for line in lines} == {"granted"}


@pytest.mark.parametrize("pause_s", [0, 0.05])
def test_an_upgrade_is_ignored_wherever_the_packets_are_cut(http, pause_s):
    headers = f"{UPGRADE}Content-Length: {len(BODY)}\r\n"
    second = f"POST /v1/vehicles/b/reports HTTP/1.1\r\nContent-Type: application/json\r\n{headers}\r\n".encode()
    with raw_request(http, "POST /v1/vehicles/a/reports", headers) as connection:
        for part in (BODY[:5], BODY[5:] + second + BODY, b"GET /v1/status HTTP/1.1\r\nConnection: close\r\n\r\n"):
            time.sleep(pause_s)
            connection.sendall(part)
        answers = connection.makefile("rb").read()
    assert answers.count(b"HTTP/1.1 202") == 2
    assert b'"vehicles":2' in answers


@pytest.mark.parametrize("line", ["CONNECT x:1", "not http"])
def test_what_cannot_be_served_is_told_so(http, line):
    with raw_request(http, line) as connection:
        assert connection.makefile("rb").read().startswith(b"HTTP/1.1 400")


@pytest.mark.parametrize(
    "path", ["/", "/docs", "/healthz", "/v1/config", "/v1/vehicles/x/grant", "/page/main.js", "/openapi.json"]
)
def test_head_is_get_without_the_body(http, path):
    head, get = http.head(path), http.get(path)
    assert (head.status_code, head.headers["content-length"], head.content) == (
        get.status_code,
        str(len(get.content)),
        b"",
    )


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        ("/v1/config", "GET, HEAD, PATCH"),
        ("/v1/reports", "POST"),
        ("/v1/vehicles/a%2Fb", "DELETE"),
        ("/page/main.js", "GET, HEAD"),
    ],
)
def test_allow_is_complete(http, path, allowed):
    answer = http.put(path)
    assert (answer.status_code, answer.headers["allow"]) == (405, allowed)
