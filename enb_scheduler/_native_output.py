"""HiGHS prints debug lines to standard output, whatever it is told. That stream is for results."""

import contextlib
import ctypes
import platform
import threading
from collections.abc import Iterator


class _Diversion:
    """Points the C library's `stdout` at standard error while any solver runs. Python's own printing is untouched."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._stdout: int | None = None

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        if platform.libc_ver()[0] != "glibc":  # Elsewhere the variable may be read-only.
            yield
            return
        stdout, stderr = (ctypes.c_void_p.in_dll(ctypes.CDLL(None), name) for name in ("stdout", "stderr"))
        with self._lock:
            if not self._users:
                self._stdout, stdout.value = stdout.value, stderr.value
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    stdout.value = self._stdout


native_output_to_stderr = _Diversion()
