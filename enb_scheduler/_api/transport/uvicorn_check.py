"""Our protocol and server build on uvicorn's internals. If one moved unnoticed, the service would answer nothing."""

import asyncio
import functools
import socket
from collections.abc import Iterator
from typing import Any

import uvicorn

from enb_scheduler._support.background import in_background
from enb_scheduler._support.extras import LibraryError

_KNOWN = "uvicorn>=0.35,<0.59"  # As in pyproject.toml.
_USED = {
    "server": "on_tick server_state.connections should_exit shutdown started",
    "protocol": "cycle.disconnected cycle.keep_alive cycle.message_event cycle.response_complete "
    "cycle.response_started flow.read_paused flow.resume_reading headers loop on_body on_headers_complete "
    "on_message_begin on_message_complete on_response_complete parser pipeline scope timeout_keep_alive transport url",
}


@functools.cache
def require_known_internals() -> None:
    try:
        moved = in_background(lambda: asyncio.run(_moved_names()), "enb-check").result()  # The caller may have a loop.
    except Exception as fault:
        moved = [repr(fault)]
    if moved:
        raise LibraryError(
            f"uvicorn {uvicorn.__version__} has changed what enb-scheduler builds on ({', '.join(moved)}); "
            f'run: pip install "{_KNOWN}"'
        )


async def _moved_names() -> list[str]:
    """Uvicorn's own protocol is given a request, since some of the names exist only from then on."""
    from uvicorn.protocols.http.flow_control import FlowControl  # noqa: F401
    from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

    async def app(scope: Any, receive: Any, send: Any) -> None:
        await send({"type": "http.response.start", "status": 204})
        await send({"type": "http.response.body"})

    config = uvicorn.Config(app, ws="none", log_config=None, log_level="warning", access_log=False)
    server = uvicorn.Server(config)
    protocol = HttpToolsProtocol(config=config, server_state=server.server_state, app_state={})
    near, far = socket.socketpair()
    with near, far:
        transport, _ = await asyncio.get_running_loop().connect_accepted_socket(lambda: protocol, near)
        try:
            protocol.data_received(b"GET / HTTP/1.1\r\nHost: x\r\n\r\n")
            await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})
            return [*_missing(server, _USED["server"]), *_missing(protocol, _USED["protocol"])]
        finally:
            transport.abort()
            await asyncio.sleep(0)


def _missing(owner: object, names: str) -> Iterator[str]:
    for name in names.split():
        try:
            functools.reduce(getattr, name.split("."), owner)
        except AttributeError:
            yield f"{type(owner).__name__}.{name}"
