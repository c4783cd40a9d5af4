"""Fits the two free numbers of the stand-in channel to the paper's Figure 7, and to nothing else."""

import numpy as np
from scipy.optimize import least_squares
from scipy.special import gammaincinv

from enb_scheduler import allocate
from enb_scheduler._radio.paper_channel import CAP_DB
from enb_scheduler._studies.paper.experiments import EXPERIMENTS, printed_mbps

FIGURE_7 = EXPERIMENTS[0]
TRIALS = 100
# Each error is weighed by the tolerance that we hold it to. IVAR is left out: the paper does not define it fully.
TOLERANCES = {
    ("optimal", "average"): 0.03,
    ("optimal", "worst"): 0.03,
    ("bgm-sa", "average"): 0.03,
    ("bgm-sa", "worst"): 0.03,
    **{(f"bgm-pa-{metric}", "average"): 0.10 for metric in ("min", "max", "ave", "mpm", "comb")},
}

# The same random numbers for every candidate make the error a smooth function of the parameters.
rng = np.random.default_rng(7)
shape = (TRIALS, FIGURE_7.layout.vehicles, 100)
quantiles = (np.arange(100_000) + 0.5) / 100_000
ranks = rng.integers(len(quantiles), size=shape)
best_subchannel = rng.exponential(size=(*shape, 7)).max(axis=3)


def errors(parameters):
    mean_db, nakagami_m = parameters
    power = (gammaincinv(nakagami_m, quantiles) / nakagami_m)[ranks] * best_subchannel
    sinr_db = np.minimum(mean_db + 10 * np.log10(power), CAP_DB)[..., None]
    for (algorithm, criterion), tolerance in TOLERANCES.items():
        scheme = "bgm-refined" if algorithm == "optimal" else algorithm  # The exact solver is too slow for a fit.
        rates = np.array([allocate(sinr_db[t], FIGURE_7.layout.clusters(), scheme, t).rate_bps for t in range(TRIALS)])
        ours_mbps = (rates.min(axis=1) if criterion == "worst" else rates).mean() / 1e6
        yield (ours_mbps / printed_mbps(FIGURE_7, algorithm, criterion) - 1) / tolerance


fit = least_squares(
    lambda parameters: list(errors(parameters)), [9.0, 2.0], bounds=([0, 0.5], [20, 20]), diff_step=0.02, xtol=1e-3
)
print("MEAN_DB = {:.1f}, NAKAGAMI_M = {:.1f}; errors in tolerances:".format(*fit.x), fit.fun.round(2))
