"""Chooses each vehicle's MCS, and so its width, for the fewest packets lost at the load around it.

A wider grant has a sturdier MCS, but the pool holds only L x floor(K / width) of them. Somebody must have the same
resource again at about the distance within which there are that many senders: the reuse distance. So each width has

    loss = noise + what the senders on its resource add at that distance,

from the link's `expected_loss`, and the least loss wins. A vehicle's reuse distances are kept until they are far off,
so that its choice does not flap.
"""

import functools

import numpy as np

from enb_scheduler._allocation.inputs.history import Adaptation
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.stages.load import grants_per_subframe, senders_within, smoothed
from enb_scheduler._arrays import Floats, Ints, carry_over
from enb_scheduler._radio.expected_loss import distances_m, expected_loss
from enb_scheduler._radio.link import Link, known_link, to_db
from enb_scheduler._sidelink.coding import FIRST_16QAM_MCS, coding
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._sidelink.sizing import ETSI_MAX_MCS, ETSI_MIN_MCS_IF_WIDE, Formats, formats_for

_CREDIT_FOR_16QAM_DB = 0.5  # It leaks 3 dB less into the next subchannel, so it wins a near tie.
_DEAD_BAND, _SHARE_DEAD_BAND = 1.3, 0.15  # As a ratio of distances, and as a difference of shares.
_REUSE_PER_RADIUS = 1.8  # 2 on an even road under a perfect schedule; 1 at its end, or beside a queue.


Options = tuple[tuple[int, int], ...]  # (MCS, width), narrowest first.


def adapt_mcs(problem: Problem, spaces_reuse: bool, packs: bool) -> Problem:
    if not problem.rules.adapt_mcs:
        return problem
    """`spaces_reuse`: the algorithm keeps the users of a resource far apart, and not just out of conflict.
    `packs`: it also fits grants of different widths beside each other."""
    link, range_m, sizes = problem.link_at(None), problem.rules.awareness_range_m, problem.input.demand.message_bytes
    groups = _by_options(problem.pool, sizes)
    adaptation = _follow_the_load(problem, groups)
    mcs, width = narrowest_formats(problem.pool, sizes)
    least_width = width.copy()
    for options, rows in groups.items():
        others = np.delete(least_width, rows)
        others_width = int(np.median(others[others > 0])) if others.any() else problem.subchannels
        share, losses = adaptation.shares[options] if packs else 1.0, []
        for its_mcs, its_width in options:
            per_subframe = grants_per_subframe(problem.subchannels, its_width, share, others_width)
            radius_m = adaptation.radius_m[
                rows, _whole_counts(problem.subchannels).searchsorted(per_subframe, "right") - 1
            ]
            by_radius = _loss_by_radius(
                link, its_mcs, its_width, range_m, problem.input.conflicts.range_m, spaces_reuse
            )
            losses.append(np.interp(radius_m, distances_m(range_m), by_radius))
        mcs[rows], width[rows] = np.array(options)[np.argmin(losses, axis=0)].T
    return problem.with_prepared(formats=Formats(mcs, width), adaptation=adaptation)


def narrowest_formats(pool: Pool, message_bytes: Ints) -> Formats:
    """What is chosen in a crowd."""
    mcs, width = formats_for(pool, ETSI_MAX_MCS, message_bytes)
    for options, rows in _by_options(pool, message_bytes).items():
        mcs[rows], width[rows] = options[0]
    return Formats(mcs, width)


def _by_options(pool: Pool, message_bytes: Ints) -> dict[Options, Ints]:
    """The rows of the sized messages that have the same formats to choose from."""
    sizes: dict[Options, list[int]] = {}
    for size in np.unique(message_bytes[message_bytes > 0]).tolist():
        sizes.setdefault(_sturdiest_formats(pool, size), []).append(size)
    return {options: np.flatnonzero(np.isin(message_bytes, alike)) for options, alike in sizes.items()}


def _whole_counts(subchannels: int) -> Ints:
    """Of equal grants that fit in a subframe."""
    return np.unique(subchannels // np.arange(1, subchannels + 1))


@functools.lru_cache(maxsize=4096)
def _sturdiest_formats(pool: Pool, size_bytes: int) -> Options:
    """The best MCS for each width, if it needs less received power than all narrower ones."""
    link = known_link(pool, None)
    usable_bytes, formats, least_dbm = coding(link.pool).usable_bytes, [], np.inf
    needed_dbm = link.block_errors.half_lost_db + to_db(link.noise_mw)
    needed_dbm[FIRST_16QAM_MCS:] -= _CREDIT_FOR_16QAM_DB
    for width in range(1, link.pool.subchannels + 1):
        allowed = range(ETSI_MIN_MCS_IF_WIDE if width > 1 else 0, ETSI_MAX_MCS + 1)
        fitting = [mcs for mcs in allowed if usable_bytes[mcs, :width].max() < size_bytes <= usable_bytes[mcs, width]]
        best = min(fitting, key=lambda mcs: needed_dbm[mcs, width], default=None)
        if best is not None and needed_dbm[best, width] < least_dbm:
            formats.append((best, width))
            least_dbm = needed_dbm[best, width]
    return tuple(formats)


def _follow_the_load(problem: Problem, groups: dict[Options, Ints]) -> Adaptation:
    last, old_rows = problem.history.adaptation, problem.history.rows
    activity: Floats = (problem.input.demand.message_bytes != 0).astype(float)
    if last:
        activity = smoothed(carry_over(last.activity, old_rows, np.nan), activity)
    within = senders_within(problem.input.conflicts, activity, problem.rules.awareness_range_m)
    radii_m, grants = (
        distances_m(problem.rules.awareness_range_m),
        problem.subframes * _whole_counts(problem.subchannels),
    )
    radius_m = np.column_stack([_radius_holding(within, each, radii_m) for each in grants.tolist()])
    if last and last.radius_m.shape[1] == radius_m.shape[1]:
        held_m = carry_over(last.radius_m, old_rows, np.nan)
        # Near 0 a ratio says nothing. And a lease promises the same grant again.
        near = np.abs(np.log((radius_m + radii_m[1]) / (held_m + radii_m[1]))) < np.log(_DEAD_BAND)
        radius_m = np.where(near | (problem.history.keep[:, None] & ~np.isnan(held_m)), held_m, radius_m)
    senders, held = np.count_nonzero(problem.input.demand.message_bytes), last.shares if last else {}
    shares = {options: float(len(rows) / senders) for options, rows in groups.items()}
    shares |= {each: held[each] for each in shares.keys() & held if abs(held[each] - shares[each]) < _SHARE_DEAD_BAND}
    return Adaptation(activity, radius_m, shares)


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
