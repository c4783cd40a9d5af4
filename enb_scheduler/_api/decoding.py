"""From bytes to checked reports. Past this file, a report is trusted."""

import asyncio
import codecs
from itertools import chain
from typing import Any, TypeVar

import msgspec
import numpy as np
from pydantic import BaseModel, ValidationError

from enb_scheduler._api.bodies import JSON, require_size
from enb_scheduler._api.errors import RefusalError, refusal_for
from enb_scheduler._api.schemas import FleetReport, Position, VehicleReport
from enb_scheduler._api.settings import ServiceSettings
from enb_scheduler._arrays import Floats
from enb_scheduler._cell.vehicles import Report
from enb_scheduler._wire import packed

REPORT_MEDIA_TYPES = (JSON, packed.MEDIA_TYPE)
_REPORTS_BETWEEN_YIELDS = 100  # A large batch must not keep the clock from ticking.
_MAX_BRACES_PER_REPORT = 100  # Two are structure; names may hold some too.

_Model = TypeVar("_Model", bound=BaseModel)


class _AnyObject(msgspec.Struct, gc=False):
    pass


class _BatchOutline(msgspec.Struct, forbid_unknown_fields=True):
    reports: list[_AnyObject]


class _BatchSlices(msgspec.Struct):
    reports: list[msgspec.Raw]


def parse_json(model: type[_Model], json: bytes) -> _Model:
    try:
        return model.model_validate_json(json.removeprefix(codecs.BOM_UTF8))
    except ValidationError as error:
        _require_utf8(json)
        raise refusal_for(error.errors(include_url=False, include_input=False)) from None


def _require_utf8(json: bytes) -> None:
    try:
        json.decode()
    except UnicodeDecodeError as error:
        raise RefusalError(400, None, f"JSON must be UTF-8, and byte {error.start} is not") from None


class ReportDecoder:
    def __init__(self, settings: ServiceSettings) -> None:
        self._limits = settings
        self._shape = (settings.resources.subframes, settings.resources.subchannels)

    def single(self, vehicle_id: str, media_type: str, body: bytes) -> Report:
        json, values = _unpack(media_type, body)
        _require_blocks(values, reports=1)
        return self._report(vehicle_id, parse_json(VehicleReport, json), None if values is None else values[0])

    async def batch(self, media_type: str, body: bytes) -> list[Report]:
        json, values = _unpack(media_type, body)
        slices = self._split(json.removeprefix(codecs.BOM_UTF8))
        _require_blocks(values, len(slices))
        reports = []
        for index, text in enumerate(slices):
            block = None if values is None else values[index]
            try:
                require_size(len(text) + (0 if block is None else block.nbytes), self._limits.max_report_bytes)
                fields = parse_json(FleetReport, bytes(text))
                reports.append(self._report(fields.vehicle_id, fields, block))
            except RefusalError as refusal:
                raise refusal.within(f"reports[{index}]") from None
            if index % _REPORTS_BETWEEN_YIELDS == _REPORTS_BETWEEN_YIELDS - 1:
                await asyncio.sleep(0)
        return reports

    def _split(self, json: bytes) -> list[msgspec.Raw]:
        """Each report's text, unparsed: a whole batch as Python objects would take twenty times its size."""
        most = self._limits.max_vehicles
        too_many = RefusalError(413, "reports", f"a batch holds at most {most} reports")
        if json.count(b"{") > _MAX_BRACES_PER_REPORT * most:
            raise too_many
        try:
            if len(msgspec.json.decode(json, type=_BatchOutline).reports) > most:
                raise too_many
            return msgspec.json.decode(json, type=_BatchSlices).reports
        except msgspec.ValidationError as error:
            cause = f'a batch is {{"reports": [objects]}}: {str(error)[:200]}'
            raise RefusalError(422, "reports", cause) from None
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            _require_utf8(json)
            raise _not_json(json, error) from None
        except RecursionError:
            raise RefusalError(400, None, "Invalid JSON: nested too deeply") from None

    def _report(self, vehicle_id: str, fields: VehicleReport, block: Floats | None) -> Report:
        self._require_name("vehicle_id", vehicle_id)
        if fields.clusters is None and fields.position is None:
            raise RefusalError(422, "clusters", "a report needs clusters or position")
        clusters = fields.clusters or ()
        if len(clusters) > self._limits.max_clusters:
            raise RefusalError(422, "clusters", f"at most {self._limits.max_clusters}; got {len(clusters)}")
        for index, name in enumerate(clusters):
            self._require_name(f"clusters[{index}]", name)
        sinr_db = None
        if fields.sinr_db is not None:
            if block is not None:
                raise RefusalError(422, "sinr_db", "a packed report carries its values after the JSON only")
            sinr_db = self._checked_sinr(self._from_lists(fields.sinr_db))
        elif block is not None:
            # A copy, or one silent vehicle would keep its whole batch in memory.
            sinr_db = self._checked_sinr(block.copy())
        return Report(vehicle_id, clusters, self._position_m(fields.position) if fields.position else None, sinr_db)

    def _require_name(self, field: str, name: str) -> None:
        if not 0 < len(name) <= self._limits.max_name_chars:
            raise RefusalError(422, field, f"must have 1 to {self._limits.max_name_chars} characters; got {len(name)}")

    def _position_m(self, position: Position) -> tuple[float, float]:
        limit_m = self._limits.max_coordinate_m
        for name, value_m in (("x_m", position.x_m), ("y_m", position.y_m)):
            if not abs(value_m) <= limit_m:
                raise RefusalError(422, f"position.{name}", f"must be finite and within +-{limit_m:g} m")
        return position.x_m, position.y_m

    def _from_lists(self, values: list[Any]) -> Floats:
        if not values or not isinstance(values[0], list):
            return np.array([values])
        if len(set(map(len, values))) > 1:
            raise self._wrong_shape("rows of different lengths")
        rows, columns = len(values), len(values[0])
        return np.fromiter(chain.from_iterable(values), np.float64, rows * columns).reshape(rows, columns)

    def _checked_sinr(self, sinr_db: Floats) -> Floats:
        subframes, subchannels = self._shape
        if sinr_db.shape not in (self._shape, (1, subframes * subchannels)):
            rows, columns = sinr_db.shape
            raise self._wrong_shape(f"{columns} values" if rows == 1 else f"{rows} rows of {columns}")
        sinr_db = sinr_db.reshape(self._shape)
        limit_db = self._limits.max_sinr_db
        if not np.abs(sinr_db).max() <= limit_db:
            subframe, subchannel = np.argwhere(~(np.abs(sinr_db) <= limit_db))[0]
            cause = f"must be finite and within +-{limit_db:g} dB; subframe {subframe}, subchannel {subchannel} is not"
            raise RefusalError(422, "sinr_db", cause)
        return sinr_db

    def _wrong_shape(self, got: str) -> RefusalError:
        subframes, subchannels = self._shape
        wanted = f"{subframes} rows of {subchannels}, or a flat list of {subframes * subchannels}"
        return RefusalError(422, "sinr_db", f"must be {wanted}; got {got}")


def _unpack(media_type: str, body: bytes) -> tuple[bytes, Floats | None]:
    try:
        return (body, None) if media_type == JSON else packed.unpack(body)
    except ValueError as error:
        raise RefusalError(400, None, str(error)) from None


def _require_blocks(values: Floats | None, reports: int) -> None:
    if values is not None and len(values) != reports:
        raise RefusalError(422, "sinr_db", f"expected {reports} packed blocks of values; got {len(values)}")


def _not_json(json: bytes, error: Exception) -> RefusalError:
    """NaN is not JSON, but Python writes it, and its writer wants to hear which field it is in."""
    found = [at for at in (json.find(b"NaN"), json.find(b"Infinity")) if at >= 0]
    for at in found:
        if f"(byte {at})" in str(error) or f"(byte {at - 1})" in str(error):
            key_end = json.rfind(b'"', 0, at)
            key = json[json.rfind(b'"', 0, key_end) + 1 : key_end].decode(errors="replace")
            return RefusalError(422, key, f"must be finite; byte {at} of the batch holds NaN or Infinity")
    return RefusalError(400, None, f"Invalid JSON: {error}")
