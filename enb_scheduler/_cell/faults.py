"""Faults that an operator has asked for, and that have yet to happen."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

from enb_scheduler._support.errors import InputError

MAX_PENDING = 1000


@dataclass
class Fault:
    kind: str
    vehicle_id: str | None = None  # None: every vehicle.
    times: int = 1
    status: int = 503
    delay_ms: float = 0.0


class Faults:
    """Where several apply, the oldest comes first. Cells may share a fault, so another may have spent it."""

    def __init__(self) -> None:
        self.pending: list[Fault] = []
        self._lock = threading.Lock()

    def add(self, fault: Fault) -> None:
        with self._lock:
            if len(self.pending) >= MAX_PENDING:
                raise InputError(f"at most {MAX_PENDING} faults may be pending; DELETE /v1/faults clears them")
            self.pending.append(fault)

    def clear(self) -> None:
        with self._lock:
            self.pending = []

    def take_for_request(self, vehicle_id: str | None) -> Fault | None:
        """`vehicle_id` is None for a request about a whole fleet."""
        with self._lock:
            for fault in self.pending:
                if fault.times and fault.kind != "deny" and fault.vehicle_id in (None, vehicle_id):
                    self._spend(fault)
                    return fault
        return None

    def take_denied(self, attached: Sequence[str]) -> frozenset[str]:
        """For one cycle. A fault is spent only if it denies somebody."""
        present = set(attached)
        denied: set[str] = set()
        with self._lock:
            for fault in [each for each in self.pending if each.times and each.kind == "deny"]:
                if hit := (present if fault.vehicle_id is None else present & {fault.vehicle_id}) - denied:
                    denied |= hit
                    self._spend(fault)
        return frozenset(denied)

    def _spend(self, fault: Fault) -> None:
        fault.times -= 1
        self.pending = [each for each in self.pending if each.times]
