"""Reads request bodies without holding more of them than the limits allow."""

import asyncio
from collections.abc import Collection

from fastapi import Request

from enb_scheduler._api.errors import RefusalError
from enb_scheduler._api.settings import ServiceSettings

JSON = "application/json"
_FULL_BATCHES_AT_ONCE = 8


class BodyReader:
    def __init__(self, settings: ServiceSettings) -> None:
        self._max_stall_s = settings.max_wait_s
        self._max_arriving_bytes = _FULL_BATCHES_AT_ONCE * max(settings.max_batch_bytes, settings.max_report_bytes)
        self._arriving_bytes = 0

    async def read(self, request: Request, media_types: Collection[str], max_bytes: int) -> tuple[str, bytes]:
        """The media type and the body."""
        headers = dict(request.scope["headers"])
        media_type = headers.get(b"content-type", b"").partition(b";")[0].strip().lower().decode("latin-1")
        if media_type not in media_types:
            raise RefusalError(415, "Content-Type", f"must be {' or '.join(media_types)}")
        if headers.get(b"content-encoding", b"identity") != b"identity":
            raise RefusalError(415, "Content-Encoding", "compressed bodies are not read")
        require_size(int(headers.get(b"content-length", 0)), max_bytes)
        chunks: list[bytes] = []
        size_bytes = 0
        try:
            while True:
                chunk, more = await self._next_chunk(request)
                require_size(size_bytes + len(chunk), max_bytes)
                if not more:
                    return media_type, b"".join([*chunks, chunk])
                if self._arriving_bytes + len(chunk) > self._max_arriving_bytes:
                    cause = f"at most {self._max_arriving_bytes} bytes of bodies may be on their way at once"
                    raise RefusalError(429, None, cause, {"Retry-After": "1"})
                chunks.append(chunk)
                size_bytes += len(chunk)
                self._arriving_bytes += len(chunk)
        finally:
            self._arriving_bytes -= size_bytes

    async def _next_chunk(self, request: Request) -> tuple[bytes, bool]:
        try:
            async with asyncio.timeout(self._max_stall_s):
                message = await request.receive()
        except TimeoutError:
            cause = f"the body stalled for {self._max_stall_s:g} s"
            raise RefusalError(408, None, cause, {"Connection": "close"}) from None
        if message["type"] == "http.disconnect":
            raise RefusalError(400, None, "the client hung up before the body's end")
        return message.get("body", b""), message.get("more_body", False)


def require_size(size_bytes: int, max_bytes: int) -> None:
    if size_bytes > max_bytes:
        raise RefusalError(413, None, f"larger than the limit of {max_bytes} bytes")
