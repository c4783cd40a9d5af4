"""The packed form of a report or a batch: its JSON without `sinr_db`, then the values as raw floats.

    uint32 JSON length in bytes | uint32 rows | uint32 columns | JSON | float32 x rows x columns x reports

All little-endian. Rows and columns are L and K, or 1 and L x K. NaN stands for not sensed.
"""

import struct
from collections.abc import Sequence

import numpy as np

from enb_scheduler._arrays import Floats

MEDIA_TYPE = "application/vnd.enb-scheduler.packed"

_PREFIX = struct.Struct("<III")
_VALUE = np.dtype("<f4")


def pack(json: bytes, blocks: Sequence[Floats] | Floats) -> bytes:
    """One block for each report, all of one shape."""
    shape = (1, *blocks[0].shape)[-2:]
    return b"".join(
        [_PREFIX.pack(len(json), *shape), json, *(np.ascontiguousarray(each, _VALUE).data for each in blocks)]
    )


def unpack(body: bytes) -> tuple[bytes, Floats]:
    """The JSON, and a (reports, rows, columns) view of the values. Raises ValueError with the cause."""
    if len(body) < _PREFIX.size:
        raise ValueError(f"a packed body starts with a {_PREFIX.size}-byte prefix; got {len(body)} bytes")
    json_bytes, rows, columns = _PREFIX.unpack_from(body)
    start = _PREFIX.size + json_bytes
    if start > len(body):
        raise ValueError(f"the prefix promises {json_bytes} bytes of JSON, but the body ends before that")
    value_bytes, report_bytes = len(body) - start, rows * columns * _VALUE.itemsize
    if not 0 < report_bytes <= value_bytes or value_bytes % report_bytes:
        raise ValueError(f"{value_bytes} bytes after the JSON are not whole blocks of {rows} x {columns} float32")
    return body[_PREFIX.size : start], np.frombuffer(body, _VALUE, offset=start).reshape(-1, rows, columns)
