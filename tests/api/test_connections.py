import contextlib
import socket
import sys

import httpx
import pytest

from tests.support import COMMAND, address_of, eventually, process


def hold(stack, url, count):
    url = httpx.URL(url)
    return [stack.enter_context(socket.create_connection((url.host, url.port), timeout=20)) for _ in range(count)]


def test_past_the_limit_a_client_is_told_and_health_still_answers(start):
    url = str(start(max_connections=3).base_url)
    with contextlib.ExitStack() as stack:
        held = hold(stack, url, 100)
        assert held[3].recv(100).startswith(b"HTTP/1.1 503")
        refusal = httpx.get(f"{url}/v1/status")
        assert (refusal.status_code, refusal.headers["retry-after"]) == (503, "1")
        assert "at most 3 connections" in refusal.json()["detail"]
        assert httpx.get(f"{url}/healthz").status_code == 200
        held[0].sendall(b"GET /v1/status HTTP/1.1\r\n\r\n")
        assert held[0].recv(100).startswith(b"HTTP/1.1 200")
    eventually(lambda: httpx.get(f"{url}/v1/status").is_success)


def test_stalled_headers_time_out(start):
    with contextlib.ExitStack() as stack:
        (connection,) = hold(stack, str(start(max_wait_s=0.2).base_url), 1)
        connection.sendall(b"GET /healthz HTTP/1.1\r\nHo")
        assert connection.makefile("rb").read().startswith(b"HTTP/1.1 408")


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such limit")
@pytest.mark.parametrize(("ulimit", "status"), [("-Sn", 200), ("-n", 503)])
def test_the_soft_file_limit_is_raised_and_the_hard_one_respected(ulimit, status):
    limited = ["sh", "-c", f'ulimit {ulimit} 200; exec "$@"', "sh", *COMMAND]
    with process("serve", "--port", 0, command=limited) as server, contextlib.ExitStack() as stack:
        url = address_of(server)
        eventually(lambda: httpx.get(f"{url}/healthz").is_success)
        hold(stack, url, 400)
        assert httpx.get(f"{url}/v1/status").status_code == status
        assert httpx.get(f"{url}/healthz").status_code == 200
