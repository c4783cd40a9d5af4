"""Chooses each vehicle's width for the fewest packets lost at the load around it, and then the MCS for its message.

A wider grant has a sturdier MCS, but the pool holds only L x floor(K / width) of them. Somebody must have the same
resource again at about the distance within which there are that many senders: the reuse distance. So each width has

    loss = mean over the vehicle's recent messages of (noise + what the senders on its resource add at that distance),

from the link's `expected_loss`, where a message that cannot have that width counts as lost. The least loss wins. Since
it goes by all recent messages, the grant stays as it is when the next one has another size. A vehicle's reuse distances
are kept until they are far off, so that its choice does not flap.
"""

import functools
from collections import Counter

import numpy as np

from enb_scheduler._allocation.inputs.history import Adaptation
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.stages.load import grants_per_subframe, senders_within, smoothed
from enb_scheduler._radio.expected_loss import distances_m, expected_loss
from enb_scheduler._radio.formats import narrowest_formats, nearest_formats, sturdiest_mcs
from enb_scheduler._radio.link import Link
from enb_scheduler._sidelink.sizing import NO_MCS, UNSIZED
from enb_scheduler._support.arrays import Floats, Ints, carry_over

_RECENT_MESSAGES = 50
_RARE = 0.15  # A width must suit all but this share of them, however crowded the road.
_COST_OF_UNSUITED = 100.0  # Beyond that share. It outweighs any loss.
_STAYING_DISCOUNT = 0.9  # On the loss of the present width, since the mix of sizes wobbles.
_DEAD_BAND, _SHARE_DEAD_BAND = 1.3, 0.15  # As a ratio of distances, and as a difference of shares.
_REUSE_PER_RADIUS = 1.8  # 2 on an even road under a perfect schedule; 1 at its end, or beside a queue.


def adapt_mcs(problem: Problem, spaces_reuse: bool, packs: bool) -> Problem:
    """`spaces_reuse`: the algorithm keeps the users of a resource far apart, and not just out of conflict.
    `packs`: it also fits grants of different widths beside each other."""
    if not problem.rules.adapt_mcs:
        return problem
    sizes, last = problem.input.demand.message_bytes, problem.history.memory.adaptation
    last = last if last and last.pool == problem.pool else None
    recent_bytes, held_width = _recent_bytes(problem, last), np.zeros(problem.vehicles, np.intp)
    if last:
        held_width = carry_over(last.width, problem.history.rows, 0)
    least_width = _least_width(problem, recent_bytes)
    activity, radius_m = _follow_the_load(problem, last)
    shares, width = _shares(least_width, int(np.count_nonzero(sizes)), last), held_width.copy()
    for least, share in shares.items():
        rows = np.flatnonzero(least_width == least)
        others = np.maximum(least_width, sizes == UNSIZED)[(least_width != least) & (sizes != 0)]
        crowd = share if packs else 1.0, int(np.median(others)) if len(others) else problem.subchannels
        loss = _loss_by_width(problem, recent_bytes[rows], radius_m[rows], crowd, spaces_reuse)
        loss[np.arange(len(rows)), held_width[rows]] *= _STAYING_DISCOUNT
        width[rows] = loss.argmin(axis=1)
    width = np.where(problem.history.keep & (held_width > 0), held_width, width)  # A lease promises the same grant.
    adaptation = Adaptation(problem.pool, activity, radius_m, shares, recent_bytes, width)
    return problem.with_prepared(formats=nearest_formats(problem.pool, sizes, width), adaptation=adaptation)


def _recent_bytes(problem: Problem, last: Adaptation | None) -> Ints:
    sizes, recent_bytes = problem.input.demand.message_bytes, np.zeros((problem.vehicles, _RECENT_MESSAGES), np.int16)
    if last:
        recent_bytes = carry_over(last.recent_bytes, problem.history.rows, 0)
    recent_bytes[sizes > 0] = np.column_stack([sizes, recent_bytes[:, :-1]])[sizes > 0]
    return recent_bytes


def _least_width(problem: Problem, recent_bytes: Ints) -> Ints:
    """(N,) That carries all but a rare few of the recent messages; 0 for one that has no sized message now."""
    rare = (_RARE * np.count_nonzero(recent_bytes, axis=1)).astype(np.intp)
    large_bytes = np.sort(recent_bytes)[np.arange(len(rare)), -1 - rare]
    return narrowest_formats(problem.pool, large_bytes * (problem.input.demand.message_bytes > 0)).width


def _shares(least_width: Ints, senders: int, last: Adaptation | None) -> dict[int, float]:
    shares = {width: count / senders for width, count in Counter(least_width.tolist()).items() if width}
    held = last.shares.items() if last else ()
    return shares | {width: old for width, old in held if abs(shares.get(width, np.inf) - old) < _SHARE_DEAD_BAND}


def _loss_by_width(
    problem: Problem, recent_bytes: Ints, radius_m: Floats, crowd: tuple[float, int], spaces_reuse: bool
) -> Floats:
    """(vehicles, K + 1). `crowd` is their share of all senders, and the width of the others."""
    range_m, table = problem.rules.awareness_range_m, sturdiest_mcs(problem.pool, snug=True)
    geometry = range_m, problem.input.conflicts.range_m, spaces_reuse
    sizes = np.flatnonzero(np.bincount(recent_bytes.ravel()))
    messages, loss = np.count_nonzero(recent_bytes, axis=1), np.full((len(recent_bytes), table.shape[1]), np.inf)
    for width in np.flatnonzero((table[sizes] != NO_MCS).any(axis=0)).tolist():
        per_subframe = grants_per_subframe(problem.subchannels, width, *crowd)
        reach_m = radius_m[:, _whole_counts(problem.subchannels).searchsorted(per_subframe, "right") - 1]
        # In a crowd at one spot every radius is 0, but a pool with more grants still serves more.
        reach_m = np.maximum(reach_m, per_subframe * distances_m(range_m)[1] / 2)
        recent_mcs, lost, unsuited = table[:, width].take(recent_bytes), 0.0, 1.0
        for mcs in set(table[sizes, width].tolist()) - {NO_MCS}:
            share = np.count_nonzero(recent_mcs == mcs, axis=1) / messages
            by_radius = _loss_by_radius(problem.link_at(None), mcs, width, *geometry)
            lost, unsuited = lost + share * np.interp(reach_m, distances_m(range_m), by_radius), unsuited - share
        loss[:, width] = lost + unsuited + _COST_OF_UNSUITED * np.maximum(unsuited - _RARE, 0)
    return loss


def _whole_counts(subchannels: int) -> Ints:
    """Of equal grants that fit in a subframe."""
    return np.unique(subchannels // np.arange(1, subchannels + 1))


def _follow_the_load(problem: Problem, last: Adaptation | None) -> tuple[Floats, Floats]:
    """The `activity` and `radius_m` of an `Adaptation`."""
    old_rows, range_m = problem.history.rows, problem.rules.awareness_range_m
    activity: Floats = (problem.input.demand.message_bytes != 0).astype(float)
    if last:
        activity = smoothed(carry_over(last.activity, old_rows, np.nan), activity)
    within, radii_m = senders_within(problem.input.conflicts, activity, range_m), distances_m(range_m)
    grants = problem.subframes * _whole_counts(problem.subchannels)
    radius_m = np.column_stack([_radius_holding(within, each, radii_m) for each in grants.tolist()])
    if last:
        held_m = carry_over(last.radius_m, old_rows, np.nan)
        # Near 0 a ratio says nothing.
        near = np.abs(np.log((radius_m + radii_m[1]) / (held_m + radii_m[1]))) < np.log(_DEAD_BAND)
        radius_m = np.where(near, held_m, radius_m)
    return activity, radius_m


def _radius_holding(within: Floats, senders: int, radii_m: Floats) -> Floats:
    """(N,) Where the count passes `senders`, or the last of `radii_m`."""
    rise = np.maximum(np.diff(within), 1e-9)
    radius_m: Floats = np.clip((senders - within[:, :-1]) / rise, 0, 1).sum(axis=1) * radii_m[1]
    return radius_m


@functools.lru_cache(maxsize=256)
def _loss_by_radius(
    link: Link, mcs: int, width: int, range_m: float, cluster_range_m: float, spaces_reuse: bool
) -> Floats:
    """By the radius that holds as many senders as the pool has such grants."""
    expected, radii_m = expected_loss(link, mcs, width, range_m), distances_m(range_m)
    reuse_m = np.maximum(_REUSE_PER_RADIUS * radii_m, radii_m[1] / 2)
    if spaces_reuse:  # One on each side, at the reuse distance.
        added = 2 * np.interp(reuse_m, radii_m, expected.co_channel)
    else:  # Anywhere beyond the cluster range, that far apart on average.
        added = 2 * expected.co_channel[radii_m > cluster_range_m].sum() * radii_m[1] / reuse_m
    loss: Floats = expected.noise + added + np.maximum(cluster_range_m / reuse_m - 1, 0)  # The last go unserved.
    return loss
