"""Who has a connection, who is past the limit, and who has been silent for too long."""

import asyncio
import logging
import time
from http import HTTPStatus
from typing import Protocol

from enb_scheduler._api.errors import MEDIA_TYPE, RefusalError
from enb_scheduler._api.service import Service
from enb_scheduler._support.open_files import raise_open_file_limit

_SPARE_CONNECTIONS = 32  # Past the limit, so that they can be told so, and health checks get through.
_OTHER_FILES, _FEW_FILES = 64, 1024

logger = logging.getLogger("enb_scheduler")


class Connection(Protocol):
    transport: asyncio.Transport
    deadline_s: float

    def time_out(self) -> None: ...

    def refuse(self, refusal: RefusalError) -> None: ...


class Connections:
    def __init__(self, service: Service) -> None:
        self._service, self.stall_s = service, service.settings.max_wait_s
        if (most_files := raise_open_file_limit()) < _FEW_FILES:
            logger.warning(
                "this process may open only %d files. A connection takes one, or two if its client is in the same "
                "process, as a test's is. For a fleet, raise the hard limit (ulimit -Hn)",
                most_files,
            )
        free_files = most_files - _SPARE_CONNECTIONS - _OTHER_FILES
        self._limit = max(1, min(service.settings.max_connections, free_files))
        self._admitted: set[Connection] = set()
        self._spare: dict[Connection, None] = {}  # Oldest first.
        self._warned = False

    def add(self, connection: Connection) -> None:
        if not self.admit(connection):
            self._spare[connection] = None
            if len(self._spare) > _SPARE_CONNECTIONS:
                oldest = next(iter(self._spare))
                oldest.refuse(self.too_many())
                oldest.transport.close()  # At once, since its file is needed.
                self.discard(oldest)

    def admit(self, connection: Connection) -> bool:
        if len(self._admitted) < self._limit:
            self._admitted.add(connection)
            self._spare.pop(connection, None)
        return connection in self._admitted

    def discard(self, connection: Connection) -> None:
        self._admitted.discard(connection)
        self._spare.pop(connection, None)

    def too_many(self) -> RefusalError:
        remedy = "--max-connections" if self._limit == self._service.settings.max_connections else "the open-file limit"
        cause = f"the service takes at most {self._limit} connections; raise {remedy}, or send batches"
        if not self._warned:
            self._warned = True
            logger.warning("refusing connections: %s", cause)
        return RefusalError(503, None, cause, {"Retry-After": "1"})

    def close_stalled(self) -> None:
        now_s = time.perf_counter()
        for connection in [each for each in (*self._admitted, *self._spare) if each.deadline_s < now_s]:
            connection.time_out()

    def answer(self, refusal: RefusalError) -> bytes:
        """Where there is no whole request for the application to answer."""
        body = bytes(self._service.refuse(refusal).body)
        headers = {
            "Content-Type": MEDIA_TYPE,
            "Content-Length": len(body),
            "Connection": "close",
            **(refusal.headers or {}),
        }
        status_line = f"HTTP/1.1 {refusal.status} {HTTPStatus(refusal.status).phrase}"
        lines = [f"{name}: {value}" for name, value in headers.items()]
        return "\r\n".join([status_line, *lines, "\r\n"]).encode() + body
