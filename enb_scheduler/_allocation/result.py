"""The schedule that goes out: validated, and with what the next cycle needs of it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.inputs.history import UNSERVED, Copies, History, Memory
from enb_scheduler._allocation.problem import Problem, Proof
from enb_scheduler._allocation.rates import granted_rates_bps
from enb_scheduler._allocation.stages.log import StageLog
from enb_scheduler._allocation.stages.pace import longest_interval_cycles
from enb_scheduler._allocation.validator import validate, validate_border, validate_reservations
from enb_scheduler._sidelink.coding import coding
from enb_scheduler._sidelink.sizing import NO_MCS, Formats, max_bytes
from enb_scheduler._support.arrays import Bools, Floats, Ints, carry_over


def _no_entries() -> Ints:
    return np.zeros(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Allocation:
    """A conflict-free schedule. Arrays have one entry for each vehicle."""

    subframe: Ints
    """-1 where unserved."""
    subchannel: Ints
    """-1 where unserved."""
    rate_bps: Floats
    """0 where unserved."""
    waited_cycles: Ints
    """How many times running the vehicle has gone unserved."""
    upper_bound_bps: float | None = None
    """A proven bound on the sum rate, where the algorithm gives one."""
    proven_optimal: bool = False
    """True only if `optimal` finished its proof and its schedule stands unchanged."""
    hidden_node_vehicles: int | None = None
    """With protection on: vehicles that still share a resource with a neighbour's neighbour."""
    subchannel_count: Ints = field(default_factory=_no_entries)
    """Adjacent subchannels from `subchannel` up; 0 where there is no grant."""
    tbs_bits: Ints = field(default_factory=_no_entries)
    """The transport block; 0 where there is no grant, or no size was given."""
    idle: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))
    """Had nothing to send. It has no grant, but is not unserved."""
    cycle: int = 1
    """One more than that of `previous`."""
    _memory: Memory = field(default_factory=Memory, repr=False)
    _stage_log: StageLog | None = field(default=None, repr=False)
    mcs: Ints = field(default_factory=_no_entries)
    """The grant's own; -1 where there is no grant, or no size was given."""
    retransmission_subframe: Ints = field(default_factory=_no_entries)
    """Of the second copy, which is as wide as the first; -1 where there is none."""
    retransmission_subchannel: Ints = field(default_factory=_no_entries)
    """Likewise."""
    paced: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))
    """Unserved because this cycle is not its turn."""
    max_bytes: Ints = field(default_factory=_no_entries)
    """The largest message that the grant can carry; 0 where there is no grant, or no size was given."""


def require_valid(problem: Problem, subframe: Ints, subchannel: Ints, copies: Copies | None = None) -> None:
    conflicts, border = problem.input.conflicts, problem.rules.border
    validate(
        subframe,
        subchannel,
        problem.width * (subframe != UNSERVED),
        pool=problem.pool,
        mcs=problem.formats.mcs,
        message_bytes=problem.input.demand.message_bytes,
        clusters=conflicts.clusters,
        positions_m=conflicts.positions_m,
        range_m=conflicts.range_m,
        copies=copies,
        turns=problem.history.turns if problem.rules.share_subframes else None,
        newly_attached=problem.newly_attached,
    )
    if border:
        validate_border(subframe, conflicts.positions_m, conflicts.range_m, border)
    if border and copies:
        validate_border(copies.subframe, conflicts.positions_m, conflicts.range_m, border)


def _require_reservations_kept(problem: Problem, board: Board) -> None:
    history, demand, conflicts = problem.history, problem.input.demand, problem.input.conflicts
    if not history.reservations:
        return
    excused = (demand.message_bytes != history.reservations.message_bytes) & (
        problem.formats.width != history.reservations.width
    )
    validate_reservations(
        np.column_stack([history.subframe, history.subchannel, history.reservations.width]),
        np.column_stack([board.subframe, board.subchannel, problem.width * board.served]),
        excused=excused if demand.denied is None else excused | demand.denied,
        sending=demand.message_bytes != 0,
        priority=demand.priority,
        waited_cycles=history.waited_cycles,
        allowed=problem.allowed,
        clusters=conflicts.clusters,
        positions_m=conflicts.positions_m,
        range_m=conflicts.range_m,
    )


def remembering(allocation: Allocation, **changes: Any) -> Allocation:
    """The same grants, with those parts of its `Memory` replaced."""
    return replace(allocation, _memory=replace(allocation._memory, **changes))


def validated(
    problem: Problem,
    board: Board,
    copies: Copies | None = None,
    proof: Proof | None = None,
    log: StageLog | None = None,
) -> Allocation:
    """The only way to an `Allocation`. Raises `InvalidScheduleError` rather than return a conflict."""
    served, idle = board.served, problem.input.demand.message_bytes == 0
    count = problem.width * served
    require_valid(problem, board.subframe, board.subchannel, copies)
    _require_reservations_kept(problem, board)
    mcs, copies = np.where(served, problem.formats.mcs, NO_MCS), copies or Copies.none(problem.vehicles)
    rate_bps = granted_rates_bps(
        problem.input.sinr_db, board.subframe, board.subchannel, count, problem.rules.bandwidth_hz
    )
    return Allocation(
        subframe=board.subframe,
        subchannel=board.subchannel,
        rate_bps=rate_bps,
        waited_cycles=np.where(served, 0, problem.history.waited_cycles + ~idle),  # A pause does not cost its turn.
        upper_bound_bps=float(proof.upper_bound_bps) if proof else None,
        proven_optimal=bool(proof and proof.optimal and np.isclose(rate_bps.sum(), proof.upper_bound_bps, 1e-9)),
        hidden_node_vehicles=None if log is None or log.exposed is None else int(log.exposed.sum()),
        subchannel_count=count,
        tbs_bits=8 * coding(problem.pool).block_bytes[mcs, count * (mcs != NO_MCS)],
        max_bytes=max_bytes(problem.pool, Formats(mcs, count), problem.rules.adapt_mcs),
        idle=idle,
        cycle=problem.input.cycle,
        mcs=mcs,
        retransmission_subframe=copies.subframe,
        retransmission_subchannel=copies.subchannel,
        _stage_log=log,
        paced=problem.prepared.pacing.waiting if problem.prepared.pacing else np.zeros(problem.vehicles, dtype=bool),
        _memory=_memory(problem, board, copies),
    )


def _memory(problem: Problem, board: Board, copies: Copies) -> Memory:
    history, prepared, cycle = problem.history, problem.prepared, problem.input.cycle
    gains = prepared.gains and replace(prepared.gains, search_state=board.for_next_cycle)
    gains = gains and gains.after(cycle, board.subframe, board.subchannel, problem.width * board.served, *copies)
    memory = Memory(history.user_state, prepared.time_budget.backlog, gains, prepared.adaptation)
    if not (pacing := prepared.pacing):
        return memory
    # A vehicle that waits for its turn comes back to its last resource, and must not meet its last partners.
    sent = [board.subframe, copies.subframe][: 1 + problem.rules.retransmit]
    turns = np.full((problem.vehicles, longest_interval_cycles(problem.rules.period_ms), len(sent)), UNSERVED, np.int16)
    earlier = history.turns[:, : turns.shape[1] - 1, : len(sent)]
    turns[:, 0], turns[:, 1 : 1 + earlier.shape[1], : earlier.shape[2]] = np.transpose(sent), earlier
    held = np.where(pacing.waiting, [history.subframe, history.subchannel], [board.subframe, board.subchannel])
    return replace(memory, pacing=pacing.after(cycle, board.served), held=(held[0], held[1]), turns=turns)


def history_after(last: Allocation, rows: Ints, radio_rows: Ints) -> History:
    """With no leases, and none of a user's state.

    `rows` has each vehicle's row in `last`, or -1. `radio_rows` has it also for one that has left and attached again,
    if what it sent still matters.
    """
    memory = last._memory
    subframe, subchannel = memory.held or (last.subframe, last.subchannel)
    copies = last.retransmission_subframe, last.retransmission_subchannel
    return History(
        subframe=carry_over(subframe, radio_rows, UNSERVED),
        subchannel=carry_over(subchannel, radio_rows, UNSERVED),
        waited_cycles=carry_over(last.waited_cycles, rows, 0),
        keep=np.zeros(len(rows), dtype=bool),
        memory=memory,
        old_rows=rows,
        copies=Copies(*(carry_over(each, radio_rows, UNSERVED) for each in copies)) if (copies[0] >= 0).any() else None,
        earlier_turns=None if memory.turns is None else carry_over(memory.turns, radio_rows, UNSERVED),
    )
