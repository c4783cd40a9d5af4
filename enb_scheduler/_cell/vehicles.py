"""The table of attached vehicles and their latest reports, in columns. Each vehicle has a slot in them."""

import itertools
import threading
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from enb_scheduler._allocation.inputs.unsensed import FLAT_CHANNEL_DB
from enb_scheduler._cell.reports import Columns, Numbers, Report, Reports
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._support.arrays import Bools, Floats, Ints
from enb_scheduler._support.errors import InputError

_REMEMBERED_CYCLES, _REMEMBERED_VEHICLES = 600, 10_000  # Of those that have left.
_SLOT = np.dtype(
    [
        ("attachment", np.int64),
        ("reported_at", np.int64),  # How many snapshots had been taken.
        ("kept_at", np.int64),  # Likewise, when it last sent or listened on the air.
        ("sensed_cycle", np.float64),
        ("precise", bool),  # Its values came as float64.
        ("without_sinr", bool),  # Its latest report had none.
    ],
    align=True,
)


@dataclass(frozen=True, eq=False)
class Roster(Columns):
    """A copy of the table, by id: the order of arrival must not shape a schedule."""

    sinr_db: Floats
    attachments: Ints  # New each time an id attaches, so that it inherits nothing from before it left.
    without_sinr: Bools | None = None  # The latest report had none.


class Departure(NamedTuple):
    expired: bool  # Or else detached.
    cycles_ago: int


class CellFullError(InputError):
    pass


class VehicleTable:
    def __init__(self, pool: Pool, max_vehicles: int, expiry_cycles: int) -> None:
        self._max_vehicles, self._expiry_cycles = max_vehicles, expiry_cycles
        self._slot_of: dict[str, int] = {}
        self._free_slots: list[int] = []
        self._by_id: tuple[list[str], Ints] | None = None  # Ids and their slots, until one comes or goes.
        self._state = np.empty(0, _SLOT)
        self._numbers = np.empty((0, len(Numbers._fields)))
        self._sinr_db: Floats = np.empty((0, pool.subframes, pool.subchannels), np.float32)
        self._clusters: list[Sequence[str]] = []
        self._attachments = itertools.count()
        # Age counts cycles that ran, not ticks, so a stall cannot expire a report that was never used.
        self._snapshots = 0
        self._departed: OrderedDict[str, tuple[bool, int]] = OrderedDict()  # Oldest first: whether expired, and when.
        self._lock = threading.RLock()  # A test client may call an app from several threads.

    def __len__(self) -> int:
        return len(self._slot_of)

    def ids(self) -> set[str]:
        return set(self._slot_of)

    def attachment(self, vehicle_id: str) -> int | None:
        slot = self._slot_of.get(vehicle_id)
        return None if slot is None else int(self._state["attachment"][slot])

    def has_position(self, vehicle_id: str) -> bool:
        return not np.isnan(Numbers(*self._numbers[self._slot_of[vehicle_id]]).x_m)

    def keep_attached(self, vehicle_id: str) -> None:
        """Its last report serves anew."""
        self._state["kept_at"][self._slot_of[vehicle_id]] = self._snapshots

    def has_unused_report(self, vehicle_id: str) -> bool:
        with self._lock:
            slot = self._slot_of.get(vehicle_id)
            return slot is not None and bool(self._state["reported_at"][slot] == self._snapshots)

    def departure(self, vehicle_id: str) -> Departure | None:
        """How a vehicle that is not attached has left, if it did so lately."""
        expired, snapshot = self._departed.get(vehicle_id, (False, -_REMEMBERED_CYCLES - 1))
        cycles_ago = self._snapshots - snapshot
        return Departure(expired, cycles_ago) if cycles_ago <= _REMEMBERED_CYCLES else None

    def submit(self, reports: Reports) -> None:
        """Take all of `reports`, in order, or none."""
        with self._lock:
            if isinstance(reports, Columns):
                self._write_columns(self._slots(reports.vehicle_ids), reports)
            else:
                for slot, report in zip(self._slots([each.vehicle_id for each in reports]), reports, strict=True):
                    self._write(slot, report)

    def detach(self, vehicle_id: str, expired: bool = False) -> None:
        with self._lock:
            if (slot := self._slot_of.pop(vehicle_id, None)) is not None:
                self._free_slots.append(slot)
                self._clusters[slot], self._by_id = (), None
                self._departed[vehicle_id] = expired, self._snapshots
                self._departed.move_to_end(vehicle_id)
                if len(self._departed) > _REMEMBERED_VEHICLES:
                    self._departed.popitem(last=False)

    def clear(self) -> None:
        with self._lock:
            for vehicle_id in self.ids():
                self.detach(vehicle_id)
            self._departed.clear()

    def take_snapshot(self) -> Roster:
        """Drops the expired."""
        with self._lock:
            self._snapshots += 1
            ids, slots = self._in_order()
            heard_at = np.maximum(self._state["reported_at"][slots], self._state["kept_at"][slots])
            too_old = heard_at < self._snapshots - self._expiry_cycles
            for row in np.flatnonzero(too_old).tolist():
                self.detach(ids[row], expired=True)
            return self.roster()

    def roster(self) -> Roster:
        ids, slots = self._in_order()
        state = self._state.take(slots)
        precision = np.float64 if state["precise"].any() else np.float32
        return Roster(
            ids,
            [self._clusters[slot] for slot in slots.tolist()],
            Numbers(*self._numbers.take(slots, axis=0).T),
            self._sinr_db.take(slots, axis=0).astype(precision, copy=False),
            state["sensed_cycle"],
            state["attachment"].copy(),
            state["without_sinr"],
        )

    def _in_order(self) -> tuple[list[str], Ints]:
        if self._by_id is None:
            ids = sorted(self._slot_of)
            self._by_id = ids, np.array([self._slot_of[name] for name in ids], np.intp)
        return self._by_id

    def _write(self, slot: int, report: Report) -> None:
        x_m, y_m = report.position_m or (None, None)
        self._numbers[slot] = x_m, y_m, report.message_bytes, report.priority, report.arrival_ms
        self._clusters[slot] = report.clusters
        self._state["reported_at"][slot] = self._snapshots
        self._state["without_sinr"][slot] = report.sinr_db is None
        if report.sinr_db is not None:
            self._write_values(slot, report.sinr_db, report.sensed_cycle)

    def _write_columns(self, slots: list[int], reports: Columns) -> None:
        for slot, clusters in zip(slots, reports.clusters, strict=True):
            self._clusters[slot] = clusters
        rows = np.array(slots, np.intp)
        self._numbers[rows] = np.transpose(reports.numbers)
        self._state["reported_at"][rows] = self._snapshots
        self._state["without_sinr"][rows] = reports.sinr_db is None
        if reports.sinr_db is not None:
            self._write_values(rows, reports.sinr_db, reports.sensed_cycle)

    def _write_values(self, slots: int | Ints, sinr_db: Floats, sensed_cycle: int | Floats | None) -> None:
        if sinr_db.itemsize > self._sinr_db.itemsize:
            self._sinr_db = self._sinr_db.astype(np.float64)
        self._sinr_db[slots] = sinr_db
        self._state["sensed_cycle"][slots] = sensed_cycle
        self._state["precise"][slots] = sinr_db.dtype == np.float64

    def _slots(self, ids: Sequence[str]) -> list[int]:
        try:
            return [self._slot_of[name] for name in ids]
        except KeyError:
            self._attach([name for name in dict.fromkeys(ids) if name not in self._slot_of])
            return [self._slot_of[name] for name in ids]

    def _attach(self, newcomers: list[str]) -> None:
        needed = len(self) + len(newcomers)
        if needed > self._max_vehicles:
            raise CellFullError(
                f"the cell takes at most {self._max_vehicles} vehicles; "
                f"it has {len(self)}, and this would add {len(newcomers)}"
            )
        if needed > len(self._state):
            self._grow(min(max(needed, 2 * len(self._state)), self._max_vehicles))
        for name in newcomers:
            slot = self._slot_of[name] = self._free_slots.pop()
            self._state[slot] = next(self._attachments), self._snapshots, 0, np.nan, False, True
            self._sinr_db[slot] = FLAT_CHANNEL_DB
        self._by_id = None

    def _grow(self, slots: int) -> None:
        def longer(column: NDArray[Any]) -> NDArray[Any]:
            grown = np.zeros((slots, *column.shape[1:]), column.dtype)
            grown[: len(column)] = column
            return grown

        before = len(self._state)
        self._state, self._numbers, self._sinr_db = map(longer, (self._state, self._numbers, self._sinr_db))
        self._clusters += [()] * (slots - before)
        self._free_slots[:0] = reversed(range(before, slots))
