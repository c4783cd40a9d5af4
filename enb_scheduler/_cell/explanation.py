"""Why a vehicle has its grant, or none. It is worked out from a finished cycle, and costs that cycle nothing."""

from typing import NamedTuple

import numpy as np

from enb_scheduler._allocation.inputs.conflicts import Conflicts
from enb_scheduler._cell.outcome import Outcome
from enb_scheduler._support.arrays import Ints


class Verdict(NamedTuple):
    decided_by: str  # A rule, or a stage of the cycle.
    detail: str


PACED = "the pool cannot carry everyone here, so vehicles take turns (--pace); it is paced, and its turn is to come"
PENDING = Verdict("pending", "no cycle has run since its first report")
_IDLE = Verdict("idle", "it had nothing to send")
_DENIED = Verdict("fault", "a fault that the operator asked for denied it a grant")
_OVERSTAYED = Verdict(
    "border", "it has stayed too long after its handover; it is in the area of the site in handover_to"
)
_WRONG_CELL = Verdict("border", "it has reported to the wrong cell; it is in the area of the site in handover_to")
_NO_SHARE = Verdict("border", "where it is, so many sites are equally near that this one has no share of the subframes")
_FAILED = Verdict("fallback", "the algorithm failed in this cycle, and its stand-in found no safe resource")
_LEFT_OUT = Verdict("algorithm", "the algorithm gave it no resource")
_NOWHERE_TO_MOVE = Verdict(
    "moved", "a lease, a border or its last turn ruled out the algorithm's choice, and no other subframe was open"
)
_NO_ROOM = "every subframe is {}held by a vehicle that it conflicts with; it goes before its equals in the next cycle"
_STAND_IN = Verdict("fallback", "the algorithm failed in this cycle, so it took its best open subframe")
_BY_STAGE = {
    "lease": "it keeps the grant of the last cycle under a semi-persistent lease",
    "algorithm": "the algorithm chose this resource",
    "moved": "a lease, a border or its last turn ruled out the algorithm's choice, so it took its best open subframe",
    "leftover": "it was placed or moved after the algorithm, to serve a vehicle that had been left out",
    "sharing": "no subframe was free, so it shares one with a vehicle that it conflicts with",
    "hidden-nodes": "it was moved off a resource that a neighbour's neighbour uses",
}


def verdict_on(outcome: Outcome, row: int, own_algorithm: bool) -> Verdict:
    allocation, stage_log = outcome.allocation, outcome.allocation._stage_log
    if allocation.idle[row]:
        return _IDLE
    if allocation.subframe[row] >= 0:
        stage = (stage_log and stage_log.last_to_change(row)) or "algorithm"
        return _STAND_IN if outcome.fallback and stage == "leftover" else Verdict(stage, _BY_STAGE[stage])
    if outcome.vehicle_ids[row] in outcome.denied:
        return _DENIED
    if allocation.paced[row]:
        return Verdict("pacing", PACED)
    if outcome.coverage and not outcome.coverage.allowed[row].any():
        if not outcome.coverage.overstayed[row]:
            return _NO_SHARE
        return _OVERSTAYED if outcome.has_belonged[row] else _WRONG_CELL
    if outcome.fallback:
        return _FAILED
    if own_algorithm:
        return _NOWHERE_TO_MOVE if stage_log and stage_log.wanting[row] else _LEFT_OUT
    at_a_border = outcome.coverage and not outcome.coverage.allowed[row].all()
    detail = _NO_ROOM.format("another cell's, or " if at_a_border else "")
    return Verdict("conflict" if stage_log and stage_log.admitted[row] else "overload", detail)


def blockers(outcome: Outcome, row: int, range_m: float) -> Ints:
    """The rows of those in conflict with it that hold a subframe."""
    its_clusters = [members for members in outcome.clusters.values() if row in members]
    neighbours = Conflicts(its_clusters, outcome.positions_m, range_m).neighbours(row)
    holding: Ints = neighbours[outcome.allocation.subframe[neighbours] >= 0]
    return holding


def count_open_subframes(outcome: Outcome, row: int, blocking: Ints, subframes: int) -> int:
    """Those that no blocker holds and that are not another cell's, its own among them."""
    is_open = outcome.coverage.allowed[row].copy() if outcome.coverage else np.ones(subframes, dtype=bool)
    held = np.append(outcome.allocation.subframe[blocking], outcome.allocation.retransmission_subframe[blocking])
    is_open[held[held >= 0]] = False
    return int(is_open.sum())
