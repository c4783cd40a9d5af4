"""A price on each (clique, subframe): the Lagrangian dual of Equation 1, smoothed so that it converges fast.

Each vehicle spreads its demand over the subframes by a softmax of value minus price, and a price rises
where a clique's demand exceeds one. Values are in units of the standard deviation of the rates.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from enb_scheduler._support.arrays import Floats, Ints

_MOMENTUM = 0.94
_MAX_LOG_EXCESS = 2.0
_MIN_EXPONENT = -30.0  # Further down, float32 turns subnormal and slow.


def membership(cliques: Sequence[Ints], vehicles: int) -> sparse.csr_array:
    """(cliques, N): the paper's matrix Q."""
    rows = np.concatenate([np.empty(0, dtype=np.intp), *cliques])
    starts = np.cumsum([0, *map(len, cliques)])
    return sparse.csr_array((np.ones(len(rows), np.float32), rows, starts), shape=(len(cliques), vehicles))


def upper_bound(values: Floats, members: sparse.csr_array, prices: Floats) -> float:
    """No conflict-free schedule is worth more, whatever the non-negative `prices`.

    Such a schedule buys each (clique, subframe) at most once, so its worth is at most the sum of all
    prices plus what each vehicle has left after paying.
    """
    prices = prices.astype(np.float64)
    priced = (values - members.T @ prices).max(axis=1, initial=0).sum() + prices.sum()
    return float(min(priced, values.max(axis=1, initial=0).sum()))


class Market:
    def __init__(self, members: sparse.csr_array, subframes: int) -> None:
        self._members, self._cliques_of = members, members.T.tocsr()
        self.prices: Floats = np.zeros((members.shape[0], subframes), np.float32)
        self.demand: Floats = np.zeros((members.shape[1], subframes), np.float32)
        self._velocity = self.prices
        # A vehicle in four cliques feels four prices move at once, so each may move a quarter as far.
        sizes, memberships = members.sum(axis=1), members @ members.sum(axis=0)
        self._step_size = (sizes / np.maximum(memberships, 1)).astype(np.float32)[:, None]

    def charges(self) -> Floats:
        """(N, L): what each vehicle pays all its cliques."""
        charges: Floats = self._cliques_of @ self.prices
        return charges

    def step(self, values: Floats, temperature: float) -> None:
        """`values` is (N, L) float32. The lower the temperature, the more demand goes to the best buy."""
        ahead = np.maximum(self.prices + _MOMENTUM * self._velocity, 0)
        demand = values - self._cliques_of @ ahead
        demand -= demand.max(axis=1, keepdims=True)
        demand /= temperature
        np.exp(np.maximum(demand, _MIN_EXPONENT, out=demand), out=demand)
        demand /= demand.sum(axis=1, keepdims=True)
        excess = np.minimum(np.log(np.maximum(self._members @ demand, np.e**-_MAX_LOG_EXCESS)), _MAX_LOG_EXCESS)
        prices = np.maximum(ahead + temperature * self._step_size * excess, 0)
        self.prices, self._velocity, self.demand = prices, prices - self.prices, demand
