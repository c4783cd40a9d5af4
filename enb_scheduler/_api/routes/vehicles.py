"""The routes that vehicles use: reports in, grants out."""

from typing import Annotated
from urllib.parse import unquote_to_bytes

from fastapi import APIRouter, Path, Query, Request, Response

from enb_scheduler._api.codec.decoding import REPORT_MEDIA_TYPES
from enb_scheduler._api.codec.encoding import json_response
from enb_scheduler._api.codec.schemas import Batch, VehicleReport
from enb_scheduler._api.errors import RefusalError
from enb_scheduler._api.routes.spec import BODY_REFUSALS, IN_COLUMNS, REPORT_EXAMPLES, refusals, request_body
from enb_scheduler._api.service import Service, service_of
from enb_scheduler._cell.outcome import Outcome
from enb_scheduler._wire.responses import Accepted, Explanation, Grant, Schedule

router = APIRouter(prefix="/v1", tags=["vehicles"])

EncodedId = Annotated[str, Path(description="The vehicle's id: any text, percent-encoded.", examples=["car-7"])]
Wait = Annotated[
    bool, Query(description="Wait for the first cycle that uses the report, and answer 200; or 202 if time runs out.")
]
After = Annotated[
    int | None, Query(description="A cycle's number. While it is the latest, wait a bounded time for the next cycle.")
]


@router.post(
    "/vehicles/{vehicle_id}/reports",
    status_code=202,
    response_model=Grant,
    response_description="Taken. The grant is from before this report.",
    responses={
        200: {"model": Grant, "description": "Taken and used."},
        **refusals(*BODY_REFUSALS, 404, 409),
    },
    openapi_extra=request_body(VehicleReport, REPORT_EXAMPLES, packable=True),
)
async def report(request: Request, vehicle_id: EncodedId, wait: Wait = False) -> Response:
    """Take a report. The first one attaches the vehicle."""
    service, vehicle_id = service_of(request), decode_id(vehicle_id)
    kind, body = await service.bodies.read(request, REPORT_MEDIA_TYPES, service.settings.max_report_bytes)
    run_id = service.station.run_id
    used_in = await service.take(request, [service.decoder.single(vehicle_id, kind, body)], wait)
    if run_id != service.station.run_id:
        cause = "the service restarted while the report waited, and has lost it; send it again"
        raise RefusalError(503, "run_id", cause, {"Retry-After": "0"})
    return _grant_response(service, used_in or service.cell.published, vehicle_id, 200 if used_in else 202)


@router.get("/vehicles/{vehicle_id}/grant", response_model=Grant, responses=refusals(404, 422, 429))
async def grant(request: Request, vehicle_id: EncodedId, after: After = None) -> Response:
    """The vehicle's grant from the latest cycle."""
    service, vehicle_id = service_of(request), decode_id(vehicle_id)
    attachment_of(service, vehicle_id)  # An unknown vehicle need not wait to hear so.
    return _grant_response(service, await service.cycle_after(request, after), vehicle_id, 200)


@router.get("/vehicles/{vehicle_id}/explanation", response_model=Explanation, responses=refusals(404, 422))
async def explanation(request: Request, vehicle_id: EncodedId) -> Response:
    """Why the vehicle has that grant, or none."""
    service, vehicle_id = service_of(request), decode_id(vehicle_id)
    attachment = attachment_of(service, vehicle_id)
    return json_response(service.encoder.explanation(service.cell.published, vehicle_id, attachment))


@router.delete("/vehicles/{vehicle_id}", status_code=204, responses=refusals(404, 422))
async def detach(request: Request, vehicle_id: EncodedId) -> None:
    """Detach the vehicle. Safe to repeat."""
    service_of(request).detach(decode_id(vehicle_id))


@router.post(
    "/reports",
    status_code=202,
    response_model=Accepted,
    responses={
        200: {"model": Schedule, "description": "Taken and used.", **IN_COLUMNS},
        **refusals(*BODY_REFUSALS, 409),
    },
    openapi_extra=request_body(
        Batch,
        {name: {"reports": [{"vehicle_id": "car-7", **fields}]} for name, fields in REPORT_EXAMPLES.items()},
        packable=True,
    ),
)
async def report_batch(request: Request, wait: Wait = False) -> Response:
    """Take the reports of a whole fleet: all of them, or none."""
    service = service_of(request)
    kind, body = await service.bodies.read(request, REPORT_MEDIA_TYPES, service.settings.max_batch_bytes)
    reports = await service.decoder.batch(kind, body, service.station.give_way)
    if used_in := await service.take(request, reports, wait):
        return service.encoder.schedule(used_in, request)
    # After a restart too: released emulators send the batch again on a 202, and would end their run on a 503.
    return json_response({"accepted": len(reports)}, 202)


@router.get("/schedule", response_model=Schedule, responses={200: IN_COLUMNS, **refusals(422, 429)})
async def schedule(request: Request, after: After = None) -> Response:
    """All grants of the latest cycle."""
    service = service_of(request)
    return service.encoder.schedule(await service.cycle_after(request, after), request)


def decode_id(encoded: str) -> str:
    """`Gate` left it so, because a decoded "/" would have split the path."""
    try:
        return unquote_to_bytes(encoded.encode("latin-1")).decode()
    except UnicodeDecodeError:
        raise RefusalError(422, "vehicle_id", "must be percent-encoded UTF-8") from None


def attachment_of(service: Service, vehicle_id: str) -> int:
    attachment = service.cell.vehicles.attachment(vehicle_id)
    if attachment is None:
        raise RefusalError(404, "vehicle_id", f"{_absence(service, vehicle_id)}; a report attaches it")
    return attachment


def _absence(service: Service, vehicle_id: str) -> str:
    if (departure := service.cell.vehicles.departure(vehicle_id)) is None:
        return "unknown in this run, or gone for long"
    when = {0: "in the latest cycle", 1: "1 cycle ago"}.get(departure.cycles_ago, f"{departure.cycles_ago} cycles ago")
    if departure.expired:
        return f"expired {when}, since a report serves for only {service.settings.expiry_cycles} (--expiry-cycles)"
    return f"detached {when}"


def _grant_response(service: Service, outcome: Outcome, vehicle_id: str, status: int) -> Response:
    return json_response(service.encoder.grant(outcome, vehicle_id, attachment_of(service, vehicle_id)), status)
