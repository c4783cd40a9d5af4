"""The packets lost if a vehicle s started its grant, w wide, at subchannel k of subframe f:

    cost[s, f, k] = sum over c, and all i in subframe f, of blend[c, i, k] x mutual[c, i, s]
                    + mean of external[s, f, k : k + w]

The blend interpolates between the couplings c, by how much of i's power lands on that grant.
"""

import numpy as np
from scipy import sparse

from enb_scheduler._allocation.algorithms.min_interference.loss_tables import COUPLINGS, LossTables
from enb_scheduler._allocation.algorithms.min_interference.pair_costs import BlockCosts
from enb_scheduler._allocation.board import Board
from enb_scheduler._support.arrays import Floats, Ints


def by_resource(tables: LossTables, pairs: BlockCosts, board: Board, block: Ints, around: Ints) -> Floats:
    """(block, L, K), with everyone `around` where the board has them."""
    subframes, subchannels = tables.pool.subframes, tables.pool.subchannels
    sends, mutual = board.subframe[around] >= 0, pairs.mutual.reshape(-1, len(block))
    others = around[sends]
    # The blend is a sparse matrix. Its column (c, i) has the K rows (f, k) of i's subframe, if i sends.
    resources = (board.subframe[others, None] * subchannels + np.arange(subchannels)).astype(np.int32)
    rows = np.tile(resources.ravel(), COUPLINGS)
    column_starts = np.append(False, np.tile(sends, COUPLINGS)).cumsum(dtype=np.int32) * np.int32(subchannels)
    their_grant, widths = board.width[others] * subchannels + board.subchannel[others], board.width[block]
    costs = np.empty((len(block), subframes * subchannels), np.float32)
    for width in set(widths.tolist()):
        here = np.flatnonzero(widths == width)
        weights = tables.blend(width).take(their_grant, axis=1)
        blend = sparse.csc_array((weights.ravel(), rows, column_starts), shape=(costs.shape[1], len(mutual)))
        costs[here] = (blend @ (mutual if len(here) == len(block) else mutual.take(here, axis=1))).T
        if pairs.external is not None:
            external = pairs.external[here] * np.float32(1 / width)
            for offset in range(width):
                costs[here, : costs.shape[1] - offset] += external[:, offset:]
    return costs.reshape(-1, subframes, subchannels)
