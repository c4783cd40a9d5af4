"""One cycle: a snapshot in, a validated schedule out. It touches no shared state, so any thread may run it."""

import logging
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from enb_scheduler._allocation.algorithms.registry import FALLBACK, find_algorithm
from enb_scheduler._allocation.conflicts import Conflicts
from enb_scheduler._allocation.problem import UNSERVED, Demand, History, Problem
from enb_scheduler._allocation.solve import Allocation, serve_nobody, solve
from enb_scheduler._allocation.unsensed import FLAT_CHANNEL_DB, fill_unsensed
from enb_scheduler._arrays import Floats, Ints, carry_over
from enb_scheduler._cell.control import control_words
from enb_scheduler._cell.leases import NO_LEASE_YET, renew_leases
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._cell.vehicles import Vehicle
from enb_scheduler._sidelink.sizing import UNSIZED

logger = logging.getLogger("enb_scheduler")


@dataclass(frozen=True, eq=False)
class Outcome:
    """A finished cycle. It never changes, and holds no reports, so readers may keep it."""

    cycle: int
    algorithm: str
    vehicle_ids: list[str]
    row_of_attachment: dict[int, int]
    positions_m: Floats
    clusters: dict[str, Ints]
    allocation: Allocation
    lease_cycles_left: Ints
    sci: list[str | None]
    fallback: bool  # The algorithm failed, and these grants are the stand-in's.

    @property
    def unserved(self) -> int:
        return int(((self.allocation.subframe < 0) & ~self.allocation.idle).sum())


@dataclass(frozen=True)
class Snapshot:
    cycle: int
    settings: CellSettings
    vehicles: list[Vehicle]
    last: Outcome | None


def run_cycle(snapshot: Snapshot, seconds_left: Callable[[], float]) -> Outcome:
    settings, vehicles = snapshot.settings, snapshot.vehicles
    named = _named_clusters(vehicles)
    conflicts = Conflicts(list(named.values()), _positions_m(vehicles), settings.cluster_range_m)
    history, leases = _history(snapshot)
    problem = Problem(
        sinr_db=fill_unsensed(_sinr_db(snapshot)),
        conflicts=conflicts,
        bandwidth_hz=settings.resources.bandwidth_hz,
        demand=_demand(snapshot),
        history=history,
        seed=(settings.seed, snapshot.cycle),
        steps=settings.steps,
        time_limit_s=settings.time_limit_s,
        seconds_left=seconds_left,
        mcs=settings.mcs,
        group_subchannel=settings.group_subchannel,
        awareness_range_m=settings.awareness_range_m,
    )
    allocation, fallback = _solve_safely(problem, snapshot)
    leases = renew_leases(leases, problem, allocation, settings.sps_cycles)
    return Outcome(
        cycle=snapshot.cycle,
        algorithm=settings.algorithm,
        vehicle_ids=[vehicle.report.vehicle_id for vehicle in vehicles],
        row_of_attachment={vehicle.attachment: row for row, vehicle in enumerate(vehicles)},
        positions_m=conflicts.positions_m,
        clusters=_with_zones(named, conflicts),
        allocation=allocation,
        lease_cycles_left=leases,
        sci=control_words(
            settings, problem.demand.priority, allocation.subchannel_count, allocation.tbs_bits > 0, reserves=leases > 0
        ),
        fallback=fallback,
    )


def _solve_safely(problem: Problem, snapshot: Snapshot) -> tuple[Allocation, bool]:
    """`solve` validates whatever it returns, so no path out of here carries a conflict."""
    settings = snapshot.settings
    for name, algorithm in (
        (settings.algorithm, find_algorithm(settings.algorithm)),
        ("the fallback", FALLBACK),
    ):
        try:
            return solve(problem, algorithm, settings.protect_hidden_nodes), algorithm is FALLBACK
        except Exception as fault:
            # One traceback for a run of faults; ten a second would bury the log.
            repeated = bool(snapshot.last and snapshot.last.fallback)
            logger.error("cycle %d: %s failed: %r", snapshot.cycle, name, fault, exc_info=not repeated)
    return serve_nobody(problem), True


def _named_clusters(vehicles: list[Vehicle]) -> dict[str, Ints]:
    rows = defaultdict(list)
    for row, vehicle in enumerate(vehicles):
        for name in set(vehicle.report.clusters):
            rows[name].append(row)
    return {name: np.array(rows[name]) for name in sorted(rows)}


def _with_zones(named: dict[str, Ints], conflicts: Conflicts) -> dict[str, Ints]:
    clusters = dict(named)
    for (column, row), members in conflicts.zones.items():
        name = f"zone({column},{row})"
        while name in clusters:  # A vehicle may have chosen that very name.
            name += "'"
        clusters[name] = members
    return clusters


def _positions_m(vehicles: list[Vehicle]) -> Floats:
    return np.array([vehicle.report.position_m or (np.nan, np.nan) for vehicle in vehicles]).reshape(-1, 2)


def _sinr_db(snapshot: Snapshot) -> Floats:
    pool = snapshot.settings.resources
    flat_db = np.full((pool.subframes, pool.subchannels), FLAT_CHANNEL_DB, dtype=np.float32)
    reported = (vehicle.report.sinr_db for vehicle in snapshot.vehicles)
    return np.array([flat_db if sinr_db is None else sinr_db for sinr_db in reported]).reshape(-1, *flat_db.shape)


def _demand(snapshot: Snapshot) -> Demand:
    reports = [vehicle.report for vehicle in snapshot.vehicles]
    usual_bytes = UNSIZED if snapshot.settings.message_bytes is None else snapshot.settings.message_bytes
    return Demand(
        np.array([usual_bytes if each.message_bytes is None else each.message_bytes for each in reports], np.intp),
        np.array([each.priority for each in reports], np.intp),
    )


def _history(snapshot: Snapshot) -> tuple[History, Ints]:
    """What the last cycle left to these vehicles, and the cycles left of their leases."""
    last, count = snapshot.last, len(snapshot.vehicles)
    if last is None:
        return History.blank(count), np.full(count, NO_LEASE_YET)
    rows = np.array([last.row_of_attachment.get(vehicle.attachment, -1) for vehicle in snapshot.vehicles], int)
    leases = carry_over(last.lease_cycles_left, rows, NO_LEASE_YET)
    if last.algorithm != snapshot.settings.algorithm or last.fallback:  # Those were another's choices.
        leases[:] = NO_LEASE_YET
    history = History(
        subframe=carry_over(last.allocation.subframe, rows, UNSERVED),
        subchannel=carry_over(last.allocation.subchannel, rows, UNSERVED),
        waited_cycles=carry_over(last.allocation.waited_cycles, rows, 0),
        keep=leases > 0,
    )
    return history, leases
