"""What comes before FastAPI: the connection limit, the access check, and a shortcut for the busiest route."""

import re

from fastapi import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from enb_scheduler._api.errors import RefusalError, as_refusal
from enb_scheduler._api.routes import vehicles
from enb_scheduler._api.service import Service
from enb_scheduler._api.transport.access import require_access
from enb_scheduler._api.transport.connections import Connections

_REPORT_PATH = re.compile("/v1/vehicles/([^/]+)/reports")
_ALWAYS_ANSWERED = ("/healthz", "/readyz", "/metrics")
_WAIT_BY_QUERY = {b"": False, b"wait=true": True}


class Gate:
    def __init__(self, app: ASGIApp, service: Service, connections: Connections) -> None:
        self._app, self._service, self._connections = app, service, connections

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        handler: ASGIApp = self._app
        if scope["type"] == "http":
            scope["app"] = self._app
            if scope["method"] == "HEAD":  # On a copy, so that uvicorn still leaves the body out.
                scope = {**scope, "method": "GET"}
            try:
                if not scope["state"]["connection_admitted"] and scope["path"] not in _ALWAYS_ANSWERED:
                    raise self._connections.too_many()
                require_access(scope, self._service.settings)
                handler = await self._route(scope, receive)
            except RefusalError as refusal:
                handler = self._service.refuse(refusal)
            except Exception as fault:
                await self._service.refuse(as_refusal(fault))(scope, receive, send)
                raise  # For uvicorn to log.
        await handler(scope, receive, send)

    async def _route(self, scope: Scope, receive: Receive) -> ASGIApp:
        if scope["path"].startswith("/v1/vehicles/"):
            scope["path"] = scope["raw_path"].decode("latin-1")  # Still encoded, so that an id may hold a "/".
            report = _REPORT_PATH.fullmatch(scope["path"])
            wait = _WAIT_BY_QUERY.get(scope["query_string"])
            if report and wait is not None and scope["method"] == "POST":
                # The route's own function. Getting there through FastAPI costs more than the report does.
                return await vehicles.report(Request(scope, receive), report[1], wait)
        return self._app
