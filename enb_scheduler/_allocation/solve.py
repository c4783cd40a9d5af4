"""From a problem to a validated allocation: the stages that every algorithm goes through."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.learning.gains import Gains
from enb_scheduler._allocation.learning.update import learn
from enb_scheduler._allocation.problem import (
    BEST_SUBCHANNEL,
    UNSERVED,
    Adaptation,
    Copies,
    Notes,
    Pacing,
    Problem,
    Proof,
)
from enb_scheduler._allocation.rates import granted_rates_bps
from enb_scheduler._allocation.stages.adapt_mcs import adapt_mcs
from enb_scheduler._allocation.stages.hidden_nodes import separate_hidden_nodes
from enb_scheduler._allocation.stages.leftover import admit, serve_the_rest
from enb_scheduler._allocation.stages.log import Trail
from enb_scheduler._allocation.stages.pace import longest_interval_cycles, pace
from enb_scheduler._allocation.stages.second_copy import add_second_copies
from enb_scheduler._allocation.stages.sharing import share_with_the_rest
from enb_scheduler._allocation.time_budget import Backlog, Timetable
from enb_scheduler._allocation.validator import validate, validate_border
from enb_scheduler._arrays import Bools, Floats, Ints
from enb_scheduler._sidelink.coding import coding
from enb_scheduler._sidelink.sizing import NO_MCS


@dataclass(frozen=True)
class Algorithm:
    place: Callable[[Problem, Board], Proof | None]  # Places the vehicles in `board.to_place`.
    needs_positions: bool = False
    keeps_real_time: bool = True
    serves_the_rest: bool = False  # Itself, so as to compare finished schedules.
    shares: bool = False  # Where that is allowed, by choice and not only to serve those who would wait.
    learns: bool = False  # It needs `problem.gains`.
    spaces_reuse: bool = False  # It keeps the users of a resource far apart, and not just out of conflict.
    own: bool = False  # A user's.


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
    _gains: Gains | None = field(default=None, repr=False)
    _notes: Notes = field(default_factory=Notes, repr=False)
    mcs: Ints = field(default_factory=_no_entries)
    """The grant's own; -1 where there is no grant, or no size was given."""
    retransmission_subframe: Ints = field(default_factory=_no_entries)
    """Of the second copy, which is as wide as the first; -1 where there is none."""
    retransmission_subchannel: Ints = field(default_factory=_no_entries)
    """Likewise."""
    paced: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))
    """Unserved because this cycle is not its turn."""
    _trail: Trail | None = field(default=None, repr=False)
    _adaptation: Adaptation | None = field(default=None, repr=False)
    _pacing: Pacing | None = field(default=None, repr=False)
    _held: tuple[Ints, Ints] | None = field(
        default=None, repr=False
    )  # With the resources of those who wait their turn.
    _turns: Ints | None = field(default=None, repr=False)
    _backlog: Backlog = field(default_factory=Backlog, repr=False)


def decide_demand(problem: Problem, algorithm: Algorithm) -> Problem:
    """The stages that settle what is asked of the algorithm. Their result goes to `solve`."""
    if problem.adapt_mcs:
        problem = adapt_mcs(problem, algorithm.spaces_reuse, packs=algorithm.shares)
    if problem.pace:
        problem = pace(problem, packs=algorithm.shares)
    return problem


def set_board(problem: Problem, algorithm: Algorithm) -> Board:
    """As the algorithm finds it."""
    board = Board(problem, admit(problem, problem.share_subframes and algorithm.shares))
    _keep_leased_grants(problem, board)
    return board


def solve(
    problem: Problem, algorithm: Algorithm, protect_hidden_nodes: bool = False, board: Board | None = None
) -> Allocation:
    """Raises `InvalidScheduleError` rather than return a conflict. `board` is for a caller that has set it already."""
    if algorithm.learns:
        problem = replace(problem, timetable=Timetable(problem.seconds_left, problem.history.backlog))
        problem = replace(problem, gains=learn(problem))
    board = board or set_board(problem, algorithm)
    trail = Trail(board.admitted)
    trail.note("lease", board)
    proof = algorithm.place(problem, board)
    trail.note("algorithm", board)
    if not algorithm.serves_the_rest:
        serve_the_rest(problem, board)
        trail.note("leftover", board)
    shared = _finish(problem, board, trail)
    hidden_node_vehicles = None
    while protect_hidden_nodes:
        hidden_node_vehicles, served = separate_hidden_nodes(problem, board), board.served
        trail.note("hidden-nodes", board)
        serve_the_rest(problem, board)  # A move can open a subframe.
        trail.note("leftover", board)
        shared |= _finish(problem, board, trail)
        if np.array_equal(served, board.served):
            break
    if proof and shared:  # It is about schedules that share nothing. For others, only everyone's best rate is proven.
        proof = Proof(problem.rate_bps.max(axis=1).sum() * (1 + 1e-12))
    copies = add_second_copies(problem, board, protect_hidden_nodes) if problem.retransmit else None
    return _validated(problem, board, copies, proof, hidden_node_vehicles, trail)


def serve_nobody(problem: Problem) -> Allocation:
    return _validated(problem, Board(problem, np.zeros(problem.vehicles, dtype=bool)), None, None, None, None)


def _finish(problem: Problem, board: Board, trail: Trail) -> bool:
    """Choose subchannels, and share if that is allowed. Returns whether that served anybody."""
    _choose_subchannels(problem, board)
    trail.note(None, board)
    if not problem.share_subframes:
        return False
    served = board.served
    share_with_the_rest(problem, board)
    trail.note("sharing", board)
    return not np.array_equal(served, board.served)


def require_valid(problem: Problem, subframe: Ints, subchannel: Ints, copies: Copies | None = None) -> None:
    validate(
        subframe,
        subchannel,
        problem.width * (subframe != UNSERVED),
        pool=problem.pool,
        mcs=problem.formats.mcs,
        message_bytes=problem.demand.message_bytes,
        clusters=problem.conflicts.clusters,
        positions_m=problem.conflicts.positions_m,
        range_m=problem.conflicts.range_m,
        copies=copies,
        turns=problem.history.turns if problem.share_subframes else None,
        strangers=problem.strangers,
    )
    if problem.border:
        for each in (subframe, *(copies[:1] if copies else ())):
            validate_border(each, problem.conflicts.positions_m, problem.conflicts.range_m, problem.border)


def _validated(
    problem: Problem,
    board: Board,
    copies: Copies | None,
    proof: Proof | None,
    hidden_node_vehicles: int | None,
    trail: Trail | None,
) -> Allocation:
    served, idle = board.served, problem.demand.message_bytes == 0
    count = problem.width * served
    require_valid(problem, board.subframe, board.subchannel, copies)
    mcs, copies = np.where(served, problem.formats.mcs, NO_MCS), copies or Copies.none(problem.vehicles)
    rate_bps = granted_rates_bps(problem.sinr_db, board.subframe, board.subchannel, count, problem.bandwidth_hz)
    gains = problem.gains and replace(problem.gains, of_the_search=board.for_next_cycle)
    allocation = Allocation(
        subframe=board.subframe,
        subchannel=board.subchannel,
        rate_bps=rate_bps,
        waited_cycles=np.where(served, 0, problem.history.waited_cycles + ~idle),  # A pause does not cost its turn.
        upper_bound_bps=float(proof.upper_bound_bps) if proof else None,
        proven_optimal=bool(proof and proof.optimal and np.isclose(rate_bps.sum(), proof.upper_bound_bps, 1e-9)),
        hidden_node_vehicles=hidden_node_vehicles,
        subchannel_count=count,
        tbs_bits=8 * coding(problem.pool).block_bytes[mcs, count * (mcs != NO_MCS)],
        idle=idle,
        cycle=problem.cycle,
        _notes=problem.history.notes,
        mcs=mcs,
        retransmission_subframe=copies.subframe,
        retransmission_subchannel=copies.subchannel,
        _trail=trail,
        _adaptation=problem.adaptation,
        paced=problem.pacing.waiting if problem.pacing else np.zeros(problem.vehicles, dtype=bool),
        _backlog=problem.timetable.backlog,
        _gains=gains and gains.after(problem.cycle, board.subframe, board.subchannel, count, *copies),
    )
    return _with_turns(problem, problem.pacing, allocation) if problem.pacing else allocation


def _with_turns(problem: Problem, pacing: Pacing, allocation: Allocation) -> Allocation:
    """A vehicle that waits for its turn comes back to its last resource, and must not meet its last partners."""
    history, sent = problem.history, [allocation.subframe, allocation.retransmission_subframe][: 1 + problem.retransmit]
    turns = np.full((problem.vehicles, longest_interval_cycles(problem.period_ms), len(sent)), UNSERVED, np.int16)
    earlier = history.turns[:, : turns.shape[1] - 1, : len(sent)]
    turns[:, 0], turns[:, 1 : 1 + earlier.shape[1], : earlier.shape[2]] = np.transpose(sent), earlier
    held = np.where(
        pacing.waiting, [history.subframe, history.subchannel], [allocation.subframe, allocation.subchannel]
    )
    pacing = pacing.after(problem.cycle, allocation.subframe >= 0)
    return replace(allocation, _pacing=pacing, _held=(held[0], held[1]), _turns=turns)


def _keep_leased_grants(problem: Problem, board: Board) -> None:
    """Of two that have come into conflict, one loses its grant at once."""
    history = problem.history
    if history.keep.any():
        rows = np.flatnonzero(history.keep & board.admitted)
        rows = rows[np.argsort(-history.claim[rows], kind="stable")]
        board.place_where_open(rows, history.subframe[rows], history.subchannel[rows])
        board.kept = board.served


def _choose_subchannels(problem: Problem, board: Board) -> None:
    rows = np.flatnonzero(board.served & (board.subchannel == BEST_SUBCHANNEL))
    merit = problem.merit_by_start(rows, board.subframe[rows])
    best = merit.argmax(axis=1)
    tied = merit == merit[np.arange(len(rows)), best, None]
    if np.count_nonzero(tied) > len(rows):
        # Ties go round the subchannels: on a flat channel everyone would otherwise pile on the first.
        turn = (np.arange(problem.subchannels) - rows[:, None]) % problem.subchannels
        best = np.where(tied, turn, problem.subchannels).argmin(axis=1)
    board.subchannel[rows] = np.minimum(best, problem.subchannels - problem.width[rows])
