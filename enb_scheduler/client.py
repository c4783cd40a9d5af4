"""The client that vehicles use, sync and async."""

import asyncio
import re
import time
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import httpx
from pydantic import ValidationError

from enb_scheduler._wire import calls, columns, packed
from enb_scheduler._wire.addresses import is_loopback
from enb_scheduler._wire.calls import Call
from enb_scheduler._wire.handovers import Addresses, Handovers, Steps
from enb_scheduler._wire.in_process import AsgiApp, InProcess
from enb_scheduler._wire.reports import Report
from enb_scheduler._wire.responses import Config, Explanation, Grant, Problem, Retransmission, Schedule, Status

__all__ = [
    "AsyncClient",
    "Client",
    "Config",
    "Explanation",
    "Grant",
    "Report",
    "Retransmission",
    "Schedule",
    "ServiceError",
    "Status",
]

_DEFAULT_URL = "http://127.0.0.1:8000"
_RETRY_PAUSE_S = 0.1
_T = TypeVar("_T")


class ServiceError(Exception):
    """The service refused a request. `field` names the cause's place, if it has one."""

    def __init__(self, status: int, detail: str, field: str | None = None) -> None:
        super().__init__(status, detail, field)
        self.status, self.detail, self.field = status, detail, field

    def __str__(self) -> str:
        return f"{self.detail} (HTTP {self.status})"


class Client:
    """Talks to one eNodeB.

    A lost connection is retried for `retry_s`, which rides out a restart; after that httpx's
    `TransportError` is raised. Refusals raise `ServiceError`. Loopback never goes through a proxy.

    `transport` is one of httpx's, or an app from `create_app`.

    With `sites`, a sites file or each site's address by its name, `report`, `grant` and `detach` follow each
    vehicle's handovers. A vehicle starts at `url`. The token goes to those addresses and no others.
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
        options, addresses = _http_options(url, token, timeout_s), _addresses(url, sites)
        loopback, all_direct = _loopback_hosts(url, *addresses.by_site.values())
        direct = {} if transport else {host: httpx.HTTPTransport() for host in loopback}
        if callable(transport) or isinstance(transport, httpx.ASGITransport):
            transport = InProcess(transport)
        self._http = httpx.Client(**options, transport=transport, mounts=direct, trust_env=not all_direct)
        self._stream = transport is None  # A user's transport may look at `request.content`.
        self._retry_s, self._url = retry_s, url.rstrip("/")
        self._handovers = Handovers(self._url, addresses, (ServiceError, httpx.TransportError))
        self._on_fault: Callable[[httpx.TransportError], None] = lambda error: None  # The emulator logs these.

    def report(self, report: Report, *, wait: bool = False) -> Grant:
        """The vehicle's current grant or, with `wait`, the first that used this report.

        Raises `TimeoutError` if the report was taken but no cycle ran within the service's longest wait.
        """
        return self._follow(self._handovers.report(report, wait))

    def report_batch(self, reports: Iterable[Report], *, wait: bool = False) -> Schedule | None:
        """All are taken or none. With `wait`, the first schedule that used them, or `TimeoutError`."""
        return self._send(calls.report_batch(reports, wait))

    def grant(self, vehicle_id: str, *, after: int | None = None) -> Grant:
        """The latest grant. While `after` is the latest cycle, waits a bounded time for the next."""
        return self._follow(self._handovers.grant(vehicle_id, after))

    def detach(self, vehicle_id: str) -> None:
        self._follow(self._handovers.detach(vehicle_id))

    def schedule(self, *, after: int | None = None) -> Schedule:
        """All grants of the latest cycle; `after` as in `grant`."""
        return self._send(calls.schedule(after))

    def step(self) -> Schedule:
        """Run one cycle of the manual clock."""
        return self._send(calls.step())

    def config(self) -> Config:
        return self._send(calls.config())

    def set_algorithm(self, algorithm: str) -> Config:
        return self._send(calls.set_algorithm(algorithm))

    def status(self) -> Status:
        return self._send(calls.status())

    def explain(self, vehicle_id: str) -> Explanation:
        """Why it has its latest grant, or none."""
        return self._send(calls.explain(vehicle_id), self._handovers.url_of(vehicle_id))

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
        call = calls.inject_fault(kind, vehicle_id, times=times, status=status, delay_ms=delay_ms)
        self._send(call, self._handovers.url_of(vehicle_id))

    def clear_faults(self) -> None:
        self._send(calls.clear_faults())

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _follow(self, steps: Steps[_T]) -> _T:
        try:
            url, call = next(steps)
            while True:
                try:
                    answer = self._send(call, url)
                except (ServiceError, httpx.TransportError) as fault:
                    url, call = steps.throw(fault)
                else:
                    url, call = steps.send(answer)
        except StopIteration as end:
            return cast(_T, end.value)

    def _send(self, call: Call[_T], url: str | None = None) -> _T:
        retries = _Retries(call, self._retry_s)
        while True:
            try:
                return _read(call, self._http.send(_request(self._http, call, url or self._url, self._stream)))
            except httpx.TransportError as error:
                self._on_fault(error)
                time.sleep(retries.pause_s(error))


class AsyncClient:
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
        options, addresses = _http_options(url, token, timeout_s), _addresses(url, sites)
        loopback, all_direct = _loopback_hosts(url, *addresses.by_site.values())
        direct = {} if transport else {host: httpx.AsyncHTTPTransport() for host in loopback}
        if callable(transport):
            transport = InProcess(transport)
        self._http = httpx.AsyncClient(**options, transport=transport, mounts=direct, trust_env=not all_direct)
        self._retry_s, self._url = retry_s, url.rstrip("/")
        self._handovers = Handovers(self._url, addresses, (ServiceError, httpx.TransportError))

    async def report(self, report: Report, *, wait: bool = False) -> Grant:
        return await self._follow(self._handovers.report(report, wait))

    async def report_batch(self, reports: Iterable[Report], *, wait: bool = False) -> Schedule | None:
        return await self._send(calls.report_batch(reports, wait))

    async def grant(self, vehicle_id: str, *, after: int | None = None) -> Grant:
        return await self._follow(self._handovers.grant(vehicle_id, after))

    async def detach(self, vehicle_id: str) -> None:
        await self._follow(self._handovers.detach(vehicle_id))

    async def schedule(self, *, after: int | None = None) -> Schedule:
        return await self._send(calls.schedule(after))

    async def step(self) -> Schedule:
        return await self._send(calls.step())

    async def config(self) -> Config:
        return await self._send(calls.config())

    async def set_algorithm(self, algorithm: str) -> Config:
        return await self._send(calls.set_algorithm(algorithm))

    async def status(self) -> Status:
        return await self._send(calls.status())

    async def explain(self, vehicle_id: str) -> Explanation:
        return await self._send(calls.explain(vehicle_id), self._handovers.url_of(vehicle_id))

    async def inject_fault(
        self,
        kind: str,
        vehicle_id: str | None = None,
        *,
        times: int = 1,
        status: int | None = None,
        delay_ms: float | None = None,
    ) -> None:
        call = calls.inject_fault(kind, vehicle_id, times=times, status=status, delay_ms=delay_ms)
        await self._send(call, self._handovers.url_of(vehicle_id))

    async def clear_faults(self) -> None:
        await self._send(calls.clear_faults())

    async def close(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def _follow(self, steps: Steps[_T]) -> _T:
        try:
            url, call = next(steps)
            while True:
                try:
                    answer = await self._send(call, url)
                except (ServiceError, httpx.TransportError) as fault:
                    url, call = steps.throw(fault)
                else:
                    url, call = steps.send(answer)
        except StopIteration as end:
            return cast(_T, end.value)

    async def _send(self, call: Call[_T], url: str | None = None) -> _T:
        retries = _Retries(call, self._retry_s)
        while True:
            try:
                return _read(call, await self._http.send(_request(self._http, call, url or self._url)))
            except httpx.TransportError as error:
                await asyncio.sleep(retries.pause_s(error))


class _Retries:
    def __init__(self, call: Call[Any], retry_s: float) -> None:
        self._repeatable, self._retry_s = call.repeatable, retry_s
        self._first_failure_s: float | None = None

    def pause_s(self, error: httpx.TransportError) -> float:
        """How long to pause before the next try. Raises `error` if there is to be none."""
        self._first_failure_s = self._first_failure_s or time.monotonic()
        never_sent = isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
        cut_off = isinstance(error, httpx.NetworkError | httpx.RemoteProtocolError)
        in_time = time.monotonic() - self._first_failure_s < self._retry_s
        if in_time and (never_sent or (cut_off and self._repeatable)):
            return _RETRY_PAUSE_S
        raise error


def _http_options(url: str, token: str | None, timeout_s: float) -> dict[str, Any]:
    if not url.startswith(("http://", "https://")):
        raise ValueError(f"url must start with http:// or https://, as in {_DEFAULT_URL}")
    if token and not re.fullmatch(calls.TOKEN_PATTERN, token):  # httpx would quote it in its own error.
        raise ValueError("a token must be printable ASCII without blanks")
    return {
        "headers": {"Accept": f"{columns.MEDIA_TYPE}, */*;q=0.9"}
        | ({"Authorization": f"Bearer {token}"} if token else {}),
        "timeout": httpx.Timeout(timeout_s, connect=min(timeout_s, 3.0)),
    }


def _addresses(url: str, sites: str | PathLike[str] | Mapping[str, str] | None) -> Addresses:
    if isinstance(sites, str | PathLike):
        from enb_scheduler._cell.sites import Sites  # It brings scipy along, which a lone client can do without.

        listed = Sites(Path(sites)).all
        # On the host of a testbed, whose own addresses mean something only among its containers.
        if is_loopback(url) and all(is_loopback(each.page_url or "") and not is_loopback(each.url) for each in listed):
            return Addresses({each.name: (each.page_url or "").rstrip("/") for each in listed}, published=True)
        sites = {site.name: site.url for site in listed}
    return Addresses({name: url.rstrip("/") for name, url in (sites or {}).items()})


def _loopback_hosts(*urls: str) -> tuple[set[str], bool]:
    """Those among them, as httpx's patterns, and whether that is all of them."""
    hosts = {f"all://{httpx.URL(url).netloc.decode()}" for url in urls if is_loopback(url)}
    return hosts, all(map(is_loopback, urls))


def _request(http: httpx.Client | httpx.AsyncClient, call: Call[Any], url: str, stream: bool = False) -> httpx.Request:
    headers = {"Content-Type": call.media_type, "Content-Length": str(len(call.body))} if call.body else None
    content = call.body.chunks() if stream and isinstance(call.body, packed.Packed) else bytes(call.body)
    return http.build_request(call.method, url + call.path, params=call.query, content=content, headers=headers)


def _read(call: Call[_T], response: httpx.Response) -> _T:
    if response.status_code == 202 and call.query.get("wait"):
        raise TimeoutError("the service took the report, but no cycle used it before the wait ended")
    try:
        if response.is_success:
            return call.read(response.status_code, response.content)
        problem = Problem.model_validate_json(response.content)
    except ValidationError:
        raise ServiceError(response.status_code, f"{response.url} does not answer as an eNodeB does") from None
    raise ServiceError(response.status_code, problem.detail, problem.field)
