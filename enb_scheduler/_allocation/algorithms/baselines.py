"""The schemes to beat. `ordered` and `max-reuse-distance` follow the descriptions of LTEV2Vsim's."""

import numpy as np

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.matching import match_successively
from enb_scheduler._allocation.problem import Problem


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
    centred_m = problem.conflicts.positions_m - problem.conflicts.positions_m.mean(axis=0)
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
    subframes, subchannels = problem.subframes, problem.subchannels
    kept = np.flatnonzero(board.served)
    order = np.concatenate([kept, problem.rng.permutation(np.flatnonzero(board.to_place))])
    # In order of turn, so that those a vehicle must look at are a slice.
    x_m, y_m = np.ascontiguousarray(problem.conflicts.positions_m[order].T)
    resource = np.where(board.served, board.subframe * subchannels + board.subchannel, -1)[order]
    width = board.width[order]
    widest = width.max(initial=0)
    for turn in range(len(kept), len(order)):
        vehicle = order[turn : turn + 1]
        # An unused resource is farther than any vehicle, and chance picks among the unused. Row -1 is spare.
        nearest_m2 = 1e30 * (1 + problem.rng.random((subframes + 1, subchannels)))
        apart_m2 = (x_m[:turn] - x_m[turn]) ** 2 + (y_m[:turn] - y_m[turn]) ** 2
        np.minimum.at(nearest_m2.ravel(), resource[:turn], apart_m2)
        for offset in range(1, widest):
            wider = (width[:turn] > offset) & (resource[:turn] >= 0)
            np.minimum.at(nearest_m2.ravel(), resource[:turn][wider] + offset, apart_m2[wider])
        by_subframe_m2 = np.where(board.closed_by_clusters(vehicle)[0], -1, nearest_m2[:-1].min(axis=1))
        subframe = by_subframe_m2.argmax()
        if by_subframe_m2[subframe] > problem.conflicts.reach_m**2:
            slots_m2 = nearest_m2[subframe, : subchannels - subchannels % width[turn]].reshape(-1, width[turn])
            subchannel = int(slots_m2.min(axis=1).argmax() * width[turn])
            board.place(vehicle, np.array([subframe]), subchannel)
            resource[turn] = subframe * subchannels + subchannel
