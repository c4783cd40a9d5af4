"""From a problem to a validated allocation: the stages that every algorithm goes through.

Each stage is a file of `stages`, and does nothing unless the rules ask for it.
"""

from collections.abc import Callable
from dataclasses import dataclass

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.learning.update import learn
from enb_scheduler._allocation.problem import Problem, Proof
from enb_scheduler._allocation.result import Allocation, validated
from enb_scheduler._allocation.stages.adapt_mcs import adapt_mcs
from enb_scheduler._allocation.stages.admit import admit
from enb_scheduler._allocation.stages.hidden_nodes import protect_hidden_nodes
from enb_scheduler._allocation.stages.leases import keep_leases
from enb_scheduler._allocation.stages.leftover import move_the_refused, serve_the_rest
from enb_scheduler._allocation.stages.log import StageLog
from enb_scheduler._allocation.stages.pace import pace
from enb_scheduler._allocation.stages.second_copy import add_second_copies
from enb_scheduler._allocation.stages.sharing import share_subframes
from enb_scheduler._allocation.stages.subchannels import choose_subchannels
from enb_scheduler._allocation.time_budget import TimeBudget


@dataclass(frozen=True)
class Algorithm:
    place: Callable[[Problem, Board], Proof | None]  # Places the vehicles in `board.to_place`.
    needs_positions: bool = False
    keeps_real_time: bool = True
    serves_the_rest: bool = False  # Itself, so as to compare finished schedules.
    shares: bool = False  # Where that is allowed, by choice and not only to serve those who would wait.
    learns: bool = False  # It needs `problem.prepared.gains`.
    prices_by_distance: bool = False  # In the open, where it then needs no gains.
    spaces_reuse: bool = False  # It keeps the users of a resource far apart, and not just out of conflict.
    own: bool = False  # A user's.


def decide_demand(problem: Problem, algorithm: Algorithm) -> Problem:
    """The stages that settle who asks for what. Their result goes to `solve`, and if need be to the fallback too."""
    problem = adapt_mcs(problem, algorithm.spaces_reuse, packs=algorithm.shares)
    return pace(problem, packs=algorithm.shares)


def set_board(problem: Problem, algorithm: Algorithm) -> Board:
    """The stages that make the board as the algorithm finds it."""
    board = Board(problem, admit(problem, problem.rules.share_subframes and algorithm.shares))
    keep_leases(problem, board)
    return board


def solve(problem: Problem, algorithm: Algorithm, board: Board | None = None) -> Allocation:
    """Raises `InvalidScheduleError` rather than return a conflict. `board` is for a caller that has set it already."""
    problem = _with_gains(problem, algorithm) if algorithm.learns else problem
    board = board or set_board(problem, algorithm)
    log = StageLog(board)
    proof = log.run("algorithm", algorithm.place, problem, board)
    if algorithm.own:
        log.run("moved", move_the_refused, problem, board)
    if not algorithm.serves_the_rest:
        log.run("leftover", serve_the_rest, problem, board)
    log.run(None, choose_subchannels, problem, board)
    log.run("sharing", share_subframes, problem, board)
    protect_hidden_nodes(problem, board, log)
    copies = add_second_copies(problem, board)
    return validated(problem, board, copies, _still_proven(problem, proof, log), log)


def _with_gains(problem: Problem, algorithm: Algorithm) -> Problem:
    problem = problem.with_prepared(time_budget=TimeBudget(problem.input.seconds_left, problem.history.memory.backlog))
    return problem.with_prepared(gains=learn(problem, in_the_open_too=not algorithm.prices_by_distance))


def _still_proven(problem: Problem, proof: Proof | None, log: StageLog) -> Proof | None:
    """A proof is about schedules that share nothing. For others, only everyone's best rate is proven."""
    if proof and log.changed_anything("sharing"):
        return Proof(problem.rate_bps.max(axis=1).sum() * (1 + 1e-12))
    return proof
