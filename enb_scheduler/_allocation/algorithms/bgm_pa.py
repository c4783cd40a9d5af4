"""BGM-PA, the paper's parallel allocation (Algorithm 2): group at random, then match groups once."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.matching import match, match_successively
from enb_scheduler._allocation.problem import BEST_SUBCHANNEL, Problem
from enb_scheduler._support.arrays import Floats, Ints

# Rates within 1 kbit/s of each other count as equal, which keeps IVAR finite.
_VARIANCE_FLOOR_MBPS2 = 1e-6


class GroupRates:
    """Statistics over each group's members, (groups, choices), in Mbit/s. A metric pays for those it uses."""

    def __init__(self, rate_mbps: Floats, starts: Ints, group: Ints) -> None:
        """The members' rows are sorted by `group`, and each group begins at its entry of `starts`."""
        self._rate_mbps, self._starts, self._group = rate_mbps, starts, group
        self.size: Ints = np.bincount(group)[:, None]

    @cached_property
    def minimum(self) -> Floats:
        return np.minimum.reduceat(self._rate_mbps, self._starts)

    @cached_property
    def maximum(self) -> Floats:
        return np.maximum.reduceat(self._rate_mbps, self._starts)

    @cached_property
    def average(self) -> Floats:
        return np.add.reduceat(self._rate_mbps, self._starts) / self.size

    @cached_property
    def variance(self) -> Floats:
        return np.add.reduceat((self._rate_mbps - self.average[self._group]) ** 2, self._starts) / self.size


def _inverse_variance(rates: GroupRates) -> Floats:
    # A group of one has no variance to go by, so it goes by its rate.
    return np.where(rates.size > 1, 1 / np.maximum(rates.variance, _VARIANCE_FLOOR_MBPS2), rates.average)


METRICS: dict[str, Callable[[GroupRates], Floats]] = {
    "min": lambda rates: rates.minimum,
    "max": lambda rates: rates.maximum,
    "ave": lambda rates: rates.average,
    "ivar": _inverse_variance,
    "mpm": lambda rates: rates.minimum + rates.maximum,
    "comb": lambda rates: rates.average + rates.minimum - np.sqrt(rates.variance),
}


def bgm_pa(problem: Problem, board: Board, metric: str) -> None:
    group_of = form_groups(problem, board)
    grouped = np.flatnonzero(group_of >= 0)
    if not len(grouped):
        return
    members = grouped[np.argsort(group_of[grouped], kind="stable")]
    _, starts, group = np.unique(group_of[members], return_index=True, return_inverse=True)
    common = problem.rules.group_subchannel == "common"
    rate_bps = problem.rates_by_start_bps(members) if common else problem.rate_bps[members]
    scores = METRICS[metric](GroupRates(rate_bps.reshape(len(members), -1) / 1e6, starts, group))
    scores = scores.reshape(len(starts), problem.subframes, -1)  # One for each subchannel that a group may choose.
    groups, subframes = match(scores.max(axis=2), np.logical_and.reduceat(board.open_subframes(members), starts))
    subframe_of_group = np.full(len(starts), -1)
    subframe_of_group[groups] = subframes
    matched = subframe_of_group[group] >= 0
    group, subframe = group[matched], subframe_of_group[group[matched]]
    board.place(members[matched], subframe, scores[group, subframe].argmax(axis=1) if common else BEST_SUBCHANNEL)


def form_groups(problem: Problem, board: Board) -> Ints:
    """(N,) group numbers, -1 for none: a random colouring with L colours that fills the lowest first.

    Whoever is in no group, or in no cluster, takes the best subframe left open afterwards.
    """
    colours = Board(problem, board.admitted)
    # The noise of a whole matching stays below 1, so it only decides who gets which colour.
    noise = problem.rng.random((problem.vehicles, problem.subframes)) / problem.subframes
    match_successively(colours, board.to_place & ~problem.input.conflicts.alone, noise - np.arange(problem.subframes))
    return colours.subframe
