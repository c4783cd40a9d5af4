"""The fleet's own search for conflicts, from what it reported and what it was granted."""

import numpy as np

from enb_scheduler._arrays import Ints
from enb_scheduler._traffic.frame import Frame


def count_conflicts(frame: Frame, subframe: Ints, range_m: float) -> int:
    """Pairs that share a subframe and also a cluster, or the range."""
    order = np.argsort(subframe)
    order = order[subframe[order] >= 0]
    conflicts = 0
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
        conflicts += int(clash.sum())
    return conflicts
