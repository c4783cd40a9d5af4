"""The fast path for ordinary reports. Whatever breaks a rule it leaves to the full decoder, which says why."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta

from enb_scheduler._api.settings import ServiceSettings
from enb_scheduler._cell.report_rules import number_rules
from enb_scheduler._cell.reports import Columns, Numbers, Report
from enb_scheduler._support.arrays import Floats


def as_report(vehicle_id: str, fields: Any, sinr_db: Floats | None) -> Report:
    """From the checked fields of either decoder."""
    position_m = fields.position and (fields.position.x_m, fields.position.y_m)
    traffic = fields.message_bytes, fields.priority, fields.arrival_ms
    return Report(vehicle_id, fields.clusters or (), position_m, sinr_db, *traffic, fields.sensed_cycle)


class QuickReader:
    def __init__(self, limits: ServiceSettings) -> None:
        def struct(*fields: Any) -> Any:
            return msgspec.defstruct("Fields", fields, forbid_unknown_fields=True, gc=False)

        def within(kind: Any, **bounds: Any) -> Any:
            return Annotated[kind, Meta(**bounds)]

        name = within(str, min_length=1, max_length=limits.max_name_chars)
        numbers = {
            field: within(type(rule.most), ge=rule.least, le=rule.most)
            for field, rule in number_rules(limits, limits).items()
        }
        position = struct(("x_m", numbers.pop("x_m")), ("y_m", numbers.pop("y_m")))
        self._nowhere = position(None, None)
        clusters = within(list.__class_getitem__(name), max_length=limits.max_clusters)
        optional = {"clusters": clusters, "position": position, **numbers}
        fields = [(field, kind | None, None) for field, kind in optional.items()]
        self._alone = msgspec.json.Decoder(struct(*fields)).decode
        self._in_batch = msgspec.json.Decoder(struct(("vehicle_id", name), *fields)).decode

    def read(self, json: bytes, sinr_db: Floats | None, vehicle_id: str) -> Report | None:
        """None if anything is wrong or unusual. The values and the id must have been checked."""
        try:
            fields = self._alone(json)
        except (ValueError, msgspec.DecodeError):
            return None
        if fields.position is None and fields.clusters is None:
            return None
        return as_report(vehicle_id, fields, sinr_db)

    def read_batch(self, texts: Sequence[msgspec.Raw], sinr_db: Floats | None) -> Columns | None:
        """None if any report is wrong or unusual, or a vehicle comes twice."""
        try:
            reports = list(map(self._in_batch, texts))
        except (ValueError, msgspec.DecodeError):
            return None
        ids, places = [each.vehicle_id for each in reports], [each.position or self._nowhere for each in reports]
        if len(set(ids)) < len(ids) or any(each.position is None and each.clusters is None for each in reports):
            return None
        numbers = Numbers(
            *(_column(places, name) for name in ("x_m", "y_m")),
            *(_column(reports, name) for name in ("message_bytes", "priority", "arrival_ms")),
        )
        clusters = [each.clusters or () for each in reports]
        return Columns(ids, clusters, numbers, sinr_db, _column(reports, "sensed_cycle"))


def _column(structs: list[Any], name: str) -> Floats:
    values = list(map(attrgetter(name), structs))
    return np.full(len(values), np.nan) if values == [None] * len(values) else np.array(values, dtype=float)
