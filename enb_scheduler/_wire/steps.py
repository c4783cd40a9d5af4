"""A client's work without its input and output, so that the sync and the async client share it.

A piece of work is a generator. It yields a list of requests, which the client sends side by side, and is given the
answer to each, or its fault.
"""

import time
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import httpx

from enb_scheduler._wire import packed
from enb_scheduler._wire.calls import Call
from enb_scheduler._wire.errors import GatewayError

RETRY_PAUSE_S = 0.1

T = TypeVar("T")


@dataclass(frozen=True)
class Request:
    url: str
    call: Call[Any]
    retried: bool = True
    timeout_s: float | None = None  # Where that is less than the client's own.


Steps = Generator[list[Request], list[Any], T]


def ask(url: str, call: Call[T]) -> Steps[T]:
    """One call, whose fault is raised."""
    (answer,) = yield [Request(url, call)]
    if isinstance(answer, Exception):
        raise answer
    return cast(T, answer)


class Attempts:
    """One request, from its first sending to its last."""

    def __init__(self, request: Request, retry_s: float, on_fault: Callable[[httpx.TransportError], None]) -> None:
        self._request, self._on_fault = request, on_fault
        self._retry_s = retry_s if request.retried else 0.0
        self._first_failure_s: float | None = None

    def build(self, http: httpx.Client | httpx.AsyncClient, stream: bool = False) -> httpx.Request:
        url, call, timeout = self._request.url, self._request.call, http.timeout
        if (timeout_s := self._request.timeout_s) is not None:
            timeout = httpx.Timeout(min(timeout_s, timeout.read or timeout_s))
        has_body = call.body or call.media_type != "application/json"  # An empty message is refused for what it is.
        headers = {"Content-Type": call.media_type, "Content-Length": str(len(call.body))} if has_body else None
        content = call.body.chunks() if stream and isinstance(call.body, packed.Packed) else bytes(call.body)
        return http.build_request(
            call.method, url + call.path, params=call.query, content=content, headers=headers, timeout=timeout
        )

    def read(self, response: httpx.Response) -> Any:
        return self._request.call.answer(response.status_code, response.content, lambda: response.request)

    def should_retry(self, fault: Exception) -> bool:
        if not isinstance(fault, httpx.TransportError):
            return False
        self._on_fault(fault)
        self._first_failure_s = self._first_failure_s or time.perf_counter()
        never_sent = isinstance(fault, httpx.ConnectError | httpx.ConnectTimeout)
        cut_off = isinstance(fault, httpx.NetworkError | httpx.RemoteProtocolError | GatewayError)
        in_time = time.perf_counter() - self._first_failure_s < self._retry_s
        return in_time and (never_sent or (cut_off and self._request.call.repeatable))
