"""Uvicorn writes an answer's head and body apart. Joined, they cost one system call and wake the client once."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any


class JoiningTransport:
    """Holds a write until the next one, and no longer than this turn of the loop."""

    def __init__(self, transport: asyncio.Transport, on_unsent: Callable[[], None]) -> None:
        self._on_unsent = on_unsent  # Called when closing has to wait for the client to read.
        self._transport, self._loop = transport, asyncio.get_running_loop()
        self._held = b""
        self.is_closing = transport.is_closing  # Asked on every request, so kept clear of __getattr__.

    def write(self, data: bytes) -> None:
        if self._held:
            self._flush(data)
        else:
            self._held = data
            self._loop.call_soon(self._flush)

    def close(self) -> None:
        if not self.is_closing():
            self._flush()
            self._transport.close()
            if self._transport.get_write_buffer_size():
                self._on_unsent()

    def write_eof(self) -> None:
        self._flush()
        if not self.is_closing():
            with suppress(OSError):  # The client has gone.
                self._transport.write_eof()

    def _flush(self, more: bytes = b"") -> None:
        held, self._held = self._held, b""
        if held and not self._transport.is_closing():
            self._transport.write(held + more)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)
