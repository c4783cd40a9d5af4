"""Fits the three free numbers of the stand-in channel to the paper's Figure 7, and to nothing else."""

import numpy as np
from scipy.optimize import least_squares

from enb_scheduler import allocate
from enb_scheduler._radio.paper_channel import shape_sinr_db
from enb_scheduler._studies.paper.experiments import CHECKED_CRITERIA, CHECKED_SCHEMES, EXPERIMENTS, printed_mbps
from enb_scheduler._studies.paper.trials import criteria_mbps

FIGURE_7 = EXPERIMENTS[0]
TRIALS = 100
# The same random numbers for every candidate make the error a smooth function of the parameters.
NORMAL = np.random.default_rng(7).standard_normal((TRIALS, FIGURE_7.layout.vehicles, 100, 7))


def errors_mbps(parameters_db):
    sinr_db, clusters = shape_sinr_db(NORMAL, *parameters_db), FIGURE_7.layout.clusters()
    for scheme in CHECKED_SCHEMES:
        results = [allocate(sinr_db[t], clusters, scheme, t, group_subchannel="common") for t in range(TRIALS)]
        scores = [criteria_mbps(result.rate_bps) for result in results]
        for criterion in CHECKED_CRITERIA:
            yield np.mean([score[criterion] for score in scores]) - printed_mbps(FIGURE_7, scheme, criterion)


fit = least_squares(lambda parameters: list(errors_mbps(parameters)), [10, 3, -0.1], diff_step=0.03, xtol=1e-3)
print("FITTED_DB = ({:.2f}, {:.2f}, {:.2f}); errors in Mbit/s:".format(*fit.x), fit.fun.round(2))
