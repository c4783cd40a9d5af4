"""The schedule in columns: one list for each field of a grant. It is smaller, and faster at both ends."""

from typing import Any, Self

from pydantic import BaseModel, Field, ValidationError, model_validator

from enb_scheduler._settings.sites_file import SiteName
from enb_scheduler._support.errors import InputError
from enb_scheduler._wire.responses import Grant, GrantStatus, Retransmission, Schedule

MEDIA_TYPE = "application/vnd.enb-scheduler.columns+json"


def _of_each(name: str) -> str:
    return f"One entry for each grant. {Grant.model_fields[name].description}"


class GrantColumns(BaseModel):
    """Entry i of each list belongs to grant i. Its cycle, run and times are the schedule's."""

    vehicle_id: list[str] = Field(description=_of_each("vehicle_id"))
    status: list[GrantStatus] = Field(description=_of_each("status"))
    reason: list[str | None] = Field(description=_of_each("reason"))
    subframe: list[int | None] = Field(description=_of_each("subframe"))
    subchannel: list[int | None] = Field(description=_of_each("subchannel"))
    subchannel_count: list[int | None] = Field(description=_of_each("subchannel_count"))
    rate_bps: list[float | None] = Field(description=_of_each("rate_bps"))
    mcs: list[int | None] = Field(description=_of_each("mcs"))
    tbs_bits: list[int | None] = Field(description=_of_each("tbs_bits"))
    sci: list[str | None] = Field(description=_of_each("sci"))
    handover_to: list[SiteName | None] = Field(description=_of_each("handover_to"))
    retransmission: list[Retransmission | None] | None = Field(
        None, description=_of_each("retransmission")
    )  # Older services lack it.
    max_bytes: list[int | None] | None = Field(None, description=_of_each("max_bytes"))  # Older services lack it.

    @model_validator(mode="after")
    def _equally_long(self) -> Self:
        if len({len(column) for _, column in self if column is not None}) > 1:
            raise InputError("the columns differ in length")
        return self


class ScheduleInColumns(Schedule):
    """All grants of one cycle, for a request whose Accept header names this media type."""

    grants: GrantColumns = Field(description="The grants, as one list for each field.")  # type: ignore[assignment]


def read_schedule(body: bytes) -> Schedule:
    try:
        table = ScheduleInColumns.model_validate_json(body)
    except ValidationError:  # An older service answers in rows, whatever it is asked for.
        return Schedule.model_validate_json(body)
    head = dict(table)
    blank = {name: head.get(name) for name in Grant.model_fields}
    rows = [blank.copy() for _ in table.grants.vehicle_id]
    for name, column in table.grants:
        if column and column != [None] * len(column):
            for row, value in zip(rows, column, strict=True):
                row[name] = value
    return Schedule.model_construct(**{**head, "grants": _as_grants(rows)})


def _as_grants(rows: list[dict[str, Any]]) -> list[Grant]:
    """By the protocol of unpickling: the columns were validated, and `model_construct` is slower than validating."""
    grants = [Grant.__new__(Grant) for _ in rows]
    alike = {
        "__pydantic_fields_set__": set(Grant.model_fields),
        "__pydantic_extra__": None,
        "__pydantic_private__": None,
    }
    for grant, row in zip(grants, rows, strict=True):
        grant.__setstate__(alike | {"__dict__": row})
    return grants
