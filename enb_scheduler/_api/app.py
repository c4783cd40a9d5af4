"""Puts the FastAPI application together."""

import asyncio
import functools
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from starlette.types import ASGIApp

from enb_scheduler._api.errors import install_error_handlers
from enb_scheduler._api.page import routes as page_routes
from enb_scheduler._api.routes import operation, vehicles
from enb_scheduler._api.routes.spec import build_spec
from enb_scheduler._api.service import Service
from enb_scheduler._api.transport.connections import Connections
from enb_scheduler._api.transport.gate import Gate


def create_app(service: Service, connections: Connections) -> ASGIApp:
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
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    app.include_router(vehicles.router)
    app.include_router(operation.router)
    app.include_router(page_routes.router)
    page_routes.mount_page_files(app)
    install_error_handlers(app, service.refuse)
    app.openapi = functools.cache(lambda: build_spec(app))  # type: ignore[method-assign]
    return Gate(app, service, connections)
