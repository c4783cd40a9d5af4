"""`optimal`: Equation 1 solved exactly by HiGHS, on the best subchannel of each subframe.

Class by class, it serves as many as can be served, those who have waited first. Then it has the largest sum rate.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from enb_scheduler._allocation.algorithms.priced.bgm_refined import bgm_refined
from enb_scheduler._allocation.algorithms.priced.prices import membership
from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.inputs.conflicts import Conflicts
from enb_scheduler._allocation.problem import Problem, Proof
from enb_scheduler._allocation.stages.leftover import serve_the_rest
from enb_scheduler._support.arrays import Floats, Ints
from enb_scheduler._support.native_output import native_output_to_stderr

_OPTIMAL = 0
_SOLVER_UNITS = 1e3  # For the best rate. HiGHS stops within 1e-6 of the optimum, so within 1e-9 of one rate.


def optimal(problem: Problem, board: Board) -> Proof:
    """Out of time, it leaves the better of HiGHS's best so far and `bgm-refined`, and claims no proof."""
    if not problem.width.any():
        return Proof(0.0, optimal=True)
    program = _Program(problem, board)
    bound_bps = bgm_refined(replace(problem, rules=replace(problem.rules, steps=None)), board).upper_bound_bps
    time_limit_s, most_served = problem.rules.time_limit_s, True
    if board.left_out.any():
        time_limit_s /= 2
        most_served = _serve_the_most(problem, board, program, time_limit_s)
    else:
        program.require_everyone()
    unit_bps = problem.rate_bps.max() / _SOLVER_UNITS
    result = program.maximise(problem.rate_bps.ravel() / unit_bps, time_limit_s)
    if result.x is not None and -result.fun * unit_bps > _sum_bps(problem, board):
        program.put_on(board, result.x)
    if result.status == _OPTIMAL:
        bound_bps = _sum_bps(problem, board)
    elif result.mip_dual_bound is not None:
        bound_bps = min(bound_bps, -result.mip_dual_bound * unit_bps)
    serve_the_rest(problem, board)
    # The same sum, added up in another order, may come out a rounding error higher.
    return Proof(max(bound_bps, _sum_bps(problem, board)) * (1 + 1e-12), most_served and result.status == _OPTIMAL)


def _serve_the_most(problem: Problem, board: Board, program: "_Program", time_limit_s: float) -> bool:
    """Settles each priority in turn, and binds `program` to the result. Returns whether all of that is proven."""
    priority, sending, proven = problem.input.demand.priority, problem.width > 0, True
    classes = np.unique(priority[sending]).tolist()
    for each in classes:
        # One vehicle that has waited outweighs all that have not.
        weight = np.where(problem.history.waited_cycles > 0, problem.vehicles + 1.0, 1.0)
        weight *= sending & (priority == each)
        result = program.maximise(np.repeat(weight, problem.subframes), time_limit_s / len(classes))
        proven &= result.status == _OPTIMAL
        if result.x is not None and -result.fun > weight[board.served].sum() + 0.5:
            program.put_on(board, result.x)
        program.require(weight, board)
    if not board.left_out.any():
        program.require_everyone()
    return proven


def _sum_bps(problem: Problem, board: Board) -> float:
    return float(problem.rate_bps[board.served, board.subframe[board.served]].sum())


class _Program:
    """One binary variable for each vehicle and subframe."""

    def __init__(self, problem: Problem, board: Board) -> None:
        self._shape = vehicles, subframes = problem.rate_bps.shape
        self._max_nodes = problem.rules.steps
        cliques = [*problem.input.conflicts.clusters, *_cover_pairs_in_range(problem.input.conflicts)]
        self._grants = sparse.kron(sparse.eye_array(vehicles), np.ones((1, subframes)), format="csr")
        in_cliques = sparse.kron(membership(cliques, vehicles), sparse.eye_array(subframes), format="csr")
        self._half_duplex = LinearConstraint(in_cliques, 0, 1)
        self._sending = (problem.width > 0).astype(float)
        self._service = [LinearConstraint(self._grants, 0, self._sending)]
        self._allowed = problem.allowed.astype(float)
        self._leases = board.copy()
        self._fixed = np.zeros(self._shape)
        self._fixed[board.kept, board.subframe[board.kept]] = 1

    def require(self, weight: Floats, board: Board) -> None:
        """From now on, serve no less than `board` does."""
        self._service.append(LinearConstraint(weight @ self._grants, weight[board.served].sum(), np.inf))

    def require_everyone(self) -> None:
        self._service = [LinearConstraint(self._grants, self._sending, self._sending)]

    def maximise(self, values: Floats, time_limit_s: float) -> Any:
        # Presolve finds nothing to remove here, and ignores the time limit while it looks.
        options: Any = {"time_limit": time_limit_s, "node_limit": self._max_nodes, "mip_rel_gap": 0, "presolve": False}
        constraints = [self._half_duplex, *self._service]
        bounds = Bounds(self._fixed.ravel(), self._allowed.ravel())
        with native_output_to_stderr():
            return milp(
                -values, integrality=np.ones(len(values), int), bounds=bounds, constraints=constraints, options=options
            )

    def put_on(self, board: Board, solution: Floats) -> None:
        board.adopt(self._leases)  # The board itself may have given one up to a higher priority since.
        board.place(*np.nonzero((solution.reshape(self._shape) > 0.5) & ~board.kept[:, None]))


def _cover_pairs_in_range(conflicts: Conflicts) -> list[Ints]:
    """Large cliques that hold every conflicting pair with a located vehicle; pairs alone make a weak program."""
    if not conflicts.any_located:
        return []
    adjacent = np.zeros((conflicts.vehicles, conflicts.vehicles), dtype=bool)
    for vehicle in np.flatnonzero(conflicts.located).tolist():
        adjacent[vehicle, conflicts.neighbours(vehicle)] = True
    adjacent &= adjacent.T
    uncovered, cliques = adjacent.copy(), []
    for vehicle in range(conflicts.vehicles):
        while uncovered[vehicle].any():
            clique, candidates = [vehicle], adjacent[vehicle].copy()
            while candidates.any():
                new = candidates & uncovered[vehicle]
                clique.append(int((new if new.any() else candidates).argmax()))
                candidates &= adjacent[clique[-1]]
            uncovered[np.ix_(clique, clique)] = False
            cliques.append(np.array(clique))
    return cliques
