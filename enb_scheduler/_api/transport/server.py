"""One eNodeB under uvicorn, on a socket that is bound before anything else starts."""

import asyncio
import functools
import logging
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

import uvicorn

from enb_scheduler._api.app import App
from enb_scheduler._api.service import Service
from enb_scheduler._api.settings import ServiceSettings
from enb_scheduler._api.transport.access import exposure_warning
from enb_scheduler._api.transport.connections import Connections
from enb_scheduler._api.transport.uvicorn_check import require_known_internals

IDLE_S = 75  # Longer than clients keep their connections, so that they are the ones to close.
_GRACE_S = 0.4
_TICKS_BETWEEN_SWEEPS = 5  # Uvicorn ticks ten times a second.

logger = logging.getLogger("enb_scheduler")


class Server(uvicorn.Server):
    def __init__(self, settings: ServiceSettings, listener: socket.socket | None = None) -> None:
        require_known_internals()
        from enb_scheduler._api.transport.protocol import Protocol  # It imports those.

        # Before the service, or a busy port would leave a recording.
        self._listener = listener or listen(settings.host, settings.port)
        try:
            self.service = Service(settings)
        except BaseException:
            self._listener.close()
            raise
        self._connections, self.url = Connections(self.service), url_of(self._listener)
        if warning := exposure_warning(settings, self._listener.getsockname()[0]):
            logger.warning(warning)
        config = uvicorn.Config(
            App(self.service),
            workers=1,  # Whatever WEB_CONCURRENCY says: two workers would be two schedulers.
            http=cast(type[asyncio.Protocol], functools.partial(Protocol, limits=self._connections)),
            ws="none",
            log_config=None,
            log_level="warning",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=IDLE_S,
            timeout_graceful_shutdown=1,
        )
        super().__init__(config)

    def serve_until_stopped(self) -> None:
        with self._listener:
            self.run([self._listener])

    async def on_tick(self, counter: int) -> bool:
        if counter % _TICKS_BETWEEN_SWEEPS == 0:
            self._connections.close_stalled()
        return await super().on_tick(counter)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.service.station.waits.close()  # Uvicorn lets open requests finish, so answer the waiting ones now.
        asyncio.get_running_loop().call_later(_GRACE_S, self._abort_connections)
        await super().shutdown(sockets)

    def _abort_connections(self) -> None:
        for connection in list(self.server_state.connections):
            connection.transport.abort()

    @contextmanager
    def in_background(self) -> Iterator[str]:
        """Serve from a thread, and give the address."""
        thread = threading.Thread(target=self.serve_until_stopped, name="enb-server", daemon=True)
        thread.start()
        try:
            while not self.started:
                if not thread.is_alive():
                    raise RuntimeError("the eNodeB did not start; the log has the cause")
                time.sleep(0.005)
            yield self.url
        finally:
            self.should_exit = True
            thread.join()


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        known = error.errno and error.errno > 0 and not isinstance(error.__context__, socket.gaierror)
        cause = str(error.strerror).partition(" (while")[0] if known else "not an address of this machine"
        raise OSError(f"cannot listen on {host}:{port}: {cause}; choose another --host or --port") from None
    # Connections inherit it. asyncio would not set it on this socket, and an answer in parts would stall 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
