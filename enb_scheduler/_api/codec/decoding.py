"""From bytes to checked reports. Past this file, a report is trusted."""

import codecs
from collections.abc import Awaitable, Callable
from typing import TypeVar

import msgspec
from pydantic import BaseModel, ValidationError

from enb_scheduler._api.codec.quick import QuickReader, as_report
from enb_scheduler._api.codec.schemas import FleetReport, VehicleReport
from enb_scheduler._api.codec.sinr import SinrReader
from enb_scheduler._api.errors import RefusalError, refusal_for
from enb_scheduler._api.settings import ServiceSettings
from enb_scheduler._api.transport.bodies import JSON, require_size
from enb_scheduler._cell.report_rules import number_rules
from enb_scheduler._cell.reports import Report, Reports
from enb_scheduler._support.arrays import Floats
from enb_scheduler._wire import packed

REPORT_MEDIA_TYPES = (JSON, packed.MEDIA_TYPE)
_REPORTS_BETWEEN_YIELDS = 100  # A large batch must not make a cycle late.
_MAX_BRACES_PER_REPORT = 100  # Two are structure; names may hold some too.

_Model = TypeVar("_Model", bound=BaseModel)
_Fields = TypeVar("_Fields", bound=VehicleReport)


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
        self._rules = number_rules(settings, settings)
        self._quick = QuickReader(settings)
        self._sinr = SinrReader(settings.resources, settings.max_sinr_db)

    def single(self, vehicle_id: str, media_type: str, body: bytes) -> Report:
        json, values = _unpack(media_type, body)
        _require_blocks(values, reports=1)
        self.require_name("vehicle_id", vehicle_id)
        rest, sinr_db = self._sinr.lift_out(json) if values is None else (json, values[0])
        if report := self._quick.read(rest, None if sinr_db is None else self._sinr.checked(sinr_db), vehicle_id):
            return report
        return self._report(vehicle_id, *self._parse(VehicleReport, json, None if values is None else values[0]))

    async def batch(self, media_type: str, body: bytes, give_way: Callable[[], Awaitable[None]]) -> Reports:
        if len(body) > self._limits.max_report_bytes:
            await give_way()
        json, values = _unpack(media_type, body)
        slices = self._split(json.removeprefix(codecs.BOM_UTF8))
        _require_blocks(values, len(slices))
        blocks = self._sinr.all_checked(values)
        room_bytes = self._limits.max_report_bytes - (0 if values is None else values[0].nbytes)
        ordinary = (values is None or blocks is not None) and max(map(len, slices), default=0) <= room_bytes
        if ordinary and (columns := self._quick.read_batch(slices, blocks)):
            return columns
        reports = []
        for index, text in enumerate(slices):
            reports.append(self._in_full(index, text, None if values is None else values[index]))
            if len(reports) % _REPORTS_BETWEEN_YIELDS == 0:
                await give_way()
        return reports

    def _in_full(self, index: int, text: msgspec.Raw, block: Floats | None) -> Report:
        try:
            require_size(len(text) + (0 if block is None else block.nbytes), self._limits.max_report_bytes)
            fields, sinr_db = self._parse(FleetReport, bytes(text), block)
            return self._report(fields.vehicle_id, fields, sinr_db)
        except RefusalError as refusal:
            raise refusal.within(f"reports[{index}]") from None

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

    def _parse(self, model: type[_Fields], json: bytes, block: Floats | None) -> tuple[_Fields, Floats | None]:
        if block is None:
            json, sinr_db = self._sinr.lift_out(json)
            fields = parse_json(model, json)
            return fields, sinr_db if fields.sinr_db is None else self._sinr.from_lists(fields.sinr_db)
        fields = parse_json(model, json)
        if fields.sinr_db is not None:
            raise RefusalError(422, "sinr_db", "a packed report carries its values after the JSON only")
        return fields, block

    def _report(self, vehicle_id: str, fields: VehicleReport, sinr_db: Floats | None) -> Report:
        self.require_name("vehicle_id", vehicle_id)
        if fields.clusters is None and fields.position is None:
            raise RefusalError(422, "clusters", "a report needs clusters or position")
        clusters = fields.clusters or ()
        if len(clusters) > self._limits.max_clusters:
            raise RefusalError(422, "clusters", f"at most {self._limits.max_clusters}; got {len(clusters)}")
        for index, name in enumerate(clusters):
            self.require_name(f"clusters[{index}]", name)
        numbers = dict(fields) | dict(fields.position or ())
        for name, rule in self._rules.items():
            if (value := numbers.get(name)) is not None and not rule.least <= value <= rule.most:
                raise RefusalError(422, name if hasattr(fields, name) else f"position.{name}", rule.in_words)
        return as_report(vehicle_id, fields, None if sinr_db is None else self._sinr.checked(sinr_db))

    def require_name(self, field: str, name: str) -> None:
        if not 0 < len(name) <= self._limits.max_name_chars:
            raise RefusalError(422, field, f"must have 1 to {self._limits.max_name_chars} characters; got {len(name)}")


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
    for at in (json.find(b"NaN"), json.find(b"Infinity")):
        if at >= 0 and (f"(byte {at})" in str(error) or f"(byte {at - 1})" in str(error)):
            key_end = json.rfind(b'"', 0, at)
            key = json[json.rfind(b'"', 0, key_end) + 1 : key_end].decode(errors="replace")
            return RefusalError(422, key, f"must be finite; byte {at} of the batch holds NaN or Infinity")
    return RefusalError(400, None, f"Invalid JSON: {error}")
