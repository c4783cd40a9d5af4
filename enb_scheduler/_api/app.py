"""Puts the FastAPI application together."""

import asyncio
import functools
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from starlette.types import ASGIApp, Receive, Scope, Send

from enb_scheduler._api import operator_routes, vehicle_routes
from enb_scheduler._api.errors import install_error_handlers
from enb_scheduler._api.service import Service
from enb_scheduler._api.spec import build_spec


class KeepIdsEncoded:
    """Routes on the path as it was sent, so that an id may hold any character."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["path"].startswith("/v1/vehicles/"):
            scope["path"] = scope["raw_path"].decode("latin-1")
        await self._app(scope, receive, send)


def create_app(service: Service) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        clock = asyncio.create_task(service.station.keep_time()) if service.settings.clock == "realtime" else None
        yield
        if clock:
            clock.cancel()

    app = FastAPI(
        title="enb-scheduler",
        version=version("enb-scheduler"),
        description="An LTE-V2X mode-3 eNodeB: channel reports in, conflict-free sidelink grants out.",
        lifespan=lifespan,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    app.include_router(vehicle_routes.router)
    app.include_router(operator_routes.router)
    app.add_middleware(KeepIdsEncoded)
    install_error_handlers(app)
    app.openapi = functools.cache(lambda: build_spec(app))  # type: ignore[method-assign]
    return app
