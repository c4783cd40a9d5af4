"""The trials behind `reproduce`: every scheme on the same drawn channels."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from enb_scheduler._allocation.library.allocate import allocate
from enb_scheduler._allocation.result import Allocation
from enb_scheduler._radio.paper_channel import draw_sinr_db
from enb_scheduler._sidelink.pool import POOLS
from enb_scheduler._studies.paper.experiments import CRITERIA, OWN, SCHEMES, Experiment
from enb_scheduler._studies.runner import Progress, RunnerSettings, run_jobs
from enb_scheduler._support.arrays import Floats, Ints

RATE_EDGES_MBPS = np.linspace(0, 9, 181)
_TRIALS_IN_A_JOB = 20
# The solver stops at a count of nodes, not at a time, so that a seed gives the same numbers on any machine.
_HEADLINE_NODES, _OTHER_NODES, _EXACT_TIME_LIMIT_S = 1000, 1, 3600.0


@dataclass(frozen=True)
class Score:
    """One scheme on one channel, in Mbit/s."""

    criteria: dict[str, float]
    bound_mbps: float | None  # On the average.
    proven_optimal: bool
    histogram: Ints | None  # Figure 10 only.


class Job(NamedTuple):
    experiment: Experiment
    schemes: tuple[str, ...]
    trials: range
    seed: int


Scores = dict[Experiment, dict[str, list[Score]]]  # Entry i of every list is on the same channel.


def plan_jobs(experiments: list[Experiment], trials: int, exact_trials: int, seed: int) -> list[Job]:
    """The exact solver's jobs come first, so that the short ones fill the cores at the end."""
    exact, others = [], []
    heuristics = tuple(scheme for scheme in SCHEMES if scheme != "optimal")
    for experiment in experiments:
        count = min(trials, exact_trials if _is_headline(experiment) else math.ceil(exact_trials / 10))
        exact += [Job(experiment, ("optimal",), range(trial, trial + 1), seed) for trial in range(count)]
        others += [
            Job(experiment, heuristics, range(start, min(start + _TRIALS_IN_A_JOB, trials)), seed)
            for start in range(0, trials, _TRIALS_IN_A_JOB)
        ]
    return exact + others


def run_trials(jobs: list[Job], runner: RunnerSettings, progress: Progress) -> Scores:
    scores: Scores = {}
    by_index = dict(run_jobs(_run_job, jobs, runner, progress))
    for index, job in enumerate(jobs):
        for scheme, new in by_index[index].items():
            scores.setdefault(job.experiment, {}).setdefault(scheme, []).extend(new)
    return scores


def _is_headline(experiment: Experiment) -> bool:
    """Elsewhere a proof can take minutes, so the solver gets fewer trials and stops at its root node."""
    return experiment.figure in (7, 8) or experiment.layout.shared == 90


def _run_job(job: Job, progress: Progress) -> dict[str, list[Score]]:
    figure, layout = job.experiment
    pool, clusters = POOLS["paper"], layout.clusters()
    nodes = _HEADLINE_NODES if _is_headline(job.experiment) else _OTHER_NODES
    scores: dict[str, list[Score]] = {scheme: [] for scheme in job.schemes}
    for trial in job.trials:
        rng = np.random.default_rng([job.seed, figure, layout.shared, trial])
        sinr_db = draw_sinr_db(rng, layout.vehicles, pool.subframes, pool.subchannels)
        grouping_seed = int(rng.integers(2**32))
        for scheme in job.schemes:
            steps = nodes if scheme == "optimal" else None
            result = allocate(
                sinr_db,
                clusters,
                scheme.removesuffix(OWN),
                grouping_seed,
                steps=steps,
                time_limit_s=_EXACT_TIME_LIMIT_S,
                group_subchannel="own" if scheme.endswith(OWN) else "common",
            )
            scores[scheme].append(_score(result, with_histogram=figure == 10))
    return scores


def criteria_mbps(rate_bps: Floats) -> dict[str, float]:
    rates = np.sort(rate_bps) / 1e6
    return dict(zip(CRITERIA, map(float, (rates[-1], rates.mean(), rates[0], rates[1], rates.std())), strict=True))


def _score(result: Allocation, with_histogram: bool) -> Score:
    return Score(
        criteria=criteria_mbps(result.rate_bps),
        bound_mbps=None if result.upper_bound_bps is None else result.upper_bound_bps / 1e6 / len(result.rate_bps),
        proven_optimal=result.proven_optimal,
        histogram=np.histogram(result.rate_bps / 1e6, RATE_EDGES_MBPS)[0] if with_histogram else None,
    )
