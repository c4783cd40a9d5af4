"""A report's SINR values, which are nearly all of its bytes: from JSON to a checked (L, K) array."""

import struct
from itertools import chain
from typing import Annotated, Any

import msgspec
import numpy as np

from enb_scheduler._api.errors import RefusalError
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._support.arrays import Floats


class SinrReader:
    def __init__(self, pool: Pool, max_sinr_db: float) -> None:
        self._shape = subframes, subchannels = pool.subframes, pool.subchannels
        self._size, self._max_sinr_db = subframes * subchannels, max_sinr_db
        row: Any = tuple.__class_getitem__((float | None,) * subchannels)
        self._members = msgspec.json.Decoder(dict[str, msgspec.Raw])
        self._rows = msgspec.json.Decoder(
            Annotated[list[row], msgspec.Meta(min_length=subframes, max_length=subframes)]
        )
        self._flat = msgspec.json.Decoder(
            Annotated[list[float | None], msgspec.Meta(min_length=self._size, max_length=self._size)]
        )
        self._doubles = struct.Struct(f"{self._size}d")

    def lift_out(self, json: bytes) -> tuple[bytes, Floats | None]:
        """The report without `sinr_db`, and the values; a few times faster than leaving them to pydantic.

        Anything but well-formed values is left where it is, for pydantic to say what is wrong.
        """
        try:
            members = self._members.decode(json)
            text = members.pop("sinr_db")
            try:
                values = [*chain.from_iterable(self._rows.decode(text))]
            except msgspec.ValidationError:
                values = self._flat.decode(text)
        except (KeyError, ValueError, RecursionError, msgspec.DecodeError):
            return json, None
        try:
            sinr_db = np.frombuffer(self._doubles.pack(*values))
        except struct.error:  # There are nulls, which numpy, though slower, turns into NaN.
            sinr_db = np.array(values, dtype=np.float64)
        return msgspec.json.encode(members), sinr_db.reshape(self._shape)

    def from_lists(self, values: list[Any]) -> Floats:
        try:
            sinr_db = np.array(values, dtype=np.float64, ndmin=2)
        except ValueError:
            raise self._wrong_shape("rows of different lengths") from None
        if np.isnan(sinr_db).sum() > np.count_nonzero(np.array(values, dtype=object) == None):  # noqa: E711
            raise RefusalError(422, "sinr_db", "must be finite; write null, not NaN, where nothing was sensed")
        return sinr_db

    def all_checked(self, blocks: Floats | None) -> Floats | None:
        """A batch's values as (reports, L, K), or None if `checked` would refuse any."""
        if blocks is None or blocks.shape[1:] not in (self._shape, (1, self._size)):
            return None
        beyond = max(np.fmax.reduce(blocks, axis=None), -np.fmin.reduce(blocks, axis=None)) > self._max_sinr_db
        return None if beyond else blocks.reshape(-1, *self._shape)

    def checked(self, sinr_db: Floats) -> Floats:
        if sinr_db.shape not in (self._shape, (1, self._size)):
            rows, columns = sinr_db.shape
            raise self._wrong_shape(f"{columns} values" if rows == 1 else f"{rows} rows of {columns}")
        sinr_db, limit_db = sinr_db.reshape(self._shape), self._max_sinr_db
        if np.fmax.reduce(np.abs(sinr_db), axis=None) > limit_db:
            subframe, subchannel = np.argwhere(np.abs(sinr_db) > limit_db)[0]
            where = f"subframe {subframe}, subchannel {subchannel}"
            raise RefusalError(422, "sinr_db", f"must be finite and within +-{limit_db:g} dB; {where} is not")
        return sinr_db

    def _wrong_shape(self, got: str) -> RefusalError:
        wanted = "{} rows of {}, or a flat list of {}".format(*self._shape, self._size)
        return RefusalError(422, "sinr_db", f"must be {wanted}; got {got}")
