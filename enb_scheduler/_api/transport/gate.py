"""What comes before FastAPI: the connection limit, the access check, faults, and a shortcut for busy routes."""

import re
from urllib.parse import quote

from fastapi import FastAPI, Request
from starlette.types import ASGIApp, Receive, Scope, Send

from enb_scheduler._api.errors import RefusalError, as_refusal
from enb_scheduler._api.routes import air, vehicles
from enb_scheduler._api.service import Service
from enb_scheduler._api.transport.access import require_access
from enb_scheduler._api.transport.faults import with_fault

_BUSY_PATH = re.compile("/v1/vehicles/([^/]+)/(reports|messages|inbox)")
_INBOX_QUERY = re.compile(rb"after=(\d{1,18})(&wait=true)?")
_ALWAYS_ANSWERED = ("/healthz", "/readyz", "/metrics")
_WAIT_BY_QUERY = {b"": False, b"wait=true": True}
_NO_CLOCK = "the real-time clock runs within the app's lifespan; use `with TestClient(app)`, or the manual clock"


class Gate:
    def __init__(self, app: FastAPI, routes: ASGIApp, service: Service) -> None:
        self._app, self._routes, self._service, self._faults = app, routes, service, service.cell.faults

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        handler = self._routes
        if scope["type"] == "http":
            scope = _as_routes_take_it(scope)
            scope["app"] = self._app
            try:
                self._admit(scope)
                if self._faults.pending:
                    send = with_fault(self._service, scope, send)
                handler = await self._route(scope, receive)
            except RefusalError as refusal:
                handler = self._service.refuse(refusal)
            except Exception as fault:
                await self._service.refuse(as_refusal(fault))(scope, receive, send)
                raise  # For the server to log.
        await handler(scope, receive, send)

    def _admit(self, scope: Scope) -> None:
        if (too_many := scope.get("state", {}).get("too_many_connections")) and scope["path"] not in _ALWAYS_ANSWERED:
            raise too_many()
        require_access(scope, self._service.settings)
        if self._service.clock_missing and scope["path"].startswith("/v1/"):
            raise RefusalError(503, "clock", _NO_CLOCK)

    async def _route(self, scope: Scope, receive: Receive) -> ASGIApp:
        """A busy route's usual form goes to its own function. Getting there through FastAPI costs more than it does."""
        if not (path := _BUSY_PATH.fullmatch(scope["path"])) or self._app.user_middleware:
            return self._routes
        request, query = Request(scope, receive), scope["query_string"]
        match scope["method"], path[2]:
            case "POST", "reports" if query in _WAIT_BY_QUERY:
                return await vehicles.report(request, path[1], _WAIT_BY_QUERY[query])
            case "POST", "messages" if not query:
                return await air.send(request, path[1])
            case "GET", "inbox" if asked := _INBOX_QUERY.fullmatch(query):
                return await air.inbox(request, path[1], int(asked[1]), bool(asked[2]))
        return self._routes


def _as_routes_take_it(scope: Scope) -> Scope:
    """On a copy wherever the server must still see the original, as it must to leave out the body after HEAD."""
    if scope["method"] == "HEAD":
        scope = {**scope, "method": "GET"}
    if (prefix := scope.get("root_path")) and scope["path"].startswith(prefix):  # Mounted within another app.
        scope = {**scope, "path": scope["path"].removeprefix(prefix), "root_path": ""}
    if scope["path"].startswith("/v1/vehicles/"):
        encoded = scope["raw_path"].decode("latin-1") if scope.get("raw_path") else quote(scope["path"])
        scope["path"] = encoded[max(encoded.find("/v1/vehicles/"), 0) :]  # Still encoded, so that an id may hold a "/".
    return scope
