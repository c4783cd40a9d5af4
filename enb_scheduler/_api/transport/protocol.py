"""Uvicorn's HTTP protocol, with what an open testbed needs besides: no upgrades, and limits on connections."""

import asyncio
import math
import time
from typing import Any, cast

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from enb_scheduler._api.transport.connections import Connections
from enb_scheduler._api.transport.joined_writes import JoiningTransport


class Protocol(HttpToolsProtocol):
    def __init__(self, *arguments: Any, limits: Connections, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._limits = limits
        self.head_due_s = math.inf

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.transport = cast(asyncio.Transport, JoiningTransport(transport))
        self.head_due_s = time.monotonic() + self.timeout_keep_alive
        self._limits.add(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._limits.discard(self)
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        """The parser stops after the head of a request that asks for an upgrade, as Java's and curl's may. So that
        head is fed again without the wish, and then its body."""
        self._unset_keepalive_if_required()
        while True:
            try:
                return self.parser.feed_data(data)
            except httptools.HttpParserError:
                return self._limits.turn_away(self, 400, "this is not valid HTTP/1.1")
            except httptools.HttpParserUpgrade as stop:
                if self.parser.get_method() == b"CONNECT":
                    return self._limits.turn_away(self, 400, "this is not a proxy")
                data = self._head_without_upgrade() + data[stop.args[0] :]
                self.parser = httptools.HttpRequestParser(self)

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self.head_due_s = time.monotonic() + self._limits.stall_s

    def on_headers_complete(self) -> None:
        self.head_due_s = math.inf
        if self.parser.should_upgrade():
            return
        admitted = self._limits.admit(self)
        self.scope["state"].update(hang_up=self._hang_up, too_many_connections=not admitted and self._limits.too_many)
        super().on_headers_complete()
        if not admitted:
            self.cycle.keep_alive = False

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            super().on_message_complete()

    def _hang_up(self) -> None:
        self.cycle.disconnected = True  # Or uvicorn would blame the app for not answering.
        self.transport.close()

    def _head_without_upgrade(self) -> bytes:
        line = b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, self.parser.get_http_version().encode())
        return b"\r\n".join([line, *(b"%s: %s" % each for each in self.headers if each[0] != b"upgrade"), b"\r\n"])
