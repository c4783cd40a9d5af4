"""How many packets two vehicles are expected to cost each other if they share a subframe.

Summing over receivers for every pair would be too slow. So each site (a small square of road) gets a
profile: the packets that a sender there loses to an interferer at each bearing and distance. A pair's cost
is then two look-ups, and memory grows with the length of road, not with the number of pairs.
"""

import functools

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from enb_scheduler._arrays import Floats, Ints
from enb_scheduler._radio.link import Link, from_db

REACH_M = 2000.0  # An interferer further off than this costs nothing.
_SITE_M = 25.0
_BEARINGS, _RINGS = 16, 12
SEPARATIONS = 3  # The same subchannel, the next, or any further.
_STEPS_PER_ROOT_M = 3  # Distances are binned by their square root: finely nearby, where cost changes fast.
_DISTANCES = int(REACH_M**0.5 * _STEPS_PER_ROOT_M) + 1
_TABLE_STEP_M = 5.0


class PairCosts:
    def __init__(self, positions_m: Floats, link: Link, range_m: float) -> None:
        self._range_m = range_m
        squares = np.floor(positions_m / _SITE_M)
        _, self._site, crowd = np.unique(squares[:, 0] + 1j * squares[:, 1], return_inverse=True, return_counts=True)
        centred_m = positions_m - positions_m.mean(axis=0)
        self._x_m, self._y_m = np.ascontiguousarray(centred_m.T, dtype=np.float32)
        sites_m = np.column_stack([np.bincount(self._site, axis_m) / crowd for axis_m in centred_m.T])
        self._profiles = (_audiences(sites_m, crowd, range_m) @ _loss_per_receiver(link, range_m)).reshape(
            -1, SEPARATIONS
        )

    def between(self, first: Ints, second: Ints) -> Floats:
        """Broadcasts the two; the last axis is by separation: same subchannel, adjacent, further apart."""
        dx_m, dy_m = self._x_m[second] - self._x_m[first], self._y_m[second] - self._y_m[first]
        distance_m = np.sqrt(dx_m * dx_m + dy_m * dy_m)
        step = np.minimum(np.sqrt(distance_m) * _STEPS_PER_ROOT_M, _DISTANCES - 1).astype(np.int32)
        bearing = _bearing(dx_m, dy_m)
        there = (self._site[first] * _BEARINGS + bearing) * _DISTANCES + step
        back = (self._site[second] * _BEARINGS + (bearing ^ _BEARINGS // 2)) * _DISTANCES + step
        costs: Floats = self._profiles.take(there, axis=0)
        costs += self._profiles.take(back, axis=0)
        costs[distance_m <= self._range_m] += 2  # Half duplex: neither hears the other.
        return costs


def _bearing(dx_m: Floats, dy_m: Floats) -> Ints:
    sector: Ints = np.rint(np.arctan2(dy_m, dx_m) * (_BEARINGS / 2 / np.pi)).astype(np.int32) & (_BEARINGS - 1)
    return sector


def _audiences(sites_m: Floats, crowd: Ints, range_m: float) -> Floats:
    """(sites, bearings x rings): how many receivers each site has there."""
    tree = KDTree(sites_m)
    pairs = tree.sparse_distance_matrix(tree, range_m, output_type="ndarray")
    site, other = pairs["i"], pairs["j"]
    ring = np.minimum(pairs["v"] // (range_m / _RINGS), _RINGS - 1).astype(np.intp)
    cell = _bearing(*(sites_m[other] - sites_m[site]).T) * _RINGS + ring
    receivers = (crowd[other] - (site == other)).astype(np.float32)
    return sparse.coo_array((receivers, (site, cell)), shape=(len(sites_m), _BEARINGS * _RINGS)).toarray()


@functools.lru_cache(maxsize=4)
def _loss_per_receiver(link: Link, range_m: float) -> Floats:
    """(receiver's bearing x ring, interferer's bearing x distance x coupling): the added chance of a loss."""
    ring_m = (np.arange(_RINGS) + 0.5) * (range_m / _RINGS)
    added = _added_error_rate(link, ring_m)
    interferer_m = ((np.arange(_DISTANCES) + 0.5) / _STEPS_PER_ROOT_M) ** 2
    turn = np.exp(2j * np.pi * np.arange(_BEARINGS) / _BEARINGS)
    apart_m = np.abs(ring_m[:, None, None] - turn[:, None] * interferer_m)
    table = added[np.arange(_RINGS)[:, None, None], (apart_m / _TABLE_STEP_M).astype(np.intp)].astype(np.float32)
    table[:, :, -1] = 0
    # Only the angle between receiver and interferer matters, so each bearing is the first one, turned.
    return np.stack([np.roll(table, bearing, axis=1) for bearing in range(_BEARINGS)]).reshape(_BEARINGS * _RINGS, -1)


def _added_error_rate(link: Link, sender_m: Floats) -> Floats:
    """(sender's distance, interferer's distance, coupling), averaged over the shadowing of both."""
    deviations, weights = np.polynomial.hermite_e.hermegauss(5)
    weights /= weights.sum()

    def received_mw(distance_m: Floats) -> Floats:
        return from_db(link.budget_dbm - link.path_loss_db(distance_m)[:, None] + link.shadowing_db * deviations)

    apart = subchannel_separation(link.pool.subchannels)
    coupling = np.array(
        [link.spread[1][apart == each].sum() / max((apart == each).sum(), 1) for each in range(SEPARATIONS)]
    )
    interferer_m = np.arange(_TABLE_STEP_M / 2, REACH_M + 2 * sender_m[-1], _TABLE_STEP_M)
    interference_mw = received_mw(interferer_m)[:, None, :] * coupling[:, None]
    signal_mw = received_mw(sender_m)[:, None, None, None, :]
    errors = link.block_error_rate(signal_mw / (link.noise_mw[1] + interference_mw[..., None]), 1)
    added: Floats = (errors - link.block_error_rate(signal_mw / link.noise_mw[1], 1)) @ weights @ weights
    return added


def subchannel_separation(subchannels: int) -> Ints:
    """(K, K)"""
    return np.minimum(np.abs(np.subtract.outer(np.arange(subchannels), np.arange(subchannels))), SEPARATIONS - 1)
