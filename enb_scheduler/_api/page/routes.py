"""The live page and the API's page. Neither loads anything from elsewhere."""

import asyncio
import mimetypes
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

from enb_scheduler._api.codec.encoding import json_response
from enb_scheduler._api.routes.operation import config
from enb_scheduler._api.service import service_of

_PAGE = Path(__file__).parent
# Framed by another site, a page's buttons could be clicked under a disguise.
_NO_FRAMES = "frame-ancestors 'none'"
_EXPLAINER = ThreadPoolExecutor(1, "enb-page")  # One thread, however many pages are open.

router = APIRouter(include_in_schema=False)


def mount_page_files(app: FastAPI) -> None:
    mimetypes.add_type("text/javascript", ".js")  # Windows may say otherwise, and modules would not load.
    app.mount("/page", StaticFiles(directory=_PAGE / "assets"))
    app.mount("/swagger", StaticFiles(packages=[("fastapi_offline", "static")]))


@router.get("/")
async def live_page() -> Response:
    return FileResponse(_PAGE / "index.html", headers={"Content-Security-Policy": f"default-src 'self'; {_NO_FRAMES}"})


@router.get("/live/state")
async def live_state(
    request: Request, since: int = 0, known_run_id: str = "", vehicle: str = "", hold: int | None = None
) -> Response:
    """For the live page only; not part of the API. All of an answer is of one cycle."""
    service, settings = service_of(request), (await config(request)).model_dump()
    moment = service.live_feed.moment(hold)
    state = service.live_feed.state(moment, since, known_run_id)
    chosen = await asyncio.wrap_future(_EXPLAINER.submit(moment.about, vehicle, service.cell)) if vehicle else None
    return json_response({"config": settings, **state, "chosen": chosen})


@router.get("/docs/openapi.json")
async def spec_for_the_page(request: Request) -> Response:
    """With a relative server, so that "Try it out" works behind any path prefix."""
    return json_response(request.app.openapi() | {"servers": [{"url": ".."}]})


@router.get("/docs")
async def api_page() -> Response:
    page = get_swagger_ui_html(
        openapi_url="docs/openapi.json",
        title="enb-scheduler API",
        swagger_js_url="swagger/swagger-ui-bundle.js",
        swagger_css_url="swagger/swagger-ui.css",
        swagger_favicon_url="page/icon.svg",
    )
    page.headers["Content-Security-Policy"] = _NO_FRAMES
    return page
