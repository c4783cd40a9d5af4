"""However a client falls silent, the server lets go of its connection."""

import contextlib
import socket
import time

import httpx
import pytest

from enb_scheduler._api.settings import embedded_settings
from enb_scheduler._api.transport import server as server_module
from tests.support import eventually

GET = b"GET /healthz HTTP/1.1\r\n\r\n"
POST = b"POST /v1/reports HTTP/1.1\r\nContent-Type: %s\r\n%s\r\n\r\n"
WRONG_TYPE = POST % (b"text/plain", b"Content-Length: 4")
LARGE = b"GET /openapi.json HTTP/1.1\r\n\r\n"
HALF_CLOSE = None
SILENCES = {
    "nothing": [],
    "a blank line": [b"\r\n"],
    "half a head": [GET[:10]],
    "an answer": [GET],
    "a blank line after an answer": [GET, b"\r\n"],
    "half a head behind a request": [GET + GET[:10]],
    "half a body": [POST % (b"application/json", b"Content-Length: 4"), b"{"],
    "half a trailer": [POST % (b"application/json", b"Transfer-Encoding: chunked"), b"0\r\na"],
    "a body behind a 415": [WRONG_TYPE, b"body"],
    "half a body behind a 415": [WRONG_TYPE, b"bo"],
    "a 400": [b"not http\r\n"],
    "an upgrade": [GET[:-2] + b"Connection: Upgrade\r\nUpgrade: h2c\r\n\r\n", b"\r\n"],
    "an unread answer": [LARGE],
    "an unread last answer": [LARGE.replace(b"1.1", b"1.0")],
    "an unread answer and a half close": [LARGE, HALF_CLOSE],
    "many unread answers": [LARGE * 50],
}


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(server_module, "IDLE_S", 0.4)
    listener = server_module.listen("127.0.0.1", 0)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)  # So that the kernel cannot take a whole answer.
    server = server_module.Server(embedded_settings({"max_wait_s": 0.2}), listener)
    with server.in_background() as url:
        httpx.get(f"{url}/openapi.json")  # The first one is slow.
        eventually(lambda: not server.server_state.connections)
        yield server


def connect(server):
    url, connection = httpx.URL(server.url), socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    connection.settimeout(20)
    connection.connect((url.host, url.port))
    return connection


def test_every_silence_ends_in_a_close(server):
    with contextlib.ExitStack() as stack:
        names = {}
        for name, parts in SILENCES.items():
            connection = stack.enter_context(connect(server))
            names[connection.getsockname()[1]] = name
            for part in parts:
                connection.shutdown(socket.SHUT_WR) if part is HALF_CLOSE else connection.sendall(part)
                time.sleep(0.02)
        held = server.server_state.connections
        with contextlib.suppress(AssertionError):
            eventually(lambda: not held, timeout_s=10)
        assert [names[each.client[1]] for each in list(held)] == []


@pytest.mark.parametrize("first", [GET, POST % (b"text/plain", b"Content-Length: 1000000")], ids=["200", "415"])
def test_a_trickle_that_is_no_request_does_not_keep_it_open(server, first):
    def trickle(connection):
        for _ in range(500):
            time.sleep(0.02)
            connection.sendall(b"\r\n")

    with connect(server) as connection:
        connection.sendall(first)
        with pytest.raises(ConnectionError):
            trickle(connection)


def test_requests_keep_it_open(server):
    with connect(server) as connection:
        for _ in range(15):
            connection.sendall(GET)
            assert connection.recv(4096).startswith(b"HTTP/1.1 200")
            time.sleep(0.05)


def test_requests_are_not_read_faster_than_they_are_answered(server):
    padded = GET[:-2] + b"a: " + b"x" * 2000 + b"\r\n\r\n"
    with connect(server) as connection:
        connection.settimeout(0.2)
        with contextlib.suppress(TimeoutError, ConnectionError):
            connection.sendall(padded * 5000)
        queued = sum(len(each.pipeline) for each in list(server.server_state.connections))
    assert queued < 300  # One read of 256 kB holds 130.
