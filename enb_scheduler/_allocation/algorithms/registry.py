"""The algorithms by name."""

import itertools
from collections.abc import Collection, Iterable
from functools import partial

from enb_scheduler._allocation.algorithms.baselines import at_random, max_reuse_distance, ordered
from enb_scheduler._allocation.algorithms.bgm_pa import METRICS, bgm_pa
from enb_scheduler._allocation.algorithms.bgm_predictive import bgm_predictive
from enb_scheduler._allocation.algorithms.bgm_sa import bgm_sa
from enb_scheduler._allocation.algorithms.min_interference.search import min_interference
from enb_scheduler._allocation.algorithms.optimal import optimal
from enb_scheduler._allocation.algorithms.priced.bgm_fair import bgm_fair
from enb_scheduler._allocation.algorithms.priced.bgm_refined import bgm_refined
from enb_scheduler._allocation.library.own_function import OwnFunction, adapt
from enb_scheduler._allocation.solve import Algorithm
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.loading import installed, load_function

REGISTRY: dict[str, Algorithm] = {
    "bgm-sa": Algorithm(bgm_sa),
    "bgm-pa": Algorithm(partial(bgm_pa, metric="comb")),
    **{f"bgm-pa-{metric}": Algorithm(partial(bgm_pa, metric=metric)) for metric in METRICS},
    "optimal": Algorithm(optimal, keeps_real_time=False, serves_the_rest=True),
    "bgm-refined": Algorithm(bgm_refined, serves_the_rest=True),
    "bgm-fair": Algorithm(bgm_fair, serves_the_rest=True),
    "min-interference": Algorithm(
        min_interference, shares=True, learns=True, prices_by_distance=True, spaces_reuse=True
    ),
    "random": Algorithm(at_random),
    "ordered": Algorithm(ordered, needs_positions=True, spaces_reuse=True),
    "max-reuse-distance": Algorithm(max_reuse_distance, needs_positions=True, spaces_reuse=True),
    "bgm-predictive": Algorithm(bgm_predictive, learns=True, spaces_reuse=True),
}
ALGORITHMS = tuple(REGISTRY)

# Places nobody, so that every vehicle in turn takes its best open subframe afterwards.
FALLBACK = Algorithm(lambda problem, board: None)


def find_algorithm(choice: str | OwnFunction) -> Algorithm:
    """It may run the user's code, so never pass it a name that came over the network."""
    if callable(choice):
        return adapt(choice)
    if not isinstance(choice, str):
        raise InputError(f"an algorithm is a name or a function; got {type(choice).__name__}")
    if choice in REGISTRY:
        return REGISTRY[choice]
    if ":" in choice or choice in installed():
        return adapt(load_function(choice))
    raise InputError(f"{unknown(choice, [*REGISTRY, *installed()])}, or give FILE.py:FUNCTION or MODULE:FUNCTION")


def unknown(name: str, names: Iterable[str]) -> str:
    return f"unknown algorithm {ascii(name)[:40]}; choose from {', '.join(names)}"


def name_of(choice: str | OwnFunction, taken: Collection[str] = ()) -> str:
    if isinstance(choice, str):
        return choice
    name = getattr(choice, "__name__", type(choice).__name__)
    names = (name if number == 1 else f"{name}-{number}" for number in itertools.count(1))
    return next(each for each in names if each not in REGISTRY and each not in taken)
