"""Hidden-node protection: two vehicles with a common neighbour should not send on a common resource."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.stages.leftover import serve_the_rest
from enb_scheduler._allocation.stages.log import StageLog
from enb_scheduler._allocation.stages.sharing import share_subframes
from enb_scheduler._allocation.stages.subchannels import choose_subchannels
from enb_scheduler._support.arrays import Bools, Ints


def protect_hidden_nodes(problem: Problem, board: Board, log: StageLog) -> None:
    """A move can open a subframe, so whoever waits is tried again."""
    if not problem.rules.protect_hidden_nodes:
        return
    while True:
        log.exposed = log.run("hidden-nodes", _separate, problem, board)
        served = board.served
        log.run("leftover", serve_the_rest, problem, board)
        log.run(None, choose_subchannels, problem, board)
        log.run("sharing", share_subframes, problem, board)
        if np.array_equal(served, board.served):
            return


def _separate(problem: Problem, board: Board) -> Bools:
    """Move each such vehicle to its best clean resource; return those that have none, or have reserved their own.

    Every served vehicle on `board` must already have its subchannel.
    """
    served = np.flatnonzero(board.served)
    # Semi-persistent grants move last, and so only if the other vehicle could not.
    senders = served[np.argsort(board.kept[served], kind="stable")].tolist()
    listeners = {sender: problem.input.conflicts.neighbours(sender).astype(np.int32) for sender in senders}
    heard = np.zeros((problem.vehicles, problem.subframes, problem.subchannels), dtype=np.int16)

    def on_its_grant(sender: int) -> tuple[Ints, int, slice]:
        start = board.subchannel[sender]
        return listeners[sender], board.subframe[sender], slice(start, start + board.width[sender])

    for sender in senders:
        heard[on_its_grant(sender)] += 1

    def collides(sender: int) -> bool:
        return bool((heard[on_its_grant(sender)] > 1).any())

    reserved = board.kept & problem.history.reserved

    def move(sender: int) -> bool:
        if reserved[sender]:
            return False
        audience, row = listeners[sender], np.array([sender])
        heard[on_its_grant(sender)] -= 1
        quiet = heard[audience].max(axis=0, initial=0) == 0
        clean = np.asarray(sliding_window_view(quiet, board.width[sender], axis=1).all(axis=2))
        clean[board.subframe[audience[board.served[audience]]]] = False
        clean[~board.allowed[sender]] = False
        if moving := bool(clean.any()):
            merit = problem.merit_by_start(row)[0, :, : clean.shape[1]]
            subframe, subchannel = divmod(int(np.where(clean, merit, -np.inf).argmax()), clean.shape[1])
            board.remove(row)
            board.place(row, np.array([subframe]), subchannel)
        heard[on_its_grant(sender)] += 1
        return moving

    # A move never makes a new collision, but it can free a resource for someone tried earlier.
    while True:
        colliding = [sender for sender in senders if collides(sender)]
        senders = [sender for sender in colliding if collides(sender) and not move(sender)]
        if len(senders) == len(colliding):
            return np.isin(np.arange(problem.vehicles), senders)
