"""The OpenAPI document. Routes read their own bodies, so their schemas are added here."""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from enb_scheduler._api import errors
from enb_scheduler._api.codec.schemas import Batch, ConfigChange, FaultRequest, MessageBatch, VehicleReport
from enb_scheduler._api.transport.bodies import JSON
from enb_scheduler._wire import columns, packed
from enb_scheduler._wire.responses import Problem

_REFERENCE = "#/components/schemas/{model}"
_CAUSES = {
    400: "The body cannot be parsed.",
    401: "A token is set, and it did not come.",
    403: "It needs the operator's token, or came from a page on another site.",
    404: "The vehicle is unknown, or has left or expired; or faults or the air are off.",
    408: "The body stalled.",
    409: "The state of the cell does not allow it.",
    413: "The body is past a limit.",
    414: "The path and query are past their limit.",
    415: "Wrong Content-Type.",
    422: "A field is wrong.",
    429: "Too many requests are waiting, or on their way.",
    431: "The headers or trailers are past a limit.",
    503: "Too many connections are open, the loop has stalled, or the service is stopping or has restarted.",
}
_ANY_ROUTE = (401, 403, 414, 431, 503)
BODY_REFUSALS = (400, 408, 413, 415, 422, 429)
# Plain JSON comes first, since a generated client expects the first form and sends no Accept header for it.
IN_COLUMNS = {
    "content": {JSON: {}, columns.MEDIA_TYPE: {"schema": {"$ref": _REFERENCE.format(model="ScheduleInColumns")}}}
}
REPORT_EXAMPLES: dict[str, dict[str, Any]] = {
    "By cluster name": {"clusters": ["north", "east"]},
    "By position": {"position": {"x_m": 12.5, "y_m": -40.0}},
    "With SINR, for a 2 x 2 pool": {"clusters": ["north"], "sinr_db": [[8.1, 3.0], [11.4, 6.2]]},
}


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {errors.MEDIA_TYPE: {"schema": {"$ref": _REFERENCE.format(model="Problem")}}}
    return {status: {"description": _CAUSES[status], "content": content} for status in statuses}


def request_body(model: type[BaseModel], examples: Mapping[str, Any], packable: bool = False) -> dict[str, Any]:
    content: dict[str, Any] = {
        JSON: {
            "schema": {"$ref": _REFERENCE.format(model=model.__name__)},
            "examples": {name: {"value": value} for name, value in examples.items()},
        }
    }
    if packable:
        content[packed.MEDIA_TYPE] = {"schema": {"type": "string", "format": "binary", "description": packed.__doc__}}
    return {"requestBody": {"required": True, "content": content}}


def build_spec(app: FastAPI) -> dict[str, Any]:
    spec = get_openapi(title=app.title, version=app.version, description=app.description, routes=app.routes)
    models = (VehicleReport, Batch, ConfigChange, FaultRequest, MessageBatch, Problem, columns.ScheduleInColumns)
    _, schemas = models_json_schema([(model, "validation") for model in models], ref_template=_REFERENCE)
    spec["components"]["schemas"] |= schemas["$defs"]
    spec["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for path, operations in spec["paths"].items():
        for operation in operations.values() if path.startswith("/v1/") else ():
            operation["security"] = [{}, {"token": []}]  # Needed only where one is set.
            operation["responses"] |= {str(status): answer for status, answer in refusals(*_ANY_ROUTE).items()}
    return spec
