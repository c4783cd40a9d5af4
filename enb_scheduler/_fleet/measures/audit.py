"""The fleet's own search for faults, from what it reported and what it was granted."""

from collections.abc import Sequence

import numpy as np

from enb_scheduler._fleet.exchange import Grants
from enb_scheduler._sidelink.coding import coding
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._sidelink.sci import MAX_GAP, decode
from enb_scheduler._sidelink.sizing import UNSIZED
from enb_scheduler._support.arrays import Bools, Ints, spans
from enb_scheduler._traffic.frame import Frame

_PAIRS_AT_ONCE = 2**16


def neighbours_in_one_subframe(frame: Frame, subframe: Ints, range_m: float) -> tuple[Ints, Ints]:
    """The pairs that share a subframe and also a cluster, or the range."""
    order = np.argsort(subframe)
    order = order[subframe[order] >= 0]
    later = subframe[order].searchsorted(subframe[order], side="right") - np.arange(1, len(order) + 1)
    pairs = [np.empty((2, 0), np.intp)]
    # A few places at a time, since a crowded subframe has too many pairs to list at once.
    for places in np.array_split(np.arange(len(order)), later.sum() // _PAIRS_AT_ONCE + 1):
        which, partner = spans(places + 1, later[places])
        first, second = order[places[which]], order[partner]
        clash = np.zeros(len(first), dtype=bool)
        if frame.positions_m is not None:
            dx_m, dy_m = (at_m[first] - at_m[second] for at_m in frame.positions_m.T)
            clash |= np.sqrt(dx_m * dx_m + dy_m * dy_m) <= range_m
        if (names := frame.clusters) is not None and len(first):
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
    rows = np.flatnonzero(grants.subframe >= 0)
    subframe, start, count, mcs = (
        each[rows] for each in (grants.subframe, grants.subchannel, grants.subchannel_count, grants.mcs)
    )
    again, restart, size = (
        grants.retransmission_subframe[rows],
        grants.retransmission_subchannel[rows],
        message_bytes[rows],
    )
    copied, gap = again >= 0, again - subframe

    def in_pool(subframe: Ints, start: Ints) -> Bools:
        return (subframe < pool.subframes) & (start >= 0) & (count > 0) & (start + count <= pool.subchannels)

    def say(words: Sequence[str | None], among: Bools, *fields: Ints) -> Bools:
        """Few words differ, so each is decoded once."""
        told = [words[row] for row in rows[among].tolist()]
        number = {word: index for index, word in enumerate(set(told))}
        meant = np.array([decode(word, pool.subchannels)[2:] if word else [-1] * len(fields) for word in number])
        true = np.zeros(len(rows), dtype=bool)
        if told:
            true[among] = (meant[[number[word] for word in told]] == np.transpose(fields)[among]).all(axis=1)
        return true

    usable_bytes, at_mcs, width = coding(pool).usable_bytes, mcs.clip(0, highest_mcs), count.clip(1, pool.subchannels)
    narrower_bytes = np.maximum.accumulate(usable_bytes, axis=1)[at_mcs, width - 1]
    snug = (mcs == at_mcs) & (narrower_bytes < size) & (size <= usable_bytes[at_mcs, width])
    zero = np.zeros_like(rows)
    first_is_true = say(grants.sci, snug, count, mcs, restart * copied, gap * copied, zero)
    second_is_true = say(grants.retransmission_sci, snug & copied, count, mcs, start, gap, zero + 1)
    copy_fits = in_pool(again, restart) & (gap > 0) & (gap <= MAX_GAP) & second_is_true
    fits = np.where(size == UNSIZED, (count == 1) & ~copied, first_is_true & (copy_fits | ~copied))
    return int(np.count_nonzero(~(in_pool(subframe, start) & fits)))
