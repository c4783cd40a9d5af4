"""One cycle: a snapshot in, a validated schedule out. It touches no shared state, so any thread may run it."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from enb_scheduler._allocation.algorithms.registry import FALLBACK
from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.inputs.conflicts import Conflicts
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.result import Allocation, validated
from enb_scheduler._allocation.solve import decide_demand, solve
from enb_scheduler._allocation.stages.sharing import sharing_would_serve
from enb_scheduler._allocation.validator import InvalidScheduleError
from enb_scheduler._cell.control import control_words
from enb_scheduler._cell.gathering import gather, named_clusters, recall
from enb_scheduler._cell.leases import may_reserve, renew_leases
from enb_scheduler._cell.outcome import Outcome, Snapshot
from enb_scheduler._cell.watchdog import OverdueError
from enb_scheduler._support.arrays import Bools, Ints, carry_over
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.loading import describe, pass_on_interrupt

logger = logging.getLogger("enb_scheduler")


class Draft(NamedTuple):
    """A cycle up to where its algorithm is asked."""

    problem: Problem
    named_clusters: dict[str, Ints]
    lease_cycles_left: Ints


def run_cycle(snapshot: Snapshot, seconds_left: Callable[[], float]) -> Outcome:
    return finish_cycle(snapshot, draft_cycle(snapshot, seconds_left))


def draft_cycle(snapshot: Snapshot, seconds_left: Callable[[], float]) -> Draft:
    named = named_clusters(snapshot.vehicles)
    history, leases = recall(snapshot)
    problem = gather(snapshot, list(named.values()), history, seconds_left)
    return Draft(decide_demand(problem, snapshot.algorithm), named, leases)


def finish_cycle(snapshot: Snapshot, draft: Draft, board: Board | None = None) -> Outcome:
    settings, vehicles, (problem, named, leases) = snapshot.settings, snapshot.vehicles, draft
    allocation, fallback = _solve_safely(problem, snapshot, board)
    leases = renew_leases(leases, problem, allocation, settings.sps_cycles)
    reserves = may_reserve(problem, allocation, leases) & (not fallback)
    sci, retransmission_sci = control_words(settings, problem.input.demand.priority, allocation, reserves)
    return Outcome(
        cycle=snapshot.cycle,
        algorithm=snapshot.algorithm_name,
        vehicle_ids=problem.input.vehicle_ids,
        attachments=vehicles.attachments,
        positions_m=problem.input.conflicts.positions_m,
        clusters=_with_zones(named, problem.input.conflicts),
        allocation=allocation,
        lease_cycles_left=leases,
        reserves=reserves,
        message_bytes=problem.input.demand.message_bytes,
        sci=sci,
        retransmission_sci=retransmission_sci,
        sharing_would_serve=_sharing_would_serve(problem, allocation, snapshot),
        coverage=problem.coverage,
        has_belonged=_has_belonged(problem, snapshot),
        denied=snapshot.denied,
        fallback=fallback,
    )


def _solve_safely(problem: Problem, snapshot: Snapshot, board: Board | None) -> tuple[Allocation, bool]:
    """`solve` validates whatever it returns, so no path out of here carries a conflict."""
    attempts = (snapshot.algorithm_name, snapshot.algorithm, False), ("the fallback", FALLBACK, True)
    for name, algorithm, fallback in attempts:
        try:
            return solve(problem, algorithm, None if fallback else board), fallback
        except OverdueError:
            continue
        except BaseException as caught:
            pass_on_interrupt(caught)
            fault = caught.with_names(problem.input.vehicle_ids) if isinstance(caught, InvalidScheduleError) else caught
            if snapshot.strict:
                cause = str(fault) if fault is not caught else describe(fault)
                raise InputError(f"{name} failed in cycle {snapshot.cycle}: {cause}") from caught
            # One traceback for a run of faults; ten a second would bury the log.
            repeated = bool(snapshot.last and snapshot.last.fallback)
            logger.error("cycle %d: %s failed: %r", snapshot.cycle, name, fault, exc_info=not repeated)
    problem = replace(problem, history=replace(problem.history, reservations=None))  # Silence is always safe.
    return validated(problem, Board(problem, np.zeros(problem.vehicles, dtype=bool))), True


def _sharing_would_serve(problem: Problem, allocation: Allocation, snapshot: Snapshot) -> Bools:
    left_out = (allocation.subframe < 0) & (problem.width > 0)
    if problem.rules.share_subframes or snapshot.algorithm.own or not left_out.any():
        return np.zeros(problem.vehicles, dtype=bool)
    return sharing_would_serve(problem, allocation.subframe, allocation.subchannel)


def _has_belonged(problem: Problem, snapshot: Snapshot) -> Bools:
    if problem.coverage is None or snapshot.last is None or problem.history.old_rows is None:
        return np.ones(problem.vehicles, dtype=bool)
    before: Bools = carry_over(snapshot.last.has_belonged, problem.history.old_rows, False)
    return before | ~problem.coverage.overstayed


def _with_zones(named: dict[str, Ints], conflicts: Conflicts) -> dict[str, Ints]:
    clusters = dict(named)
    for (column, row), members in conflicts.zones.items():
        name = f"zone({column},{row})"
        while name in clusters:  # A vehicle may have chosen that very name.
            name += "'"
        clusters[name] = members
    return clusters
