"""HiGHS prints debug lines to standard output, whatever it is told. That stream is for results."""

import contextlib
import ctypes
import os
import platform
import sys
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def _by_the_c_variable() -> Iterator[None]:
    """Python's own printing is untouched. Only glibc lets the variable be set."""
    stdout, stderr = (ctypes.c_void_p.in_dll(ctypes.CDLL(None), name) for name in ("stdout", "stderr"))
    before, stdout.value = stdout.value, stderr.value
    try:
        yield
    finally:
        stdout.value = before


@contextlib.contextmanager
def _by_the_descriptor() -> Iterator[None]:
    """Whatever other threads print meanwhile goes the same way."""
    c_library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    with contextlib.ExitStack() as stack:
        c_library.fflush(None)
        with contextlib.suppress(OSError):  # A process may have no such streams.
            stack.callback(os.close, before := os.dup(1))
            os.dup2(2, 1)
            stack.callback(os.dup2, before, 1)
        stack.callback(c_library.fflush, None)
        yield


class _Diversion:
    """Sends it to standard error while any solver runs."""

    def __init__(self) -> None:
        self._lock, self._users, self._diverted = threading.Lock(), 0, contextlib.ExitStack()

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                on_glibc = platform.libc_ver()[0] == "glibc"
                self._diverted.enter_context(_by_the_c_variable() if on_glibc else _by_the_descriptor())
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._diverted.close()


native_output_to_stderr = _Diversion()
