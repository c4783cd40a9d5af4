"""The fleet's own search for faults, from what it reported and what it was granted."""

import numpy as np

from enb_scheduler._arrays import Ints
from enb_scheduler._fleet.exchange import Grants
from enb_scheduler._sidelink.coding import coding
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._sidelink.sci import MAX_GAP, decode
from enb_scheduler._sidelink.sizing import UNSIZED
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


def count_sharing(frame: Frame, grants: Grants, turns: Ints, range_m: float) -> tuple[int, int]:
    """How often two neighbours are in one subframe, and how often that breaks the rule of sharing: their subchannels
    overlap, or they had a subframe in common on the last turn of either too. `turns` is (N, cycles ago, copies)."""
    copied = np.flatnonzero(grants.retransmission_subframe >= 0)
    sender = np.append(np.arange(len(frame.ids)), copied)
    subframe = np.append(grants.subframe, grants.retransmission_subframe[copied])
    start = np.append(grants.subchannel, grants.retransmission_subchannel[copied])
    end = start + grants.subchannel_count[sender]
    first, second = neighbours_in_one_subframe(frame.only(sender) if len(copied) else frame, subframe, range_m)
    overlap = (start[first] < end[second]) & (start[second] < end[first])
    again = np.zeros(len(first), dtype=bool)
    for either in (first, second):
        ago = (turns[sender[either], :, 0] >= 0).argmax(axis=1)
        ours, theirs = turns[sender[first], ago, :, None], turns[sender[second], ago, None, :]
        again |= ((ours == theirs) & (ours >= 0)).any(axis=(1, 2))
    return len(first), int((overlap | again).sum())


def count_misfits(grants: Grants, message_bytes: Ints, pool: Pool, highest_mcs: int) -> int:
    """Grants that leave the pool, cannot be decoded, are not the narrowest that carries the message at their MCS,
    have a second copy out of place, or belie their control words."""
    usable_bytes = coding(pool).usable_bytes.tolist()

    def in_pool(subframe: int, start: int, count: int) -> bool:
        return subframe < pool.subframes and 0 <= start < start + count <= pool.subchannels

    def says(word: str | None, *fields: int) -> bool:
        return word is not None and decode(word, pool.subchannels)[2:] == fields

    def fits(row: int) -> bool:
        subframe, start, count, mcs, again, restart, size = (column[row] for column in columns)
        if not in_pool(subframe, start, count):
            return False
        if size == UNSIZED:
            return bool(count == 1 and again < 0)
        if not (0 <= mcs <= highest_mcs and max(usable_bytes[mcs][:count]) < size <= usable_bytes[mcs][count]):
            return False
        if again < 0:
            return says(grants.sci[row], count, mcs, 0, 0, 0)
        return (
            in_pool(again, restart, count)
            and 0 < (gap := again - subframe) <= MAX_GAP
            and says(grants.sci[row], count, mcs, restart, gap, 0)
            and says(grants.retransmission_sci[row], count, mcs, start, gap, 1)
        )

    first = grants.subframe, grants.subchannel, grants.subchannel_count, grants.mcs
    second = grants.retransmission_subframe, grants.retransmission_subchannel
    columns = [each.tolist() for each in (*first, *second, message_bytes)]
    return sum(not fits(row) for row in np.flatnonzero(grants.subframe >= 0).tolist())
