"""From a snapshot of reports to the arrays of a problem."""

import itertools
from collections import defaultdict
from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from enb_scheduler._allocation.algorithms.moves import first_subframes
from enb_scheduler._allocation.inputs.conflicts import Conflicts
from enb_scheduler._allocation.inputs.cycle_input import UNKNOWN, CycleInput, Demand, Sensing
from enb_scheduler._allocation.inputs.history import History, Reservations, UserState
from enb_scheduler._allocation.inputs.rules import Rules
from enb_scheduler._allocation.inputs.unsensed import fill_unsensed
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.result import history_after
from enb_scheduler._cell.leases import NO_LEASE_YET
from enb_scheduler._cell.outcome import Snapshot
from enb_scheduler._cell.settings import CellSettings, LinkSettings
from enb_scheduler._cell.vehicles import Roster
from enb_scheduler._sidelink.sizing import DEFAULT_PRIORITY, UNSIZED
from enb_scheduler._support.arrays import Floats, Ints, carry_over, rows_in, rows_of

_RULES_FROM_SETTINGS = {rule.name for rule in fields(Rules)} & CellSettings.model_fields.keys()


def gather(snapshot: Snapshot, clusters: list[Ints], history: History, seconds_left: Callable[[], float]) -> Problem:
    settings, vehicles = snapshot.settings, snapshot.vehicles
    positions_m = np.column_stack([vehicles.numbers.x_m, vehicles.numbers.y_m])
    reported = CycleInput(
        fill_unsensed(vehicles.sinr_db),
        Conflicts(clusters, positions_m, settings.cluster_range_m),
        demand_of(snapshot),
        Sensing(_whole(vehicles.sensed_cycle, UNKNOWN), vehicles.sinr_db, settings.reference_signal_dbm),
        vehicles.vehicle_ids,
        snapshot.cycle,
        seed=(settings.seed, snapshot.cycle),
        seconds_left=seconds_left,
    )
    rules = Rules(
        bandwidth_hz=settings.resources.bandwidth_hz,
        radio={name: getattr(settings, name) for name in LinkSettings.model_fields},
        border=snapshot.border,
        **{name: getattr(settings, name) for name in _RULES_FROM_SETTINGS},
    )
    return Problem(reported, rules, history)


def named_clusters(vehicles: Roster) -> dict[str, Ints]:
    rows = defaultdict(list)
    for row in itertools.compress(itertools.count(), vehicles.clusters):
        for name in set(vehicles.clusters[row]):
            rows[name].append(row)
    return {name: np.array(rows[name]) for name in sorted(rows)}


def demand_of(snapshot: Snapshot) -> Demand:
    settings, numbers = snapshot.settings, snapshot.vehicles.numbers
    return Demand(
        _whole(numbers.message_bytes, UNSIZED if settings.message_bytes is None else settings.message_bytes),
        _whole(numbers.priority, DEFAULT_PRIORITY),
        first_subframes(numbers.arrival_ms, settings.resources, settings.period_ms),
        np.array([name in snapshot.denied for name in snapshot.vehicles.vehicle_ids], bool)
        if snapshot.denied
        else None,
    )


def _whole(column: Floats, where_not_given: int) -> Ints:
    return np.where(np.isnan(column), where_not_given, column).astype(np.intp)


def recall(snapshot: Snapshot) -> tuple[History, Ints]:
    """What the last cycle left to these vehicles, and the cycles left of their leases."""
    last, count = snapshot.last, len(snapshot.vehicles)
    if last is None:
        return History.blank(count), np.full(count, NO_LEASE_YET)
    rows = rows_of(last.attachments, snapshot.vehicles.attachments)
    leases = carry_over(last.lease_cycles_left, rows, NO_LEASE_YET)
    switched = last.algorithm != snapshot.algorithm_name
    if switched or last.fallback:  # Those were another's choices.
        leases[:] = NO_LEASE_YET
    held_rows = rows
    if snapshot.settings.share_subframes and (rows < 0).any():  # Attaching anew does not undo a shared subframe.
        held_rows = rows_in(last.vehicle_ids, snapshot.vehicles.vehicle_ids)
    reserved_width = carry_over(last.reserves * last.allocation.subchannel_count, rows, 0)
    reservations = Reservations(reserved_width, carry_over(last.message_bytes, rows, 0))
    history = replace(
        history_after(last.allocation, rows, held_rows),
        keep=(leases > 0) | (reserved_width > 0),
        user_state=UserState() if switched else last.allocation._memory.user_state.carried_over(rows),
        reservations=reservations if reserved_width.any() else None,
    )
    return history, leases
