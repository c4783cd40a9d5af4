"""Reads an ordinary report in one step, with the same limits as the full decoder, to which it leaves all else."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from enb_scheduler._api.settings import ServiceSettings
from enb_scheduler._arrays import Floats
from enb_scheduler._cell.vehicles import MAX_CYCLE, Report
from enb_scheduler._sidelink.sizing import DEFAULT_PRIORITY, HIGHEST_PRIORITY, LOWEST_PRIORITY, capacity_bytes


class QuickReader:
    def __init__(self, limits: ServiceSettings) -> None:
        def struct(*fields: Any) -> Any:
            return msgspec.defstruct("Fields", fields, forbid_unknown_fields=True, gc=False)

        def within(kind: Any, **bounds: Any) -> Any:
            return Annotated[kind, Meta(**bounds)]

        name = within(str, min_length=1, max_length=limits.max_name_chars)
        coordinate = within(float, ge=-limits.max_coordinate_m, le=limits.max_coordinate_m)
        optional = {
            "clusters": within(list.__class_getitem__(name), max_length=limits.max_clusters),
            "position": struct(("x_m", coordinate), ("y_m", coordinate)),
            "message_bytes": within(int, ge=0, le=int(capacity_bytes(limits.resources, limits.mcs).max())),
            "priority": within(int, ge=HIGHEST_PRIORITY, le=LOWEST_PRIORITY),
            "arrival_ms": within(float, ge=0, lt=limits.period_ms),
            "sensed_cycle": within(int, ge=0, le=MAX_CYCLE),
        }
        fields = [(field, kind | None, None) for field, kind in optional.items()]
        self._alone = msgspec.json.Decoder(struct(*fields)).decode
        self._in_batch = msgspec.json.Decoder(struct(("vehicle_id", name), *fields)).decode

    def read(self, json: bytes, sinr_db: Floats | None, vehicle_id: str) -> Report | None:
        """None if anything is wrong or unusual. The values and the id must have been checked."""
        try:
            return _report(self._alone(json), sinr_db, vehicle_id)
        except (ValueError, msgspec.DecodeError):
            return None

    def read_many(self, texts: Sequence[msgspec.Raw], blocks: Iterable[Floats | None]) -> list[Report] | None:
        """Reports of a batch; None if any is wrong or unusual."""
        try:
            pairs = zip(map(self._in_batch, texts), blocks, strict=False)
            return [_report(fields, sinr_db, fields.vehicle_id) for fields, sinr_db in pairs]
        except (ValueError, msgspec.DecodeError):
            return None


def _report(fields: Any, sinr_db: Floats | None, vehicle_id: str) -> Report:
    position = fields.position
    if position is None and fields.clusters is None:
        raise ValueError("neither clusters nor a position")
    return Report(
        vehicle_id,
        fields.clusters or (),
        position and (position.x_m, position.y_m),
        sinr_db,
        fields.message_bytes,
        fields.priority or DEFAULT_PRIORITY,
        fields.arrival_ms,
        fields.sensed_cycle,
    )
