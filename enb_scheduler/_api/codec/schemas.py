"""The shapes of request bodies. The limits that follow from settings are in `report_rules`."""

import base64
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, WithJsonSchema

from enb_scheduler._api.air.post import MAX_REMEMBERED
from enb_scheduler._cell.report_rules import MAX_CYCLE
from enb_scheduler._sidelink.sizing import HIGHEST_PRIORITY, LOWEST_PRIORITY
from enb_scheduler._support.errors import InputError
from enb_scheduler._wire.messages import BASE64

MESSAGE_PRIORITY = "The message's priority (PPPP), where 1 is the highest. By default it is that of the report."
Name = Annotated[
    str,
    Field(strict=False, coerce_numbers_to_str=True),
    WithJsonSchema({"anyOf": [{"type": "string", "minLength": 1}, {"type": "number"}]}),
]
# Some JSON writers give every number a decimal point.
_WHOLE = BeforeValidator(lambda value: int(value) if isinstance(value, float) and value % 1 == 0 else value)
# Without fail_fast, a long list of wrong values would be answered with an error for each.
_Row = Annotated[list[float | None], Field(fail_fast=True)]
_Rows = Annotated[list[_Row], Field(fail_fast=True)]
# Generated clients cannot tell two kinds of list apart, so the spec has one list with two kinds of item.
_SINR_VALUE = [{"type": "number"}, {"type": "null"}]
_ONE_LIST = WithJsonSchema(
    {
        "anyOf": [
            {"type": "array", "items": {"anyOf": [*_SINR_VALUE, {"type": "array", "items": {"anyOf": _SINR_VALUE}}]}},
            {"type": "null"},
        ]
    }
)


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Position(_Body):
    """Metres on any plane that all vehicles share. One cell of several needs it."""

    x_m: float = Field(description="The x coordinate, on a plane that all vehicles share.")
    y_m: float = Field(description="The y coordinate, on a plane that all vehicles share.")


class VehicleReport(_Body):
    """Needs `clusters` or `position`. It replaces the last report whole, but `sinr_db` only if given."""

    # Validators obey `if`, and generators pass over it. With `anyOf`, they would lose the fields.
    model_config = ConfigDict(
        json_schema_extra={
            "if": {"properties": {"clusters": {"type": "null"}}},
            "then": {"required": ["position"], "properties": {"position": {"type": "object"}}},
        }
    )

    clusters: Annotated[list[Name], Field(fail_fast=True)] | None = Field(
        None,
        description="The names of the vehicle's clusters. Vehicles that name the same cluster conflict, and get "
        "different subframes.",
    )
    position: Position | None = Field(
        None,
        description="Where the vehicle is. Vehicles within the cluster range of each other conflict, and get "
        "different subframes.",
    )
    sinr_db: Annotated[_Rows | _Row | None, Field(union_mode="left_to_right"), _ONE_LIST] = Field(
        None,
        description="The SINR of each resource: a row for each subframe with a value for each subchannel, or those "
        "rows as one flat list. A null value was not sensed. If this is left out, the last values stand.",
    )
    message_bytes: Annotated[int, Field(ge=0), _WHOLE] | None = Field(
        None,
        description="The size of the vehicle's packet, or 0 if it has nothing to send. By default it is the cell's "
        "own setting.",
    )
    priority: Annotated[int, Field(ge=HIGHEST_PRIORITY, le=LOWEST_PRIORITY), _WHOLE] | None = Field(
        None, description="The priority (PPPP) of the vehicle's packets, where 1 is the highest. By default it is 5."
    )
    arrival_ms: float | None = Field(
        None,
        ge=0,
        allow_inf_nan=False,
        description="How long after the start of each period the vehicle's packet is ready. It must be less than the "
        "period.",
    )
    sensed_cycle: Annotated[int, Field(ge=0, le=MAX_CYCLE), _WHOLE] | None = Field(
        None,
        description="The cycle during whose period `sinr_db` was sensed, as the cell's reference signal over all the "
        "power heard on each resource. The cell learns only from reports that give this.",
    )


class FleetReport(VehicleReport):
    """One vehicle's report in a batch. It too needs `clusters` or `position`."""

    vehicle_id: Name = Field(description="The id of the vehicle that reports.")


class Batch(_Body):
    """All taken, in order, or none."""

    reports: list[FleetReport] = Field(description="The reports, which are taken in order.")


def _from_base64(text: object) -> bytes:
    try:
        return base64.b64decode(text, validate=True)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError("must be text in base64") from None


class FleetMessage(_Body):
    """One vehicle's message in a batch."""

    vehicle_id: Name = Field(description="The id of the vehicle that sends the message.")
    payload: Annotated[bytes, PlainValidator(_from_base64), BASE64] = Field(
        description="The message's bytes, in base64."
    )
    priority: Annotated[int, Field(ge=HIGHEST_PRIORITY, le=LOWEST_PRIORITY), _WHOLE] | None = Field(
        None, description=MESSAGE_PRIORITY
    )


class MessageBatch(_Body):
    """All taken, in order, or none."""

    messages: Annotated[list[FleetMessage], Field(fail_fast=True, max_length=MAX_REMEMBERED)] = Field(
        description="The messages to send. A vehicle may have several."
    )


class FaultRequest(_Body):
    """refuse, delay and drop count requests, and deny counts cycles. restart happens at once."""

    kind: Literal["refuse", "delay", "drop", "deny", "restart"] = Field(
        description="What goes wrong. refuse: a request gets an error. delay: its answer is held. drop: its answer is"
        " lost. deny: a vehicle goes unserved. restart: the cell empties."
    )
    vehicle_id: Name | None = Field(
        None, description="The id of the vehicle to hit. By default the fault hits any vehicle, and batches too."
    )
    times: Annotated[int, Field(ge=1, le=100_000), _WHOLE] = Field(
        1, description="How many requests the fault hits or, for deny, how many cycles."
    )
    status: Annotated[int, Field(ge=400, le=599), _WHOLE] | None = Field(
        None, description="The HTTP status with which refuse answers. By default it is 503."
    )
    delay_ms: float | None = Field(
        None, ge=0, le=60_000, allow_inf_nan=False, description="How long delay holds an answer."
    )


class ConfigChange(_Body):
    """Only the algorithm can change while the service runs."""

    algorithm: str | None = Field(None, description="The name of the algorithm to use from the next cycle on.")
