"""Lets either client call an ASGI app in its own process."""

import asyncio
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import httpx

AsgiApp = Callable[[Any, Any, Any], Awaitable[None]]


class InProcess(httpx.BaseTransport, httpx.AsyncBaseTransport):
    """Unlike httpx's `ASGITransport`, it serves a sync client too, and keeps to the client's timeout."""

    def __init__(self, app: AsgiApp | httpx.AsyncBaseTransport) -> None:
        self._transport = httpx.ASGITransport(app) if callable(app) else app

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        try:
            async with asyncio.timeout(request.extensions.get("timeout", {}).get("read")):
                response = await self._transport.handle_async_request(request)
                return httpx.Response(response.status_code, headers=response.headers, content=await response.aread())
        except TimeoutError:
            raise httpx.ReadTimeout("the app did not answer in time", request=request) from None

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        with ThreadPoolExecutor(1) as elsewhere:  # This thread may be running an event loop already.
            return elsewhere.submit(asyncio.run, self.handle_async_request(request)).result()
