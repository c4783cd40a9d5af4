"""Limits on all of a request that is not its body. The parser has none of its own."""

from collections.abc import Sequence

from enb_scheduler._api.errors import RefusalError

MAX_FRAMING_BYTES = 32 * 1024  # Request line, headers, chunk extensions and trailers together.
FREE_BYTES_PER_CHUNK = 16  # For its size and line ends, so that a body may come in any number of chunks.
_MAX_TARGET_BYTES = 16 * 1024
_MAX_HEADER_BYTES = 16 * 1024
_MAX_HEADERS = 100


def require_small(target: bytes, headers: Sequence[tuple[bytes, bytes]], kind: str = "header") -> None:
    if len(target) > _MAX_TARGET_BYTES:
        raise RefusalError(414, None, f"the path and query are longer than the limit of {_MAX_TARGET_BYTES} bytes")
    if len(headers) > _MAX_HEADERS:
        raise RefusalError(431, None, f"more {kind}s than the limit of {_MAX_HEADERS}")
    for name, value in headers:
        if len(name) + len(value) > _MAX_HEADER_BYTES:
            raise RefusalError(431, None, f"a {kind} is larger than the limit of {_MAX_HEADER_BYTES} bytes")


def too_much_framing(in_body: bool) -> RefusalError:
    parts = "headers, chunk extensions and trailers" if in_body else "request line and headers"
    return RefusalError(431, None, f"the {parts} are together larger than the limit of {MAX_FRAMING_BYTES} bytes")
