"""Slow and obvious versions of what the product computes. They import none of it."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment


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

    def __post_init__(self):
        self.neighbours = [set() for _ in self.sinr_db]
        for a, b in itertools.permutations(range(len(self.sinr_db)), 2):
            near = self.positions_m is not None and math.dist(self.positions_m[a], self.positions_m[b]) <= 150
            if near or any(a in cluster and b in cluster for cluster in self.clusters):
                self.neighbours[a].add(b)

    def conflict_free(self, subframe):
        return all(s < 0 or all(subframe[b] != s for b in self.neighbours[a]) for a, s in enumerate(subframe))

    def check(self, result):
        assert self.conflict_free(result.subframe)
        for row, (subframe, subchannel) in enumerate(zip(result.subframe, result.subchannel, strict=True)):
            if subframe < 0:
                assert (subchannel, result.rate_bps[row]) == (-1, 0)
                blocked = {result.subframe[other] for other in self.neighbours[row]}
                assert blocked >= set(range(self.sinr_db.shape[1])), "unserved although a subframe is open"
            else:
                assert math.isclose(result.rate_bps[row], rates_bps(self.sinr_db[row, subframe, subchannel]))

    def all_schedules(self):
        """(served, sum rate, worst served rate) of every conflict-free schedule."""
        best = rates_bps(self.sinr_db).max(axis=2)
        for subframes in itertools.product(range(-1, best.shape[1]), repeat=len(best)):
            if self.conflict_free(subframes):
                rates = [best[row, subframe] for row, subframe in enumerate(subframes) if subframe >= 0]
                yield len(rates), sum(rates), min(rates, default=0)


@st.composite
def cases(draw, max_vehicles=14, max_subframes=6, located=False):
    """Any overlap: rings, chains, nested, repeated and empty clusters, with or without positions."""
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
    return Case(sinr_db, clusters, positions_m)
