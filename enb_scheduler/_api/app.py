"""Puts the FastAPI application together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI
from starlette.types import Receive, Scope, Send

from enb_scheduler._api.errors import install_error_handlers
from enb_scheduler._api.page import routes as page_routes
from enb_scheduler._api.routes import air, faults, operation, vehicles
from enb_scheduler._api.routes.spec import build_spec
from enb_scheduler._api.service import Service
from enb_scheduler._api.settings import embedded_settings
from enb_scheduler._api.transport.gate import Gate
from enb_scheduler._support.version import __version__


def create_app(**settings: Any) -> FastAPI:
    """An eNodeB as an ASGI app, for tests without a socket. Any number can live in one process.

    `settings` are the flags of `enb-scheduler serve`, as in `subframes=10` or `settings="etsi-road"`; ENB_* variables
    are not read. The clock is manual unless you say `clock="realtime"`, and only that one needs the app's lifespan.
    """
    return App(Service(embedded_settings(settings)))


class App(FastAPI):
    def __init__(self, service: Service) -> None:
        super().__init__(
            title="enb-scheduler",
            version=__version__,
            description="An LTE-V2X mode-3 eNodeB: channel reports in, conflict-free sidelink grants out.",
            lifespan=_lifespan,
            docs_url=None,
            redoc_url=None,
            redirect_slashes=False,
            generate_unique_id_function=lambda route: route.name,
        )
        self.state.service = service
        for routes in (vehicles, air, operation, faults, page_routes):
            self.include_router(routes.router)
        page_routes.mount_page_files(self)
        install_error_handlers(self, service.refuse)
        self._gate = Gate(self, super().__call__, service)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._gate(scope, receive, send)

    def openapi(self) -> dict[str, Any]:
        self.openapi_schema = self.openapi_schema or build_spec(self)
        return self.openapi_schema


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    service: Service = app.state.service
    clock = asyncio.create_task(service.station.keep_time()) if service.settings.clock == "realtime" else None
    service.clock_missing = False
    try:
        yield
    finally:
        if clock:
            clock.cancel()
            service.clock_missing = True
        if service.air:
            service.air.stop()
        if service.station.recorder:
            service.station.recorder.flush()
