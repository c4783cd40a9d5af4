"""Slow and obvious versions of what the product computes. They import none of it."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

FULL_BYTES = [0, 73, 185, 277]  # What 0 to 3 of the paper's subchannels hold at MCS 7: 5, 12 and 18 data blocks.


def rates_bps(sinr_db, bandwidth_hz=1.26e6):
    return bandwidth_hz * np.log1p(10 ** (np.asarray(sinr_db, float) / 10)) / math.log(2)


def paper_layout(sizes, shared):
    rows = itertools.count(shared)
    return [[*range(shared), *itertools.islice(rows, size - shared)] for size in sizes]


def literal_bgm_sa(sinr_db, clusters):
    """Algorithm 1 of the paper; safe on the paper's layout only."""
    best = rates_bps(sinr_db).max(axis=2)
    subframe = np.full(len(best), -1)
    for cluster in sorted(clusters, key=len, reverse=True):
        todo = [row for row in cluster if subframe[row] < 0]
        free = np.array([column for column in range(best.shape[1]) if column not in subframe[cluster]])
        rows, columns = linear_sum_assignment(best[np.ix_(todo, free)], maximize=True)
        subframe[np.array(todo, int)[rows]] = free[columns]
    return subframe


@dataclass
class Case:
    sinr_db: np.ndarray
    clusters: list
    positions_m: np.ndarray | None = None
    widths: list | None = None  # 0 for an idle vehicle. None: no sizes are given.
    priority: list | None = None

    def __post_init__(self):
        self.width = self.widths or [1] * len(self.sinr_db)
        self.neighbours = [set() for _ in self.sinr_db]
        for a, b in itertools.permutations(range(len(self.sinr_db)), 2):
            near = self.positions_m is not None and math.dist(self.positions_m[a], self.positions_m[b]) <= 150
            if near or any(a in cluster and b in cluster for cluster in self.clusters):
                self.neighbours[a].add(b)

    def conflict_free(self, subframe):
        return all(s < 0 or all(subframe[b] != s for b in self.neighbours[a]) for a, s in enumerate(subframe))

    @property
    def options(self):
        """For `allocate`."""
        sizes = self.widths and [FULL_BYTES[width] for width in self.widths]
        return {"positions_m": self.positions_m, "message_bytes": sizes, "priority": self.priority}

    def rate_bps(self, row, subframe, subchannel):
        return rates_bps(self.sinr_db[row, subframe, subchannel : subchannel + self.width[row]]).sum()

    def starts(self, row):
        return range(self.sinr_db.shape[2] - self.width[row] + 1)

    def check(self, result):
        assert self.conflict_free(result.subframe)
        priority = self.priority or [5] * len(self.width)
        for row, (subframe, subchannel) in enumerate(zip(result.subframe, result.subchannel, strict=True)):
            assert result.idle[row] == (self.width[row] == 0)
            if subframe < 0:
                assert (subchannel, result.subchannel_count[row], result.rate_bps[row]) == (-1, 0, 0)
                blocked = {result.subframe[other] for other in self.neighbours[row] if priority[other] <= priority[row]}
                everywhere = blocked >= set(range(self.sinr_db.shape[1]))
                assert everywhere or result.idle[row], "unserved although a subframe is open, or held by lower classes"
            else:
                assert result.subchannel_count[row] == self.width[row] > 0
                assert subchannel in self.starts(row)
                assert math.isclose(result.rate_bps[row], self.rate_bps(row, subframe, subchannel))

    def may_share(self, row, subframe, start, result, last_subframe):
        """Whether that grant for `row` obeys both halves of the sharing rule."""
        for other in self.neighbours[row]:
            if result.subframe[other] == subframe:
                theirs = range(result.subchannel[other], result.subchannel[other] + self.width[other])
                if (
                    set(theirs) & set(range(start, start + self.width[row]))
                    or last_subframe[row] == last_subframe[other] >= 0
                ):
                    return False
        return True

    def check_sharing(self, result, last_subframe):
        for row, (subframe, start) in enumerate(zip(result.subframe, result.subchannel, strict=True)):
            if subframe >= 0:
                assert self.width[row] == result.subchannel_count[row] > 0
                assert start in self.starts(row)
                assert self.may_share(row, subframe, start, result, last_subframe)
            elif self.width[row]:
                pool = itertools.product(range(self.sinr_db.shape[1]), self.starts(row))
                assert not any(self.may_share(row, *each, result, last_subframe) for each in pool), "there was room"

    def all_schedules(self):
        """(served of each priority from the highest, sum rate) of every conflict-free schedule."""
        rows, subframes = range(len(self.width)), range(self.sinr_db.shape[1])
        best = [[max(self.rate_bps(row, s, k) for k in self.starts(row)) for s in subframes] for row in rows]
        for choice in itertools.product(*([-1, *subframes] if width else [-1] for width in self.width)):
            if self.conflict_free(choice):
                yield self.served(choice), sum(best[row][s] for row, s in enumerate(choice) if s >= 0)

    def served(self, subframe):
        priority = np.array(self.priority or [5] * len(self.width))
        return np.bincount(priority[np.array(subframe) >= 0], minlength=9).tolist()


@st.composite
def cases(draw, max_vehicles=14, max_subframes=6, located=False):
    """Any overlap: rings, chains, nested, repeated and empty clusters, with or without positions and sizes."""
    vehicles = draw(st.integers(1, max_vehicles))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = (vehicles, draw(st.integers(1, max_subframes)), draw(st.integers(1, 3)))
    sinr_db = rng.normal(8, draw(st.sampled_from([6, 6, 30, 0])), shape)
    clusters = draw(st.lists(st.lists(st.integers(0, vehicles - 1), max_size=vehicles), max_size=7))
    positions_m = None
    if located or draw(st.booleans()):
        positions_m = rng.integers(-8, 8, (vehicles, 2)) * 30.0  # Some pairs are exactly 150 m apart.
        if not located:
            positions_m[rng.random(vehicles) < 0.2] = np.nan
    widths = rng.integers(shape[2] + 1, size=vehicles).tolist() if draw(st.booleans()) else None
    priority = rng.choice([1, 5, 5, 8], vehicles).tolist() if draw(st.booleans()) else None
    return Case(sinr_db, clusters, positions_m, widths, priority)
