"""The routes of the air: messages in, inboxes and fates out."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response

from enb_scheduler._air.tallies.reception import CAUSE_NAMES
from enb_scheduler._api.air.mailbox import Inbox, Message
from enb_scheduler._api.air.player import Player
from enb_scheduler._api.air.post import MAX_REMEMBERED
from enb_scheduler._api.codec.decoding import parse_json
from enb_scheduler._api.codec.encoding import json_response
from enb_scheduler._api.codec.schemas import MESSAGE_PRIORITY, MessageBatch
from enb_scheduler._api.errors import RefusalError
from enb_scheduler._api.routes.spec import BODY_REFUSALS, refusals, request_body
from enb_scheduler._api.routes.vehicles import EncodedId, attachment_of, decode_id
from enb_scheduler._api.service import Service, service_of
from enb_scheduler._api.transport.bodies import JSON
from enb_scheduler._sidelink.sizing import HIGHEST_PRIORITY, LOWEST_PRIORITY, TooLargeError, require_fit
from enb_scheduler._wire import messages as wire

router = APIRouter(prefix="/v1", tags=["air"])

Priority = Annotated[
    int | None,
    Query(ge=HIGHEST_PRIORITY, le=LOWEST_PRIORITY, description=MESSAGE_PRIORITY),
]
After = Annotated[int | None, Query(description="The `cursor` of the last answer, to leave out what was read.")]
Wait = Annotated[bool, Query(description="If there is no new message, wait a bounded time for one.")]
MessageId = Annotated[int, Path(description="The number that the message got when it was posted.", examples=[1])]

_PAYLOAD = {"schema": {"type": "string", "format": "binary", "description": "The message, with all of its headers."}}
_BATCH_EXAMPLES = {"One message": {"messages": [{"vehicle_id": "car-7", "payload": "YnJha2luZw=="}]}}


@router.post(
    "/vehicles/{vehicle_id}/messages",
    status_code=202,
    response_model=wire.Queued,
    responses=refusals(*BODY_REFUSALS, 404, 409),
    openapi_extra={"requestBody": {"required": True, "content": {wire.PAYLOAD_MEDIA_TYPE: _PAYLOAD}}},
)
async def send(request: Request, vehicle_id: EncodedId, priority: Priority = None) -> Response:
    """Send bytes on the vehicle's next grant. It needs --air, as do the routes that follow."""
    (service, air), vehicle_id = _with_air(request), decode_id(vehicle_id)
    _, payload = await service.bodies.read(request, [wire.PAYLOAD_MEDIA_TYPE], service.settings.max_report_bytes)
    _require_sendable(service, vehicle_id, payload)
    return json_response({"message_id": _accept(service, air, vehicle_id, payload, priority)}, 202)


@router.get("/vehicles/{vehicle_id}/messages/{message_id}", response_model=wire.Delivery, responses=refusals(404, 422))
async def delivery(request: Request, vehicle_id: EncodedId, message_id: MessageId) -> Response:
    """Who received one of the vehicle's messages, and why the others in range did not."""
    service, air = _with_air(request)
    if not (message := air.post.find(attachment_of(service, decode_id(vehicle_id)), message_id)):
        cause = f"this vehicle has sent no such message since it attached, or it is not among the last {MAX_REMEMBERED}"
        raise RefusalError(404, "message_id", cause)
    return json_response(_fate(message))


@router.get("/vehicles/{vehicle_id}/inbox", response_model=wire.Inbox, responses=refusals(404, 422, 429))
async def inbox(request: Request, vehicle_id: EncodedId, after: After = None, wait: Wait = False) -> Response:
    """The messages that the vehicle has decoded."""
    (service, air), vehicle_id = _with_air(request), decode_id(vehicle_id)

    def received(message: Message) -> dict[str, Any]:
        heard, place = message.heard, message.heard.place_of(vehicle_id)
        power_dbm = round(heard.power_dbm.item(place), 2)
        return _as_sent(message) | {"received_s": heard.received_s.item(place), "power_dbm": power_dbm}

    def its_inbox() -> Inbox:
        box = air.post.box(attachment_of(service, vehicle_id))
        service.cell.vehicles.keep_attached(vehicle_id)
        return box.inbox

    return await _read(request, its_inbox, after, wait, received)


@router.post(
    "/messages",
    status_code=202,
    response_model=wire.QueuedBatch,
    responses=refusals(*BODY_REFUSALS, 404, 409),
    openapi_extra=request_body(MessageBatch, _BATCH_EXAMPLES),
)
async def send_batch(request: Request) -> Response:
    """Send the messages of a whole fleet: all of them, or none."""
    service, air = _with_air(request)
    _, body = await service.bodies.read(request, [JSON], service.settings.max_batch_bytes)
    if body.count(b"{") > 2 * MAX_REMEMBERED:  # Before it is parsed, which takes many times its size.
        raise RefusalError(413, "messages", f"a batch holds at most {MAX_REMEMBERED} messages")
    batch = parse_json(MessageBatch, body).messages
    for index, each in enumerate(batch):
        try:
            _require_sendable(service, each.vehicle_id, each.payload)
        except RefusalError as refusal:
            raise refusal.within(f"messages[{index}]") from None
    ids = [_accept(service, air, each.vehicle_id, each.payload, each.priority) for each in batch]
    return json_response({"message_ids": ids}, 202)


@router.get("/messages", response_model=wire.Deliveries, responses=refusals(404, 422, 429))
async def deliveries(request: Request, after: After = None, wait: Wait = False) -> Response:
    """Every vehicle's messages that have been sent or dropped, each with all who received it."""
    _, air = _with_air(request)

    def finished(message: Message) -> dict[str, Any]:
        heard = message.heard
        arrivals = {
            "received_s": heard.received_s.tolist(),
            "power_dbm": heard.power_dbm.astype(float).round(2).tolist(),
        }
        return _as_sent(message) | _fate(message) | arrivals

    return await _read(request, lambda: air.post.journal, after, wait, finished)


def _with_air(request: Request) -> tuple[Service, Player]:
    service = service_of(request)
    if not service.air:
        raise RefusalError(404, None, "the service does not play the radio; start it with --air")
    return service, service.air


def _require_sendable(service: Service, vehicle_id: str, payload: bytes) -> None:
    attachment_of(service, vehicle_id)
    if not service.cell.vehicles.has_position(vehicle_id):
        raise RefusalError(409, "position", "the air needs it, and the vehicle's latest report gave none")
    if not payload:
        raise RefusalError(422, "payload", "a message needs at least one byte")
    try:
        require_fit(service.settings.resources, service.settings.highest_mcs, len(payload))
    except TooLargeError as error:
        raise RefusalError(422, "payload", f"no grant carries {len(payload)} bytes; {error}") from None


def _accept(service: Service, air: Player, vehicle_id: str, payload: bytes, priority: int | None) -> int:
    service.cell.vehicles.keep_attached(vehicle_id)
    return air.post.accept(vehicle_id, attachment_of(service, vehicle_id), payload, priority, air.now_s).message_id


async def _read(
    request: Request, inbox_now: Callable[[], Inbox], after: int | None, wait: bool, shown: Callable[[Message], Any]
) -> Response:
    """`inbox_now` is asked again after a wait, since the vehicle may have left in the meantime."""
    service, air = _with_air(request)
    reading = air.post.read(inbox_now(), after)
    if wait and not reading.messages:
        await service.something_new_in(inbox_now(), request)
        reading = air.post.read(inbox_now(), after)
    return json_response(reading._asdict() | {"messages": [shown(message) for message in reading.messages]})


def _as_sent(message: Message) -> dict[str, Any]:
    """msgspec writes bytes in base64."""
    return {name: getattr(message, name) for name in ("sender", "message_id", "payload", "sent_s")}


def _fate(message: Message) -> dict[str, Any]:
    heard = message.heard
    return {
        "status": message.status,
        "reason": message.reason if message.status == "dropped" else None,
        "received_by": heard.received_by,
        "missed_by": dict(zip(heard.missed_by, (CAUSE_NAMES[fate] for fate in heard.fates.tolist()), strict=True)),
    }
