"""The fleet's own search for faults, from what it reported and what it was granted."""

import numpy as np

from enb_scheduler._arrays import Ints
from enb_scheduler._fleet.exchange import Grants
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._sidelink.sci import decode
from enb_scheduler._sidelink.sizing import UNSIZED, capacity_bytes
from enb_scheduler._traffic.frame import Frame


def neighbours_in_one_subframe(frame: Frame, subframe: Ints, range_m: float) -> tuple[Ints, Ints]:
    """The pairs that share a subframe and also a cluster, or the range."""
    order = np.argsort(subframe)
    order = order[subframe[order] >= 0]
    pairs = [np.empty((2, 0), np.intp)]
    for offset in range(1, len(order)):
        same = subframe[order[:-offset]] == subframe[order[offset:]]
        if not same.any():
            break
        first, second = order[:-offset][same], order[offset:][same]
        clash = np.zeros(len(first), dtype=bool)
        if frame.positions_m is not None:
            clash |= np.linalg.norm(frame.positions_m[first] - frame.positions_m[second], axis=1) <= range_m
        if (names := frame.clusters) is not None:
            clash |= [not set(names[a]).isdisjoint(names[b]) for a, b in zip(first, second, strict=True)]
        pairs.append(np.array([first[clash], second[clash]]))
    first, second = np.concatenate(pairs, axis=1)
    return first, second


def count_wrong_sharing(first: Ints, second: Ints, grants: Grants, last_subframe: Ints) -> int:
    """Of those pairs, the ones whose subchannels overlap, or who had one subframe in the last cycle too."""
    start, end = grants.subchannel, grants.subchannel + grants.subchannel_count
    overlap = (start[first] < end[second]) & (start[second] < end[first])
    again = (last_subframe[first] == last_subframe[second]) & (last_subframe[first] >= 0)
    return int((overlap | again).sum())


def count_misfits(grants: Grants, message_bytes: Ints, pool: Pool, mcs: int) -> int:
    """Grants that leave the pool, are not the narrowest that carries the message, or belie their control word."""
    capacity = capacity_bytes(pool, mcs).tolist()

    def fits(subframe: int, start: int, count: int, size: int, word: str | None) -> bool:
        if not (subframe < pool.subframes and 0 <= start < start + count <= pool.subchannels):
            return False
        if size == UNSIZED or word is None:
            return size == UNSIZED and count == 1
        announced = decode(word, pool.subchannels)
        return max(capacity[:count]) < size <= capacity[count] and (announced.subchannel_count, announced.mcs) == (
            count,
            mcs,
        )

    columns = (each.tolist() for each in (grants.subframe, grants.subchannel, grants.subchannel_count, message_bytes))
    return sum(not fits(*grant) for grant in zip(*columns, grants.sci, strict=True) if grant[0] >= 0)
