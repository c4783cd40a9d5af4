"""Semi-persistent scheduling: for how many more cycles each vehicle keeps the grant that it has."""

import numpy as np

from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.solve import Allocation
from enb_scheduler._arrays import Ints

NO_LEASE_YET = -1


def renew_leases(cycles_left: Ints, problem: Problem, allocation: Allocation, sps_cycles: int) -> Ints:
    """A kept grant ages, and a new one gets the full term. First terms are cut short, to stagger renewals."""
    history, served = problem.history, allocation.subframe >= 0
    kept = history.keep & (allocation.subframe == history.subframe) & (allocation.subchannel == history.subchannel)
    renewed = np.where(kept, cycles_left - 1, sps_cycles - 1)
    first = problem.rng.permutation(np.flatnonzero(served & (cycles_left == NO_LEASE_YET)))
    renewed[first] = (np.arange(len(first)) + problem.rng.integers(sps_cycles)) % sps_cycles
    return np.where(served, renewed, NO_LEASE_YET)
