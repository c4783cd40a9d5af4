"""The shapes of request bodies. Limits that are settings are checked in `decoding`."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema

Name = Annotated[
    str,
    Field(strict=False, coerce_numbers_to_str=True),
    WithJsonSchema({"anyOf": [{"type": "string", "minLength": 1}, {"type": "number"}]}),
]
# Without fail_fast, a long list of wrong values would be answered with an error for each.
_Row = Annotated[list[float | None], Field(fail_fast=True)]
_Rows = Annotated[list[_Row], Field(fail_fast=True)]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Position(_Body):
    """Metres on any plane that all vehicles share."""

    x_m: float
    y_m: float


class VehicleReport(_Body):
    """Needs `clusters` or `position`. Both replace the last report's; `sinr_db` only if given."""

    clusters: Annotated[list[Name], Field(fail_fast=True)] | None = Field(
        None, description="Vehicles that name the same cluster never share a subframe."
    )
    position: Position | None = Field(None, description="Nor do vehicles within the cluster range.")
    sinr_db: _Rows | _Row | None = Field(
        None,
        union_mode="left_to_right",
        description="L rows of K values, or one flat list of L x K, subframe by subframe. Null: not sensed.",
    )


class FleetReport(VehicleReport):
    vehicle_id: Name


class Batch(_Body):
    """All taken, in order, or none."""

    reports: list[FleetReport]


class ConfigChange(_Body):
    """Only the algorithm can change while the service runs."""

    algorithm: str | None = None
