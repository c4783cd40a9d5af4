"""Limits on what is not the body, as docs/operation.md states them."""

import json
import re
import socket
import time

import httpx
import pytest

from enb_scheduler.testing import embedded_enodeb

KIB = 1024
GET = b"GET /healthz HTTP/1.1\r\n"
LAST = GET + b"Connection: close\r\n"
POST = b"POST /v1/vehicles/a/reports HTTP/1.1\r\nTransfer-Encoding: chunked\r\n"
CHUNKED = POST + b"Content-Type: application/json\r\n\r\n"
REPORT = b'f\r\n{"clusters":[]}\r\n'
UPGRADE = b"Connection: Upgrade\r\nUpgrade: h2c\r\n"
ENDLESS = b"x" * 2000 * KIB


@pytest.fixture(scope="module")
def url():
    with embedded_enodeb(max_wait_s=0.3) as url:
        yield httpx.URL(url)


def exchange(url, *parts):
    """Everything up to the close."""
    with socket.create_connection((url.host, url.port), timeout=20) as connection:
        for part in parts:
            connection.sendall(part)
            time.sleep(0.01)
        return connection.makefile("rb").read()


def statuses(answers):
    return [int(status) for status in re.findall(rb"HTTP/1.1 (\d+)", answers)]


def header(size_bytes):
    return b"a: " + b"x" * (size_bytes - 1) + b"\r\n"


def head_of(size_bytes):
    start = LAST + header(16 * KIB)
    return start + header(size_bytes - len(start) - 6) + b"\r\n"


def line_with_target(size_bytes):
    return b"GET %s HTTP/1.1\r\n" % b"/healthz?".ljust(size_bytes, b"x")


TOO_LARGE = {
    "target": (line_with_target(16 * KIB + 1) + b"\r\n", 414, "16384 bytes"),
    "endless target": (b"GET /" + ENDLESS, 414, "16384 bytes"),
    "header": (GET + header(16 * KIB + 1) + b"\r\n", 431, "16384 bytes"),
    "header with an upgrade": (GET + UPGRADE + header(16 * KIB + 1) + b"\r\n", 431, "16384 bytes"),
    "count": (GET + header(2) * 101 + b"\r\n", 431, "limit of 100"),
    "total": (head_of(32 * KIB + 1), 431, "32768 bytes"),
    "endless name": (GET + ENDLESS, 431, "32768 bytes"),
    "endless value": (GET + b"a: " + ENDLESS, 431, "32768 bytes"),
    "endless blank lines": (b"\r\n" * 100 * KIB, 431, "32768 bytes"),
    "endless extension": (CHUNKED + b"1;" + ENDLESS, 431, "chunk extensions"),
    "extensions": (CHUNKED + b"1;%s\r\n \r\n" % (b"x" * KIB) * 40 + REPORT + b"0\r\n\r\n", 431, "chunk extensions"),
    "trailer": (CHUNKED + REPORT + b"0\r\n" + header(16 * KIB + 1) + b"\r\n", 431, "a trailer"),
    "trailer count": (CHUNKED + REPORT + b"0\r\n" + header(2) * 101 + b"\r\n", 431, "more trailers"),
    "endless trailer": (CHUNKED + REPORT + b"0\r\na: " + ENDLESS, 431, "trailers"),
}


@pytest.mark.parametrize("cut_at", [0, 200])
@pytest.mark.parametrize("case", TOO_LARGE)
def test_too_large_is_told_the_limit_and_changes_nothing(url, case, cut_at):
    sent, status, cause = TOO_LARGE[case]
    answer = exchange(url, sent[:cut_at], sent[cut_at:])
    assert statuses(answer) == [status]
    assert cause in json.loads(answer.partition(b"\r\n\r\n")[2])["detail"]
    assert b"HTTP/1.1 404" in exchange(url, b"GET /v1/vehicles/a/grant HTTP/1.0\r\n\r\n")


def test_exactly_the_limit_is_served(url):
    at_limit = [line_with_target(16 * KIB) + b"Connection: close\r\n\r\n", LAST + header(2) * 99 + b"\r\n"]
    assert [statuses(exchange(url, each)) for each in (*at_limit, head_of(32 * KIB))] == [[200]] * 3


def test_the_limit_is_for_each_request_and_spares_small_chunks(url):
    in_bytes = CHUNKED.replace(b"/a/", b"/b/") + b"1\r\n \r\n" * 20_000 + REPORT + b"0\r\nChecksum: 1\r\n\r\n"
    answers = exchange(url, (GET + header(KIB) + b"\r\n") * 100, in_bytes, LAST + b"\r\n")
    assert statuses(answers) == [200] * 100 + [202, 200]


def test_a_trailer_does_not_pass_for_a_header(url):
    sent = POST + b"Connection: close\r\n\r\n" + REPORT + b"0\r\nContent-Type: application/json\r\n\r\n"
    assert statuses(exchange(url, sent)) == [415]


@pytest.mark.parametrize("case", ["endless value", "trailer"])
def test_earlier_requests_are_answered_first(url, case):
    waiting = b"GET /v1/schedule?after=0 HTTP/1.1\r\n\r\n"
    assert statuses(exchange(url, waiting + GET + b"\r\n" + TOO_LARGE[case][0])) == [200, 200, 431]


def test_a_request_gets_only_one_answer(url):
    with socket.create_connection((url.host, url.port), timeout=20) as connection:
        connection.sendall(POST + b"\r\n")
        first = connection.recv(4096)
        connection.sendall(b"1;" + ENDLESS)
        assert statuses(first + connection.makefile("rb").read()) == [415]
