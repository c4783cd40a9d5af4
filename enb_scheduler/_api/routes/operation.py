"""The routes that run and watch the cell."""

from dataclasses import asdict

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from enb_scheduler._api.codec.decoding import parse_json
from enb_scheduler._api.codec.schemas import ConfigChange
from enb_scheduler._api.errors import RefusalError
from enb_scheduler._api.routes.spec import BODY_REFUSALS, IN_COLUMNS, refusals, request_body
from enb_scheduler._api.service import service_of
from enb_scheduler._api.transport.bodies import JSON
from enb_scheduler._cell.cell import PositionNeededError
from enb_scheduler._wire.responses import Config, Health, Schedule, Status

router = APIRouter(tags=["operation"])


@router.post("/v1/cycles", response_model=Schedule, responses={200: IN_COLUMNS, **refusals(409, 503)})
async def step(request: Request) -> Response:
    """On the manual clock, run one cycle."""
    service = service_of(request)
    if service.settings.clock != "manual":
        raise RefusalError(409, "clock", "the real-time clock runs its own cycles; start with --clock manual")
    outcome = await service.station.step()
    if outcome is None:
        raise RefusalError(503, None, "the service stopped or restarted before the cycle was done")
    return service.encoder.schedule(outcome, request)


@router.get("/v1/config")
async def config(request: Request) -> Config:
    """The pool and the algorithm."""
    cell = service_of(request).cell
    settings = cell.settings
    runnable = [name for name, entry in cell.algorithms.items() if entry.keeps_real_time or settings.clock == "manual"]
    sites = cell.sites and {
        "all_sites": [site.model_dump() for site in cell.sites.all],
        "sites_digest": cell.sites.digest(*settings.common_to_cells),
    }
    return Config(
        **dict(settings) | (sites or {}) | asdict(settings.resources) | {"algorithm": cell.algorithm},
        algorithms=runnable,
    )


@router.patch(
    "/v1/config",
    responses=refusals(*BODY_REFUSALS, 409),
    openapi_extra=request_body(ConfigChange, {"Switch to BGM-PA": {"algorithm": "bgm-pa"}}),
)
async def change_config(request: Request) -> Config:
    """Change the algorithm, from the next cycle on."""
    service = service_of(request)
    _, body = await service.bodies.read(request, [JSON], service.settings.max_report_bytes)
    algorithm = parse_json(ConfigChange, body).algorithm
    try:
        if algorithm is not None:
            service.cell.switch_algorithm(algorithm)
    except ValueError as error:
        raise RefusalError(409 if isinstance(error, PositionNeededError) else 422, "algorithm", str(error)) from None
    return await config(request)


@router.get("/v1/status")
async def status(request: Request) -> Status:
    """How the loop has fared since the start."""
    station, air = service_of(request).station, service_of(request).air
    return Status(
        run_id=station.run_id,
        cycle=station.cell.published.cycle,
        vehicles=len(station.cell.vehicles),
        recording=station.recorder and not station.recorder.stopped,
        air=air.status() if air else None,
        **asdict(station.counters),
    )


@router.get("/healthz")
async def health() -> Health:
    """The process answers."""
    return Health(status="ok")


@router.get("/readyz", responses=refusals(503))
async def ready(request: Request) -> Health:
    """The loop is on time."""
    if service_of(request).station.stalled:
        raise RefusalError(503, None, "no cycle has been on time lately; see /v1/status")
    return Health(status="ok")


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request) -> Response:
    """For Prometheus."""
    return Response(generate_latest(service_of(request).metrics.registry), media_type=CONTENT_TYPE_LATEST)
