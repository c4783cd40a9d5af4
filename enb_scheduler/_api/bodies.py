"""Reads a request's body without holding more of it than the limit allows."""

import asyncio
from collections.abc import Collection

from fastapi import Request

from enb_scheduler._api.errors import RefusalError

JSON = "application/json"


def media_type(request: Request, accepted: Collection[str]) -> str:
    given = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if given not in accepted:
        raise RefusalError(415, "Content-Type", f"must be {' or '.join(accepted)}")
    return given


async def read_body(request: Request, max_bytes: int, max_stall_s: float) -> bytes:
    require_size(int(request.headers.get("content-length", 0)), max_bytes)
    chunks, size = [], 0
    while True:
        try:
            async with asyncio.timeout(max_stall_s):
                message = await request.receive()
        except TimeoutError:
            raise RefusalError(408, None, f"the body stalled for {max_stall_s:g} s", {"Connection": "close"}) from None
        if message["type"] == "http.disconnect":
            raise RefusalError(400, None, "the client hung up before the body's end")
        chunks.append(message.get("body", b""))
        size += len(chunks[-1])
        require_size(size, max_bytes)
        if not message.get("more_body"):
            return b"".join(chunks)


def require_size(size_bytes: int, max_bytes: int) -> None:
    if size_bytes > max_bytes:
        raise RefusalError(413, None, f"larger than the limit of {max_bytes} bytes")
