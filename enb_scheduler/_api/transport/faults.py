"""Does to a vehicle's request what the operator has asked for: refuses it, or delays or drops its answer."""

import asyncio
import re
from urllib.parse import unquote

import httpx
from starlette.types import Message, Scope, Send

from enb_scheduler._api.errors import RefusalError
from enb_scheduler._api.service import Service

# What a vehicle calls. The operator's routes and the explanation are spared, so that a test can always look and step.
_TARGETS = re.compile(
    "/v1/(?:vehicles/([^/]+)(?:/reports|/grant|/inbox|/messages(?:/[^/]+)?)?|reports|schedule|messages)"
)


def with_fault(service: Service, scope: Scope, send: Send) -> Send:
    """Raises a refusal, or returns what to answer through."""
    target = _TARGETS.fullmatch(scope["path"])
    fault = target and service.cell.faults.take_for_request(target[1] and unquote(target[1]))
    if not fault:
        return send
    if fault.kind == "refuse":
        headers = {"Retry-After": "1"} if fault.status in (429, 503) else None
        raise RefusalError(fault.status, None, "refused on purpose, by a fault that the operator asked for", headers)

    async def delayed(message: Message) -> None:
        if message["type"] == "http.response.start":
            closing = service.station.waits.for_closing()
            try:
                await asyncio.wait([closing], timeout=fault.delay_ms / 1000)
            finally:
                service.station.waits.end(closing)
        await send(message)

    async def dropped(message: Message) -> None:
        if hang_up := scope.get("state", {}).get("hang_up"):
            hang_up()
        elif message["type"] == "http.response.start":
            # There is no socket of ours to close. In process, the caller gets what a closed one would raise.
            # Another server closes its connection if the app fails after this start.
            await send({**message, "status": 200, "headers": [(b"content-length", b"1")]})
            raise httpx.RemoteProtocolError("the eNodeB dropped its answer on purpose")

    return delayed if fault.kind == "delay" else dropped
