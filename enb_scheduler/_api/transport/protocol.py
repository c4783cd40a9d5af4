"""Uvicorn's HTTP protocol, with what an open testbed needs besides: no upgrades, and limits on size and time.

Whenever it is the client's turn, one of these runs out:
- for a request's start, and then for its head's end: `deadline_s`, which `Connections` sweeps;
- for a body that a route reads: the timeout of `BodyReader`;
- for an answer that the client does not read: `_cut_off`.
"""

import asyncio
import math
import time
from collections.abc import Sized
from typing import Any, Literal, cast

import httptools
from uvicorn.protocols.http.flow_control import FlowControl
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from enb_scheduler._api.errors import RefusalError
from enb_scheduler._api.transport.connections import Connections
from enb_scheduler._api.transport.heads import FREE_BYTES_PER_CHUNK, MAX_FRAMING_BYTES, require_small, too_much_framing
from enb_scheduler._api.transport.joined_writes import JoiningTransport

_LINGER_S = 1  # Closing on a client that is still sending resets the connection, and it may never see why.


class Protocol(HttpToolsProtocol):
    def __init__(self, *arguments: Any, limits: Connections, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._limits = limits
        self.deadline_s = math.inf
        self._reading: Literal["head", "body"] | None = None
        self._framing_bytes = 0  # Of the request that is being read.
        self._answers_owed = 0
        self._refusal: RefusalError | None = None
        self._cut_off: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.transport = cast(asyncio.Transport, JoiningTransport(transport, on_unsent=self._cut_off_later))
        self.flow = _PipelineFlow(transport, self.pipeline)
        self.deadline_s = time.perf_counter() + self.timeout_keep_alive
        self._limits.add(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._limits.discard(self)
        super().connection_lost(exc)
        self._cancel_cut_off()

    def eof_received(self) -> None:
        self.transport.close()  # The loop would too, but would wait for ever to send the rest.

    def data_received(self, data: bytes) -> None:
        rest: bytes | memoryview = data
        try:
            while rest and self._refusal is None:
                rest = self._feed(rest)
        except RefusalError as refusal:
            self.refuse(refusal)

    def _feed(self, data: bytes | memoryview) -> bytes | memoryview:
        """Returns what is left. The parser keeps an unfinished header to itself, so it gets no more bytes than the
        limit has room for. All count as framing until `on_body` takes its share back."""
        room_bytes = MAX_FRAMING_BYTES - self._framing_bytes
        rest: bytes | memoryview = b""
        if len(data) > room_bytes:
            data, rest = memoryview(data)[:room_bytes], memoryview(data)[room_bytes:]
        self._framing_bytes += len(data)
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserError as error:
            if isinstance(error.__context__, RefusalError):  # From one of the callbacks below.
                raise error.__context__ from None
            raise RefusalError(400, None, "this is not valid HTTP/1.1") from None
        except httptools.HttpParserUpgrade as stop:
            return b"".join([self._restart_without_upgrade(), data[stop.args[0] :], rest])
        if self._reading == "head":
            require_small(self.url, self.headers)
        if self._framing_bytes >= MAX_FRAMING_BYTES:
            raise too_much_framing(in_body=self._reading == "body")
        return rest

    def _restart_without_upgrade(self) -> bytes:
        """The parser stops after the head of a request that asks for an upgrade, as Java's and curl's may. This gives
        that head without the wish, to be fed again."""
        if self.parser.get_method() == b"CONNECT":
            raise RefusalError(400, None, "this is not a proxy")
        line = b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, self.parser.get_http_version().encode())
        self.parser, self._framing_bytes = httptools.HttpRequestParser(self), 0
        return b"\r\n".join([line, *(b"%s: %s" % each for each in self.headers if each[0] != b"upgrade"), b"\r\n"])

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._reading = "head"
        if not self._answers_owed:
            self.deadline_s = time.perf_counter() + self._limits.stall_s

    def on_headers_complete(self) -> None:
        self.deadline_s = math.inf
        require_small(self.url, self.headers)
        if self.parser.should_upgrade():
            return
        admitted = self._limits.admit(self)
        self.scope["state"].update(hang_up=self._hang_up, too_many_connections=not admitted and self._limits.too_many)
        super().on_headers_complete()
        self.headers = []  # Trailers come next, and must not pass for headers.
        self._reading = "body"
        self._answers_owed += 1
        if not admitted:
            self.cycle.keep_alive = False

    def on_body(self, body: bytes) -> None:
        self._framing_bytes = max(0, self._framing_bytes - len(body) - FREE_BYTES_PER_CHUNK)
        super().on_body(body)

    def on_message_complete(self) -> None:
        if self.parser.should_upgrade():
            return
        if self.headers:
            require_small(b"", self.headers, "trailer")
        self._reading, self._framing_bytes = None, 0
        super().on_message_complete()

    def on_response_complete(self) -> None:
        self._answers_owed -= 1
        if self.pipeline:
            super().on_response_complete()
        elif self._refusal:
            self._send_refusal(self._refusal)
        elif not self.transport.is_closing():  # Uvicorn would start a timer, which costs more than a deadline.
            self.flow.resume_reading()
            limit_s = self._limits.stall_s if self._reading == "head" else self.timeout_keep_alive
            self.deadline_s = time.perf_counter() + limit_s

    def time_out(self) -> None:
        if self._reading == "head":
            self.refuse(RefusalError(408, None, "the request's headers stalled"))
        else:
            self.transport.close()

    def refuse(self, refusal: RefusalError) -> None:
        """Ends the connection. Earlier requests are answered first, or the refusal would pass for their answer."""
        if self._refusal:
            return
        self._refusal, self.deadline_s = refusal, math.inf
        if self._reading == "body":
            if self.cycle.response_started:  # It has its answer.
                self.cycle.keep_alive = False
                if self.cycle.response_complete:
                    self._linger()
                return
            self._answers_owed -= 1
            self.cycle.disconnected = True
            self.cycle.message_event.set()
            if self.pipeline:
                self.pipeline.popleft()
        if not self._answers_owed:
            self._send_refusal(refusal)

    def _send_refusal(self, refusal: RefusalError) -> None:
        if not self.transport.is_closing():
            self.transport.write(self._limits.answer(refusal))
            self._linger()

    def _linger(self) -> None:
        self.transport.write_eof()
        self.flow.resume_reading()
        self.loop.call_later(_LINGER_S, self.transport.close)

    def _hang_up(self) -> None:
        self.cycle.disconnected = True  # Or uvicorn would blame the app for not answering.
        self.transport.close()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._cut_off_later()

    def resume_writing(self) -> None:
        super().resume_writing()
        if not self.transport.is_closing():
            self._cancel_cut_off()

    def _cut_off_later(self) -> None:
        self._cut_off = self._cut_off or self.loop.call_later(self.timeout_keep_alive, self.transport.abort)

    def _cancel_cut_off(self) -> None:
        if self._cut_off:
            self._cut_off.cancel()
            self._cut_off = None


class _PipelineFlow(FlowControl):
    """Reads nothing while requests are queued. Uvicorn reads on after each answer, so its queue has no limit."""

    def __init__(self, transport: asyncio.Transport, queued: Sized) -> None:
        super().__init__(transport)
        self._queued = queued

    def resume_reading(self) -> None:
        if self.read_paused and not self._queued:
            super().resume_reading()
