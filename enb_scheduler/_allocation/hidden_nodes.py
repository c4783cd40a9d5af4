"""Hidden-node protection: two vehicles with a common neighbour should not send on the same resource."""

import numpy as np

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.problem import Problem


def separate_hidden_nodes(problem: Problem, board: Board) -> int:
    """Move each such vehicle to its best clean resource; return how many have none to move to.

    Every served vehicle on `board` must already have its subchannel.
    """
    served = np.flatnonzero(board.served)
    # Semi-persistent grants move last, and so only if the other vehicle could not.
    senders = served[np.argsort(board.kept[served], kind="stable")].tolist()
    listeners = {sender: problem.conflicts.neighbours(sender).astype(np.int32) for sender in senders}
    heard = np.zeros((problem.vehicles, problem.subframes, problem.subchannels), dtype=np.int16)
    for sender in senders:
        heard[listeners[sender], board.subframe[sender], board.subchannel[sender]] += 1

    def collides(sender: int) -> bool:
        return bool((heard[listeners[sender], board.subframe[sender], board.subchannel[sender]] > 1).any())

    def move(sender: int) -> bool:
        audience, row = listeners[sender], np.array([sender])
        clean = heard[audience].max(axis=0, initial=0) == 0
        holders = audience[board.served[audience]]
        clean[board.subframe[holders]] = False
        if not clean.any():
            return False
        best = np.where(clean, problem.sinr_db[sender], -np.inf).argmax()
        subframe, subchannel = divmod(int(best), problem.subchannels)
        heard[audience, board.subframe[sender], board.subchannel[sender]] -= 1
        heard[audience, subframe, subchannel] += 1
        board.remove(row)
        board.place(row, np.array([subframe]), subchannel)
        return True

    # A move never makes a new collision, but it can free a resource for someone tried earlier.
    while True:
        colliding = [sender for sender in senders if collides(sender)]
        senders = [sender for sender in colliding if collides(sender) and not move(sender)]
        if len(senders) == len(colliding):
            return len(senders)
