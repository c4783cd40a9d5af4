"""Where a clique has more senders than the pool holds, chooses those that the algorithm gets to place."""

import math

import numpy as np

from enb_scheduler._allocation.inputs.conflicts import clusters_by_vehicle
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._support.arrays import Bools


def admit(problem: Problem, sharing: bool) -> Bools:
    """(N,) By precedence, as many of each clique as the pool holds: L, or with `sharing` several to a subframe."""
    admitted: Bools = problem.width > 0
    if problem.rules.border:
        admitted &= problem.allowed.any(axis=1)
    senders = (
        clique[admitted[clique]] for clique in problem.input.conflicts.cliques if len(clique) > problem.subframes
    )
    overfull = [clique for clique in senders if len(clique) > problem.subframes]
    if not overfull:
        return admitted
    cliques_of = clusters_by_vehicle(overfull, problem.vehicles)
    seats_needed = (cliques_of < len(overfull)).sum(axis=1)
    order = np.lexsort(
        (problem.rng.random(problem.vehicles), seats_needed, -problem.history.claim, -problem.precedence)
    )
    seats = [problem.subframes + 1e-6] * len(overfull) + [math.inf]  # The padding never runs out.
    order = order[seats_needed[order] > 0]
    shares = 1 / (problem.subchannels // problem.width[order]) if sharing else np.ones(len(order))
    for vehicle, cliques, share in zip(order.tolist(), cliques_of[order].tolist(), shares.tolist(), strict=True):
        for clique in cliques:
            if seats[clique] < share:
                admitted[vehicle] = False
                break
        else:
            for clique in cliques:
                seats[clique] -= share
    return admitted
