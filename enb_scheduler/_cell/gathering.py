"""From a snapshot of reports to the arrays of a problem."""

import itertools
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from enb_scheduler._allocation.conflicts import Conflicts
from enb_scheduler._allocation.moves import first_subframes
from enb_scheduler._allocation.problem import UNKNOWN, UNSERVED, Demand, History, Notes, Problem, Sensing
from enb_scheduler._allocation.unsensed import FLAT_CHANNEL_DB, fill_unsensed
from enb_scheduler._arrays import Floats, Ints, carry_over
from enb_scheduler._cell.leases import NO_LEASE_YET
from enb_scheduler._cell.outcome import Snapshot
from enb_scheduler._cell.settings import LinkSettings
from enb_scheduler._cell.vehicles import Vehicle
from enb_scheduler._sidelink.sizing import UNSIZED


def gather(snapshot: Snapshot, clusters: list[Ints], history: History, seconds_left: Callable[[], float]) -> Problem:
    settings, vehicles, sinr_db = snapshot.settings, snapshot.vehicles, _sinr_db(snapshot)
    reports = (vehicle.report for vehicle in vehicles)
    sensed_cycle = [
        UNKNOWN if each.sensed_cycle is None or each.sinr_db is None else each.sensed_cycle for each in reports
    ]
    return Problem(
        sinr_db=fill_unsensed(sinr_db),
        conflicts=Conflicts(clusters, _positions_m(vehicles), settings.cluster_range_m),
        bandwidth_hz=settings.resources.bandwidth_hz,
        demand=_demand(snapshot),
        history=history,
        seed=(settings.seed, snapshot.cycle),
        steps=settings.steps,
        time_limit_s=settings.time_limit_s,
        seconds_left=seconds_left,
        share_subframes=settings.share_subframes,
        mcs=settings.mcs,
        group_subchannel=settings.group_subchannel,
        awareness_range_m=settings.awareness_range_m,
        border=snapshot.border,
        cycle=snapshot.cycle,
        vehicle_ids=[vehicle.report.vehicle_id for vehicle in vehicles],
        radio={name: getattr(settings, name) for name in LinkSettings.model_fields},
        sensing=Sensing(np.array(sensed_cycle, np.intp), sinr_db, settings.reference_signal_dbm),
    )


def named_clusters(vehicles: list[Vehicle]) -> dict[str, Ints]:
    rows = defaultdict(list)
    for row, vehicle in enumerate(vehicles):
        for name in vehicle.report.clusters and set(vehicle.report.clusters):
            rows[name].append(row)
    return {name: np.array(rows[name]) for name in sorted(rows)}


def _positions_m(vehicles: list[Vehicle]) -> Floats:
    places = (vehicle.report.position_m or (np.nan, np.nan) for vehicle in vehicles)
    return np.fromiter(itertools.chain.from_iterable(places), float, 2 * len(vehicles)).reshape(-1, 2)


def _sinr_db(snapshot: Snapshot) -> Floats:
    pool = snapshot.settings.resources
    flat_db = np.full((pool.subframes, pool.subchannels), FLAT_CHANNEL_DB, dtype=np.float32)
    reported = (vehicle.report.sinr_db for vehicle in snapshot.vehicles)
    blocks = [flat_db if sinr_db is None else sinr_db for sinr_db in reported]
    return np.concatenate(blocks or [flat_db[:0]]).reshape(-1, *flat_db.shape)


def _demand(snapshot: Snapshot) -> Demand:
    reports = [vehicle.report for vehicle in snapshot.vehicles]
    usual_bytes = UNSIZED if snapshot.settings.message_bytes is None else snapshot.settings.message_bytes
    return Demand(
        np.array([usual_bytes if each.message_bytes is None else each.message_bytes for each in reports], np.intp),
        np.array([each.priority for each in reports], np.intp),
        first_subframes(
            np.array([each.arrival_ms for each in reports], float),
            snapshot.settings.resources,
            snapshot.settings.period_ms,
        ),
    )


def recall(snapshot: Snapshot) -> tuple[History, Ints]:
    """What the last cycle left to these vehicles, and the cycles left of their leases."""
    last, count = snapshot.last, len(snapshot.vehicles)
    if last is None:
        return History.blank(count), np.full(count, NO_LEASE_YET)
    rows = np.array([last.row_of_attachment.get(vehicle.attachment, -1) for vehicle in snapshot.vehicles], int)
    leases = carry_over(last.lease_cycles_left, rows, NO_LEASE_YET)
    switched = last.algorithm != snapshot.algorithm_name
    if switched or last.fallback:  # Those were another's choices.
        leases[:] = NO_LEASE_YET
    held_rows = rows
    if snapshot.settings.share_subframes and (rows < 0).any():  # Attaching anew does not undo a shared subframe.
        row_of = {name: row for row, name in enumerate(last.vehicle_ids)}
        held_rows = np.array([row_of.get(vehicle.report.vehicle_id, -1) for vehicle in snapshot.vehicles], int)
    history = History(
        subframe=carry_over(last.allocation.subframe, held_rows, UNSERVED),
        subchannel=carry_over(last.allocation.subchannel, held_rows, UNSERVED),
        waited_cycles=carry_over(last.allocation.waited_cycles, rows, 0),
        keep=leases > 0,
        gains=last.allocation._gains,
        old_rows=rows,
        notes=Notes() if switched else last.allocation._notes.carried_over(rows),
    )
    return history, leases
