"""The paper's experiments, and the rates that it prints for them, in Mbit/s.

Abanto-Leon, Koppelaar and Heemstra de Groot, "Parallel and Successive Resource Allocation for V2V
Communications in Overlapping Clusters", Figures 7 to 10.
"""

from typing import NamedTuple

from enb_scheduler._traffic.layouts import LAYOUTS, Layout

CRITERIA = ("highest", "average", "worst", "second_worst", "std")
_FIGURE_9_SHARED = (10, 20, 30, 40, 50, 60, 70, 80, 90, 99)

# By criterion.
_FIGURE_7 = {
    "optimal": (8.97, 8.19, 6.89, 7.03, 0.51),
    "bgm-sa": (8.97, 8.16, 6.88, 7.01, 0.51),
    "bgm-pa-min": (8.97, 6.64, 5.32, 5.38, 0.86),
    "bgm-pa-max": (8.97, 6.19, 1.65, 1.95, 2.17),
    "bgm-pa-ave": (8.97, 6.86, 3.81, 4.12, 1.13),
    "bgm-pa-ivar": (8.97, 5.02, 1.54, 1.82, 1.71),
    "bgm-pa-mpm": (8.97, 6.79, 4.11, 4.31, 1.23),
    "bgm-pa-comb": (8.97, 6.65, 5.37, 5.44, 0.81),
}
_FIGURE_8 = {
    "optimal": (8.97, 8.12, 6.74, 6.91, 0.53),
    "bgm-sa": (8.97, 8.06, 6.54, 6.73, 0.57),
    "bgm-pa-min": (8.97, 7.21, 5.29, 5.41, 1.09),
    "bgm-pa-max": (8.97, 6.92, 1.94, 2.31, 2.02),
    "bgm-pa-ave": (8.97, 7.34, 4.05, 4.41, 1.18),
    "bgm-pa-ivar": (8.97, 6.21, 1.81, 2.13, 2.09),
    "bgm-pa-mpm": (8.97, 7.31, 4.32, 4.55, 1.24),
    "bgm-pa-comb": (8.97, 7.23, 5.49, 5.61, 1.02),
}
# The worst vehicle, by shared vehicles.
_FIGURE_9 = {
    "optimal": (6.92, 6.87, 6.85, 6.82, 6.80, 6.79, 6.70, 6.64, 6.46, 6.20),
    "bgm-sa": (6.89, 6.86, 6.83, 6.77, 6.70, 6.60, 6.52, 6.31, 6.06, 5.68),
    "bgm-pa-min": (4.98, 4.95, 4.95, 4.93, 4.93, 4.95, 4.97, 4.97, 5.02, 5.49),
    "bgm-pa-max": (1.47, 1.51, 1.54, 1.55, 1.65, 1.69, 1.82, 1.94, 2.22, 3.61),
    "bgm-pa-ave": (3.22, 3.24, 3.25, 3.26, 3.43, 3.44, 3.53, 3.65, 3.91, 5.01),
    "bgm-pa-ivar": (1.41, 1.45, 1.46, 1.50, 1.58, 1.59, 1.69, 1.83, 2.08, 3.27),
    "bgm-pa-mpm": (3.65, 3.66, 3.72, 3.73, 3.76, 3.84, 3.90, 4.00, 4.17, 5.15),
    "bgm-pa-comb": (4.95, 4.97, 4.99, 5.00, 5.02, 5.05, 5.07, 5.12, 5.18, 5.67),
}


class Experiment(NamedTuple):
    figure: int
    layout: Layout


EXPERIMENTS = (
    Experiment(7, LAYOUTS["figure-7"]),
    Experiment(8, LAYOUTS["figure-8"]),
    *(Experiment(9, Layout((100, 100, 100, 100), shared)) for shared in _FIGURE_9_SHARED),
    Experiment(10, Layout((100, 90, 80), 50)),
)
OWN = "-own"  # Marks BGM-PA with each member on its own subchannel. Unmarked, a group has one, as in the paper.
PAPERS_SCHEMES = tuple(_FIGURE_7)
OUR_SCHEMES = ("bgm-refined", "bgm-fair", *(scheme + OWN for scheme in _FIGURE_7 if scheme.startswith("bgm-pa")))
SCHEMES = PAPERS_SCHEMES + OUR_SCHEMES
# The paper does not define IVAR fully, the optimum has few trials, and the highest rate is the channel's cap.
CHECKED_SCHEMES = tuple(scheme for scheme in PAPERS_SCHEMES if scheme not in ("optimal", "bgm-pa-ivar"))
CHECKED_CRITERIA = CRITERIA[1:]


def printed_mbps(experiment: Experiment, algorithm: str, criterion: str) -> float | None:
    if algorithm not in _FIGURE_7:
        return None
    if experiment.figure in (7, 8):
        return (_FIGURE_7 if experiment.figure == 7 else _FIGURE_8)[algorithm][CRITERIA.index(criterion)]
    if experiment.figure == 9 and criterion == "worst":
        return _FIGURE_9[algorithm][_FIGURE_9_SHARED.index(experiment.layout.shared)]
    return None
