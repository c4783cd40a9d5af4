"""From a snapshot of reports to the arrays of a problem."""

import itertools
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from enb_scheduler._allocation.algorithms.moves import first_subframes
from enb_scheduler._allocation.inputs.conflicts import Conflicts
from enb_scheduler._allocation.inputs.unsensed import fill_unsensed
from enb_scheduler._allocation.memory import history_after
from enb_scheduler._allocation.problem import UNKNOWN, Demand, History, Notes, Problem, Sensing
from enb_scheduler._arrays import Floats, Ints, carry_over, rows_in, rows_of
from enb_scheduler._cell.leases import NO_LEASE_YET
from enb_scheduler._cell.outcome import Snapshot
from enb_scheduler._cell.settings import LinkSettings
from enb_scheduler._cell.vehicles import Roster
from enb_scheduler._sidelink.sizing import DEFAULT_PRIORITY, UNSIZED


def gather(snapshot: Snapshot, clusters: list[Ints], history: History, seconds_left: Callable[[], float]) -> Problem:
    settings, vehicles = snapshot.settings, snapshot.vehicles
    positions_m = np.column_stack([vehicles.numbers.x_m, vehicles.numbers.y_m])
    return Problem(
        sinr_db=fill_unsensed(vehicles.sinr_db),
        conflicts=Conflicts(clusters, positions_m, settings.cluster_range_m),
        bandwidth_hz=settings.resources.bandwidth_hz,
        demand=_demand(snapshot),
        history=history,
        seed=(settings.seed, snapshot.cycle),
        steps=settings.steps,
        time_limit_s=settings.time_limit_s,
        seconds_left=seconds_left,
        share_subframes=settings.share_subframes,
        mcs=settings.mcs,
        adapt_mcs=settings.adapt_mcs,
        retransmit=settings.retransmit,
        pace=settings.pace,
        period_ms=settings.period_ms,
        group_subchannel=settings.group_subchannel,
        awareness_range_m=settings.awareness_range_m,
        border=snapshot.border,
        cycle=snapshot.cycle,
        vehicle_ids=vehicles.vehicle_ids,
        radio={name: getattr(settings, name) for name in LinkSettings.model_fields},
        sensing=Sensing(_whole(vehicles.sensed_cycle, UNKNOWN), vehicles.sinr_db, settings.reference_signal_dbm),
    )


def named_clusters(vehicles: Roster) -> dict[str, Ints]:
    rows = defaultdict(list)
    for row in itertools.compress(itertools.count(), vehicles.clusters):
        for name in set(vehicles.clusters[row]):
            rows[name].append(row)
    return {name: np.array(rows[name]) for name in sorted(rows)}


def _demand(snapshot: Snapshot) -> Demand:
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
    settings = snapshot.settings
    history = replace(
        history_after(last.allocation, rows, held_rows),
        keep=leases > 0,
        notes=Notes() if switched else last.allocation._notes.carried_over(rows),
        # Otherwise two leases clash only as vehicles meet, which no control word can foresee.
        reserved=carry_over(last.reserves, rows, False) if settings.share_subframes or settings.pace else None,
    )
    return history, leases
