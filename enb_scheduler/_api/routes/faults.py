"""The operator's routes for faults on purpose."""

from fastapi import APIRouter, Request

from enb_scheduler._api.codec.decoding import parse_json
from enb_scheduler._api.codec.schemas import FaultRequest
from enb_scheduler._api.errors import RefusalError
from enb_scheduler._api.routes.spec import BODY_REFUSALS, refusals, request_body
from enb_scheduler._api.service import Service, service_of
from enb_scheduler._api.transport.bodies import JSON
from enb_scheduler._cell.faults import Fault

router = APIRouter(prefix="/v1/faults", tags=["testing"])

_TAKES = {
    "refuse": {"vehicle_id", "times", "status"},
    "delay": {"vehicle_id", "times", "delay_ms"},
    "drop": {"vehicle_id", "times"},
    "deny": {"vehicle_id", "times"},
    "restart": set(),
}
_EXAMPLES = {
    "Lose a vehicle's next answer": {"kind": "drop", "vehicle_id": "car-9"},
    "Refuse three of its requests": {"kind": "refuse", "vehicle_id": "car-9", "status": 429, "times": 3},
}


@router.post(
    "",
    status_code=204,
    responses=refusals(*BODY_REFUSALS, 404, 409),
    openapi_extra=request_body(FaultRequest, _EXAMPLES),
)
async def inject_fault(request: Request) -> None:
    """Make something go wrong, a bounded number of times. It needs --allow-faults."""
    service = _allowing_faults(request)
    _, body = await service.bodies.read(request, [JSON], service.settings.max_report_bytes)
    asked = parse_json(FaultRequest, body)
    given = asked.model_dump(exclude_defaults=True, exclude={"kind"})
    for name in sorted(given.keys() - _TAKES[asked.kind]):
        raise RefusalError(422, name, f"a fault of the kind {asked.kind} does not take it")
    if asked.kind == "delay" and asked.delay_ms is None:
        raise RefusalError(422, "delay_ms", "a delay needs it")
    if asked.vehicle_id is not None:
        service.decoder.require_name("vehicle_id", asked.vehicle_id)
    if asked.kind == "restart":
        service.restart()
        return
    try:
        service.cell.faults.add(Fault(asked.kind, **given))
    except ValueError as error:
        raise RefusalError(409, None, str(error)) from None


@router.delete("", status_code=204, responses=refusals(404))
async def clear_faults(request: Request) -> None:
    """Call off all that have not happened yet."""
    _allowing_faults(request).cell.faults.clear()


def _allowing_faults(request: Request) -> Service:
    service = service_of(request)
    if not service.settings.allow_faults:
        raise RefusalError(404, None, "faults are off; start the service with --allow-faults")
    return service
