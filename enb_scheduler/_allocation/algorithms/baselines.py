"""The schemes to beat. `ordered` and `max-reuse-distance` follow the descriptions of LTEV2Vsim's."""

from typing import Any

import numpy as np

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.matching import match_successively
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._support.tiles import cut_into_tiles

_USERS_SEEN = 4  # For each resource of the pool. Looking no further than that many keeps the time linear.


def at_random(problem: Problem, board: Board) -> None:
    """Any open subframe, and any subchannel."""
    placing = board.to_place
    match_successively(board, placing, problem.rng.random((problem.vehicles, problem.subframes)))
    placed = placing & board.served
    board.subchannel[placed] = problem.rng.integers(problem.subchannels - board.width[placed] + 1)


def ordered(problem: Problem, board: Board) -> None:
    """Rank i along the road gets subframe i mod L and subchannel (i div L) mod K, if that is open to it.

    Wide grants step by their own width, so that equal ones do not overlap in part.
    """
    if not problem.vehicles:
        return
    centred_m = problem.input.conflicts.positions_m - problem.input.conflicts.positions_m.mean(axis=0)
    road = np.linalg.eigh(centred_m.T @ centred_m)[1][:, -1]
    road *= np.sign(road[np.abs(road).argmax()])  # An eigenvector's sign is arbitrary.
    along = np.argsort(centred_m @ road, kind="stable")
    along = along[board.width[along] > 0]
    rank = np.flatnonzero(board.to_place[along])
    width = board.width[along[rank]]
    board.place_where_open(
        along[rank], rank % problem.subframes, rank // problem.subframes % (problem.subchannels // width) * width
    )


def max_reuse_distance(problem: Problem, board: Board) -> None:
    """In random order: the open subframe whose nearest user is farthest, then likewise the subchannel."""
    subframes, subchannels, conflicts = problem.subframes, problem.subchannels, problem.input.conflicts
    surroundings: dict[int, tuple[Any, ...]] = {}
    fewest = _USERS_SEEN * subframes * subchannels
    for members, around in cut_into_tiles(conflicts.positions_m, conflicts.reach_m, fewest):
        surroundings |= dict.fromkeys(members.tolist(), (around, *conflicts.positions_m[around].T.copy()))
    resource = np.where(board.served, board.subframe * subchannels + board.subchannel, -1)
    widest = board.width.max(initial=0)
    for row in problem.rng.permutation(np.flatnonzero(board.to_place)).tolist():
        around, x_m, y_m = surroundings[row]
        here_x_m, here_y_m = conflicts.positions_m[row]
        vehicle = np.array([row])
        # An unused resource is farther than any vehicle, and chance picks among the unused. Row -1 is spare.
        nearest_m2 = 1e30 * (1 + problem.rng.random((subframes + 1, subchannels)))
        held, apart_m2 = resource.take(around), (x_m - here_x_m) ** 2 + (y_m - here_y_m) ** 2
        np.minimum.at(nearest_m2.ravel(), held, apart_m2)
        for offset in range(1, widest):
            wider = (board.width[around] > offset) & (held >= 0)
            np.minimum.at(nearest_m2.ravel(), held[wider] + offset, apart_m2[wider])
        by_subframe_m2 = np.where(board.closed_by_rule(vehicle)[0], -1, nearest_m2[:-1].min(axis=1))
        subframe, width = by_subframe_m2.argmax(), board.width.item(row)
        if by_subframe_m2[subframe] > conflicts.reach_m**2:
            slots_m2 = nearest_m2[subframe, : subchannels - subchannels % width].reshape(-1, width)
            subchannel = int(slots_m2.min(axis=1).argmax()) * width
            board.place(vehicle, np.array([subframe]), subchannel)
            resource[row] = subframe * subchannels + subchannel
