"""The client that vehicles use, sync and async."""

import asyncio
import inspect
import re
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from os import PathLike
from typing import Any, Self, TypeVar, cast

import httpx

from enb_scheduler._support.errors import InputError
from enb_scheduler._wire import calls, columns
from enb_scheduler._wire.addresses import is_loopback
from enb_scheduler._wire.calls import Call
from enb_scheduler._wire.errors import FAULTS, ServiceError
from enb_scheduler._wire.handovers import Handovers
from enb_scheduler._wire.in_process import AsgiApp, InProcess
from enb_scheduler._wire.messages import Deliveries, Delivery, Inbox, ReceivedMessage
from enb_scheduler._wire.reports import Report
from enb_scheduler._wire.responses import Config, Explanation, Grant, Retransmission, Schedule, Status
from enb_scheduler._wire.site_map import GivenSites, SiteMap
from enb_scheduler._wire.steps import RETRY_PAUSE_S, Attempts, Request, Steps, ask

__all__ = [
    "AsyncClient",
    "Client",
    "Config",
    "Deliveries",
    "Delivery",
    "Explanation",
    "Grant",
    "Inbox",
    "ReceivedMessage",
    "Report",
    "Retransmission",
    "Schedule",
    "ServiceError",
    "Status",
]

_DEFAULT_URL = "http://127.0.0.1:8000"
_MOST_AT_ONCE = 32  # Requests of one call.
_T = TypeVar("_T")


class _Base:
    """All but the input and output. What a method does stands in `_wire`; the two clients only run its steps."""

    def __init__(self, url: str, token: str | None, timeout_s: float, retry_s: float, sites: GivenSites) -> None:
        if not url.startswith(("http://", "https://")):
            raise InputError(f"url must start with http:// or https://, as in {_DEFAULT_URL}")
        if token and not re.fullmatch(calls.TOKEN_PATTERN, token):  # httpx would quote it in its own error.
            raise InputError("a token must be printable ASCII without blanks")
        self._token, self._timeout_s, self._retry_s = token, timeout_s, retry_s
        self._sites = SiteMap(url.rstrip("/"), sites)
        self._handovers = Handovers(self._sites)
        self._on_fault: Callable[[httpx.TransportError], None] = lambda error: None  # The emulator logs these.

    def _http_options(self, transport: object, direct: Callable[[], object]) -> dict[str, Any]:
        """`direct` makes a transport that goes through no proxy."""
        urls = [self._sites.first_url, *self._sites.urls.values()]
        loopback = {f"all://{httpx.URL(url).netloc.decode()}" for url in urls if is_loopback(url)}
        in_process = callable(transport) or isinstance(transport, httpx.ASGITransport)
        authorization = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        return {
            "headers": {"Accept": f"{columns.MEDIA_TYPE}, */*;q=0.9", **authorization},
            "timeout": httpx.Timeout(self._timeout_s, connect=min(self._timeout_s, 3.0)),
            "transport": InProcess(cast(AsgiApp, transport)) if in_process else transport,
            "mounts": {} if transport else {host: direct() for host in loopback},
            "trust_env": not all(map(is_loopback, urls)),
        }

    def _ask(self, call: Call[_T], vehicle_id: str | None = None) -> Steps[_T]:
        """At that vehicle's cell, or else at the first."""
        return ask(self._handovers.serving_url(vehicle_id), call)


class Client(_Base):
    """Talks to one eNodeB.

    A lost connection or a proxy's gateway error is retried for `retry_s`, which rides out a restart; after that
    httpx's `TransportError` is raised. Refusals raise `ServiceError`. Loopback never goes through a proxy.

    `transport` is one of httpx's, or an app from `create_app`.

    With `sites`, a sites file or each site's address by its name, the calls for a vehicle and batches follow
    handovers, and go round a cell that is down or full. A vehicle starts at `url` if that cell covers it, and
    otherwise at the nearest. The token goes to those addresses and no others.
    """

    def __init__(
        self,
        url: str = _DEFAULT_URL,
        *,
        token: str | None = None,
        timeout_s: float = 90.0,
        retry_s: float = 10.0,
        transport: httpx.BaseTransport | httpx.ASGITransport | AsgiApp | None = None,
        sites: str | PathLike[str] | Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(url, token, timeout_s, retry_s, sites)
        self._http = httpx.Client(**self._http_options(transport, httpx.HTTPTransport))
        self._stream = transport is None  # A user's transport may look at `request.content`.

    def report(self, report: Report, *, wait: bool = False) -> Grant:
        """The vehicle's current grant or, with `wait`, the first that used this report.

        Raises `TimeoutError` if the report was taken but no cycle ran within the service's longest wait.
        """
        return self._run(self._handovers.report(report, wait))

    def report_batch(self, reports: Iterable[Report], *, wait: bool = False) -> Schedule | None:
        """A cell takes all or none. With `wait`, the first schedule that used them, or `TimeoutError`.

        With `sites`, each cell gets its own vehicles' reports, and their schedules are joined.
        """
        return self._run(self._handovers.report_batch(reports, wait))

    def grant(self, vehicle_id: str, *, after: int | None = None) -> Grant:
        """The latest grant. While `after` is the latest cycle, waits a bounded time for the next."""
        return self._run(self._handovers.grant(vehicle_id, after))

    def detach(self, vehicle_id: str) -> None:
        self._run(self._handovers.detach(vehicle_id))

    def send(self, vehicle_id: str, payload: bytes, *, priority: int | None = None) -> int:
        """With `--air`: send it on the vehicle's next grant. Gives its `message_id`, and never sends it twice."""
        return self._run(self._ask(calls.send(vehicle_id, payload, priority)))

    def inbox(self, vehicle_id: str, *, after: int | None = None, wait: bool = False) -> Inbox:
        """What the vehicle has received since the `cursor` given as `after`. `wait` waits a bounded time for some."""
        return self._run(self._ask(calls.inbox(vehicle_id, after, wait)))

    def delivery(self, vehicle_id: str, message_id: int) -> Delivery:
        """Who received one of the vehicle's messages, and why the others in range did not."""
        return self._run(self._ask(calls.delivery(vehicle_id, message_id)))

    def send_batch(self, messages: Iterable[tuple[str, bytes]], *, priority: int | None = None) -> list[int]:
        """`send` for a fleet: pairs of a vehicle's id and a payload. The cell takes all or none."""
        return self._run(self._ask(calls.send_batch(messages, priority)))

    def deliveries(self, *, after: int | None = None, wait: bool = False) -> Deliveries:
        """`inbox` and `delivery` for a fleet: every message that has been sent or dropped, with its receivers."""
        return self._run(self._ask(calls.deliveries(after, wait)))

    def schedule(self, *, after: int | None = None) -> Schedule:
        """All grants of the latest cycle; `after` as in `grant`."""
        return self._run(self._ask(calls.schedule(after)))

    def step(self) -> Schedule:
        """Run one cycle of the manual clock."""
        return self._run(self._ask(calls.step()))

    def config(self) -> Config:
        return self._run(self._ask(calls.config()))

    def set_algorithm(self, algorithm: str) -> Config:
        return self._run(self._ask(calls.set_algorithm(algorithm)))

    def status(self) -> Status:
        return self._run(self._ask(calls.status()))

    def explain(self, vehicle_id: str) -> Explanation:
        """Why it has its latest grant, or none."""
        return self._run(self._ask(calls.explain(vehicle_id), vehicle_id))

    def inject_fault(
        self,
        kind: str,
        vehicle_id: str | None = None,
        *,
        times: int = 1,
        status: int | None = None,
        delay_ms: float | None = None,
    ) -> None:
        """Make a service that allows it "refuse", "delay" or "drop" requests, "deny" grants, or "restart"."""
        self._run(self._ask(calls.inject_fault(kind, vehicle_id, times, status, delay_ms), vehicle_id))

    def clear_faults(self) -> None:
        self._run(self._ask(calls.clear_faults()))

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _run(self, steps: Steps[_T]) -> _T:
        try:
            requests = next(steps)
            while True:
                requests = steps.send(self._send_all(requests))
        except StopIteration as end:
            return cast(_T, end.value)

    def _send_all(self, requests: list[Request]) -> list[Any]:
        if len(requests) == 1:
            return [self._send(requests[0])]
        with ThreadPoolExecutor(_MOST_AT_ONCE) as threads:
            return list(threads.map(self._send, requests))

    def _send(self, request: Request) -> Any:
        attempts = Attempts(request, self._retry_s, self._on_fault)
        while True:
            try:
                return attempts.read(self._http.send(attempts.build(self._http, self._stream)))
            except FAULTS as fault:
                if not attempts.should_retry(fault):
                    return fault
            time.sleep(RETRY_PAUSE_S)


class AsyncClient(_Base):
    """`Client`, for asyncio."""

    def __init__(
        self,
        url: str = _DEFAULT_URL,
        *,
        token: str | None = None,
        timeout_s: float = 90.0,
        retry_s: float = 10.0,
        transport: httpx.AsyncBaseTransport | AsgiApp | None = None,
        sites: str | PathLike[str] | Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(url, token, timeout_s, retry_s, sites)
        self._http = httpx.AsyncClient(**self._http_options(transport, httpx.AsyncHTTPTransport))

    async def report(self, report: Report, *, wait: bool = False) -> Grant:
        return await self._run(self._handovers.report(report, wait))

    async def report_batch(self, reports: Iterable[Report], *, wait: bool = False) -> Schedule | None:
        return await self._run(self._handovers.report_batch(reports, wait))

    async def grant(self, vehicle_id: str, *, after: int | None = None) -> Grant:
        return await self._run(self._handovers.grant(vehicle_id, after))

    async def detach(self, vehicle_id: str) -> None:
        await self._run(self._handovers.detach(vehicle_id))

    async def send(self, vehicle_id: str, payload: bytes, *, priority: int | None = None) -> int:
        return await self._run(self._ask(calls.send(vehicle_id, payload, priority)))

    async def inbox(self, vehicle_id: str, *, after: int | None = None, wait: bool = False) -> Inbox:
        return await self._run(self._ask(calls.inbox(vehicle_id, after, wait)))

    async def delivery(self, vehicle_id: str, message_id: int) -> Delivery:
        return await self._run(self._ask(calls.delivery(vehicle_id, message_id)))

    async def send_batch(self, messages: Iterable[tuple[str, bytes]], *, priority: int | None = None) -> list[int]:
        return await self._run(self._ask(calls.send_batch(messages, priority)))

    async def deliveries(self, *, after: int | None = None, wait: bool = False) -> Deliveries:
        return await self._run(self._ask(calls.deliveries(after, wait)))

    async def schedule(self, *, after: int | None = None) -> Schedule:
        return await self._run(self._ask(calls.schedule(after)))

    async def step(self) -> Schedule:
        return await self._run(self._ask(calls.step()))

    async def config(self) -> Config:
        return await self._run(self._ask(calls.config()))

    async def set_algorithm(self, algorithm: str) -> Config:
        return await self._run(self._ask(calls.set_algorithm(algorithm)))

    async def status(self) -> Status:
        return await self._run(self._ask(calls.status()))

    async def explain(self, vehicle_id: str) -> Explanation:
        return await self._run(self._ask(calls.explain(vehicle_id), vehicle_id))

    async def inject_fault(
        self,
        kind: str,
        vehicle_id: str | None = None,
        *,
        times: int = 1,
        status: int | None = None,
        delay_ms: float | None = None,
    ) -> None:
        await self._run(self._ask(calls.inject_fault(kind, vehicle_id, times, status, delay_ms), vehicle_id))

    async def clear_faults(self) -> None:
        await self._run(self._ask(calls.clear_faults()))

    async def close(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def _run(self, steps: Steps[_T]) -> _T:
        try:
            requests = next(steps)
            while True:
                requests = steps.send(await asyncio.gather(*map(self._send, requests)))
        except StopIteration as end:
            return cast(_T, end.value)

    async def _send(self, request: Request) -> Any:
        attempts = Attempts(request, self._retry_s, self._on_fault)
        while True:
            try:
                return attempts.read(await self._http.send(attempts.build(self._http)))
            except FAULTS as fault:
                if not attempts.should_retry(fault):
                    return fault
            await asyncio.sleep(RETRY_PAUSE_S)


for _name, _method in inspect.getmembers(AsyncClient, inspect.iscoroutinefunction):  # So that `help` shows them.
    _method.__doc__ = inspect.getdoc(vars(Client)[_name]) if _name in vars(Client) else None
