"""The packed form of a report or a batch: its JSON without `sinr_db`, then the values as raw floats.

    uint32 JSON length in bytes | uint32 rows | uint32 columns | JSON | float32 x rows x columns x reports

All little-endian. Rows and columns are L and K, or 1 and L x K. NaN stands for not sensed.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from typing import cast

import numpy as np

from enb_scheduler._support.arrays import Floats
from enb_scheduler._support.errors import InputError

MEDIA_TYPE = "application/vnd.enb-scheduler.packed"

VALUE = np.dtype("<f4")

_PREFIX = struct.Struct("<III")
_CHUNK_BYTES = 2**18


class Packed:
    """A body that is put together only as it is read. Its blocks are all of one shape, of `VALUE` and in C order."""

    def __init__(
        self, json: bytes, blocks: Sequence[Floats] | Floats, on_sent: Callable[[], None] = lambda: None
    ) -> None:
        """`on_sent` is called once the last of `chunks` has been taken."""
        self._on_sent = on_sent
        json += b" " * (-len(json) % VALUE.itemsize)  # Numpy reads aligned values faster.
        self._head = _PREFIX.pack(len(json), *(1, *blocks[0].shape)[-2:]) + json
        self._blocks, self._block_bytes = cast(Sequence[bytes], blocks), blocks[0].nbytes

    def __len__(self) -> int:
        return len(self._head) + len(self._blocks) * self._block_bytes

    def __bytes__(self) -> bytes:
        return b"".join([self._head, *self._blocks])

    def chunks(self) -> Iterator[bytes]:
        """The receiver reads one while the next is made, and the sender never holds the whole."""
        step = max(_CHUNK_BYTES // self._block_bytes, 1)
        for start in range(0, len(self._blocks), step):
            part = self._blocks[start : start + step]
            yield b"".join([b"" if start else self._head, *([part.data] if isinstance(part, np.ndarray) else part)])
        self._on_sent()


def unpack(body: bytes) -> tuple[bytes, Floats]:
    """The JSON, and a (reports, rows, columns) view of the values. Raises ValueError with the cause."""
    if len(body) < _PREFIX.size:
        raise InputError(f"a packed body starts with a {_PREFIX.size}-byte prefix; got {len(body)} bytes")
    json_bytes, rows, columns = _PREFIX.unpack_from(body)
    start = _PREFIX.size + json_bytes
    if start > len(body):
        raise InputError(f"the prefix promises {json_bytes} bytes of JSON, but the body ends before that")
    value_bytes, report_bytes = len(body) - start, rows * columns * VALUE.itemsize
    if not 0 < report_bytes <= value_bytes or value_bytes % report_bytes:
        raise InputError(f"{value_bytes} bytes after the JSON are not whole blocks of {rows} x {columns} float32")
    return body[_PREFIX.size : start], np.frombuffer(body, VALUE, offset=start).reshape(-1, rows, columns)
