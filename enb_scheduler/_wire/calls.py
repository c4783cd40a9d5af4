"""Each API call as data: what to send, and how to read the answer. The sync and async clients share them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar
from urllib.parse import quote

import httpx
import msgspec
from pydantic import BaseModel, ValidationError

from enb_scheduler._wire import columns, messages, packed
from enb_scheduler._wire.errors import GatewayError, ServiceError, foreign_answer
from enb_scheduler._wire.reports import Report, batch_body, report_body
from enb_scheduler._wire.responses import Config, Explanation, Grant, Problem, Schedule, Status

TOKEN_PATTERN = "^[!-~]+$"  # What a header can carry: printable ASCII without blanks.

T = TypeVar("T")
_Model = TypeVar("_Model", bound=BaseModel)


@dataclass(frozen=True)
class Call(Generic[T]):
    method: str
    path: str
    read: Callable[[int, bytes], T]
    query: dict[str, Any] = field(default_factory=dict)
    body: bytes | packed.Packed = b""
    media_type: str = "application/json"
    repeatable: bool = True

    def answer(self, status: int, body: bytes, request: Callable[[], httpx.Request]) -> T:
        """What the service said; a refusal is raised. `request` is called only to name it in an error."""
        if status == 202 and self.query.get("wait"):
            raise TimeoutError("the service took the report, but no cycle used it before the wait ended")
        try:
            if httpx.codes.is_success(status):
                return self.read(status, body)
            problem = Problem.model_validate_json(body)
        except ValidationError:
            raise foreign_answer(status, request()) from None
        restarted = (status, problem.field) == (503, "run_id")
        raise (GatewayError if restarted else ServiceError)(status, problem.detail, problem.field)


def report(report: Report, wait: bool) -> Call[Grant]:
    path = f"{_vehicle_path(report.vehicle_id)}/reports"
    return Call("POST", path, _as(Grant), _query(wait=wait or None), *report_body(report))


def report_batch(reports: Iterable[Report], wait: bool) -> Call[Schedule | None]:
    def read(status: int, body: bytes) -> Schedule | None:
        return _schedule(status, body) if status == 200 else None

    return Call("POST", "/v1/reports", read, _query(wait=wait or None), *batch_body(list(reports)))


def grant(vehicle_id: str, after: int | None) -> Call[Grant]:
    return Call("GET", f"{_vehicle_path(vehicle_id)}/grant", _as(Grant), _query(after=after))


def detach(vehicle_id: str) -> Call[None]:
    return Call("DELETE", _vehicle_path(vehicle_id), lambda status, body: None)


def explain(vehicle_id: str) -> Call[Explanation]:
    return Call("GET", f"{_vehicle_path(vehicle_id)}/explanation", _as(Explanation))


def send(vehicle_id: str, payload: bytes, priority: int | None) -> Call[int]:
    def read(status: int, body: bytes) -> int:
        return messages.Queued.model_validate_json(body).message_id

    path, query = f"{_vehicle_path(vehicle_id)}/messages", _query(priority=priority)
    return Call("POST", path, read, query, _as_bytes(payload), messages.PAYLOAD_MEDIA_TYPE, repeatable=False)


def send_batch(batch: Iterable[tuple[str, bytes]], priority: int | None) -> Call[list[int]]:
    def read(status: int, body: bytes) -> list[int]:
        return messages.QueuedBatch.model_validate_json(body).message_ids

    fields = [_query(vehicle_id=str(name), payload=_as_bytes(payload), priority=priority) for name, payload in batch]
    return Call("POST", "/v1/messages", read, body=msgspec.json.encode({"messages": fields}), repeatable=False)


def inbox(vehicle_id: str, after: int | None, wait: bool) -> Call[messages.Inbox]:
    return Call(
        "GET", f"{_vehicle_path(vehicle_id)}/inbox", _as(messages.Inbox), _query(after=after, wait=wait or None)
    )


def delivery(vehicle_id: str, message_id: int) -> Call[messages.Delivery]:
    return Call("GET", f"{_vehicle_path(vehicle_id)}/messages/{int(message_id)}", _as(messages.Delivery))


def deliveries(after: int | None, wait: bool) -> Call[messages.Deliveries]:
    return Call("GET", "/v1/messages", _as(messages.Deliveries), _query(after=after, wait=wait or None))


def inject_fault(
    kind: str, vehicle_id: str | None, times: int, status: int | None, delay_ms: float | None
) -> Call[None]:
    fields = _query(kind=kind, vehicle_id=vehicle_id, times=times, status=status, delay_ms=delay_ms)
    return Call("POST", "/v1/faults", lambda status, body: None, body=msgspec.json.encode(fields), repeatable=False)


def clear_faults() -> Call[None]:
    return Call("DELETE", "/v1/faults", lambda status, body: None)


def schedule(after: int | None) -> Call[Schedule]:
    return Call("GET", "/v1/schedule", _schedule, _query(after=after))


def step() -> Call[Schedule]:
    return Call("POST", "/v1/cycles", _schedule, repeatable=False)


def config() -> Call[Config]:
    return Call("GET", "/v1/config", _as(Config))


def set_algorithm(algorithm: str) -> Call[Config]:
    return Call("PATCH", "/v1/config", _as(Config), body=msgspec.json.encode({"algorithm": algorithm}))


def status() -> Call[Status]:
    return Call("GET", "/v1/status", _as(Status))


def _as(model: type[_Model]) -> Callable[[int, bytes], _Model]:
    return lambda status, body: model.model_validate_json(body)


def _schedule(status: int, body: bytes) -> Schedule:
    return columns.read_schedule(body)


def _as_bytes(payload: bytes) -> bytes:
    if not isinstance(payload, bytes | bytearray | memoryview):  # `bytes` would turn a number into as many zeros.
        raise TypeError(f"a payload must be bytes, not {type(payload).__name__}; text has .encode()")
    return bytes(payload)


def _vehicle_path(vehicle_id: str) -> str:
    # Dots too, or the ids "." and ".." would be read as path steps.
    return "/v1/vehicles/" + quote(str(vehicle_id), safe="").replace(".", "%2E")


def _query(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
