"""From a problem to a validated allocation: the stages that every algorithm goes through."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.hidden_nodes import separate_hidden_nodes
from enb_scheduler._allocation.problem import BEST_SUBCHANNEL, UNSERVED, Problem, Proof
from enb_scheduler._allocation.rotation import admit, serve_the_rest
from enb_scheduler._allocation.validator import validate
from enb_scheduler._arrays import Floats, Ints
from enb_scheduler._sidelink.pool import shannon_rate_bps


@dataclass(frozen=True)
class Algorithm:
    place: Callable[[Problem, Board], Proof | None]  # Places the vehicles in `board.to_place`.
    needs_positions: bool = False
    keeps_real_time: bool = True
    serves_the_rest: bool = False  # Itself, so as to compare finished schedules.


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


def solve(problem: Problem, algorithm: Algorithm, protect_hidden_nodes: bool = False) -> Allocation:
    """Raises `InvalidScheduleError` rather than return a conflict."""
    board = Board(problem, admit(problem))
    _keep_leased_grants(problem, board)
    proof = algorithm.place(problem, board)
    if not algorithm.serves_the_rest:
        serve_the_rest(problem, board)
    _choose_subchannels(problem, board)
    hidden_node_vehicles = separate_hidden_nodes(problem, board) if protect_hidden_nodes else None
    validate(
        board.subframe,
        board.subchannel,
        shape=problem.sinr_db.shape,
        clusters=problem.conflicts.clusters,
        positions_m=problem.conflicts.positions_m,
        range_m=problem.conflicts.range_m,
    )
    sinr_db = problem.sinr_db[np.arange(problem.vehicles), board.subframe, board.subchannel]
    rate_bps = np.where(board.served, shannon_rate_bps(sinr_db, problem.bandwidth_hz), 0.0)
    return Allocation(
        subframe=board.subframe,
        subchannel=board.subchannel,
        rate_bps=rate_bps,
        waited_cycles=np.where(board.served, 0, problem.history.waited_cycles + 1),
        upper_bound_bps=proof.upper_bound_bps if proof else None,
        proven_optimal=bool(proof and proof.optimal and np.isclose(rate_bps.sum(), proof.upper_bound_bps, 1e-9)),
        hidden_node_vehicles=hidden_node_vehicles,
    )


def serve_nobody(problem: Problem) -> Allocation:
    nothing = np.full(problem.vehicles, UNSERVED)
    return Allocation(nothing, nothing, np.zeros(problem.vehicles), problem.history.waited_cycles + 1)


def _keep_leased_grants(problem: Problem, board: Board) -> None:
    """Of two that have come into conflict, one loses its grant at once."""
    history = problem.history
    if history.keep.any():
        rows = np.flatnonzero(history.keep & board.admitted)
        board.place_where_open(rows, history.subframe[rows], history.subchannel[rows])
        board.kept = board.served


def _choose_subchannels(problem: Problem, board: Board) -> None:
    rows = np.flatnonzero(board.served & (board.subchannel == BEST_SUBCHANNEL))
    sinr_db = problem.sinr_db[rows, board.subframe[rows]]
    # Ties go round the subchannels: on a flat channel everyone would otherwise pile on the first.
    tied = sinr_db == sinr_db.max(axis=1, keepdims=True)
    turn = (np.arange(problem.subchannels) - rows[:, None]) % problem.subchannels
    board.subchannel[rows] = np.where(tied, turn, problem.subchannels).argmin(axis=1)
