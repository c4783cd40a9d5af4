"""A simulated cycle of the headline's freeway: the checkout against the latest release, in turns."""

import logging
import time

import numpy as np

from release import LATEST, LATEST_COMMIT, OURS, module

CASES = {
    "min-interference": {"algorithm": "min-interference"},
    "mode 4": {"algorithm": "mode-4"},
    "mode 4, not paced, one copy": {"algorithm": "mode-4", "pace": False, "retransmit": False},
}
_CYCLES_A_TURN = 5  # Each finds the caches as a run of its own would, for most of its cycles.


def against_the_latest_release(turns=12, warmup_turns=4):
    """The warm-up is the same for both, and every timed cycle is one whose packets are counted."""
    for package in (LATEST, OURS):
        logging.getLogger(package).setLevel(logging.ERROR)
    road = {"settings": "etsi-road", "density_per_km": 240, "warmup_s": warmup_turns * _CYCLES_A_TURN / 10}
    road["duration_s"] = road["warmup_s"] + turns * _CYCLES_A_TURN / 10
    for name, flags in CASES.items():
        runs = [module(package, "").Simulation(**road, **flags) for package in (LATEST, OURS)]
        times_ms = np.array([[_cycle_ms(run) for run in runs] for _ in range(warmup_turns + turns)])[warmup_turns:]
        theirs_ms, ours_ms = times_ms.mean(axis=0)
        low, high = np.quantile(times_ms[:, 1] / times_ms[:, 0], [0.25, 0.75])
        print(
            f"{name}: {ours_ms:.0f} ms against {LATEST_COMMIT}'s {theirs_ms:.0f}, "
            f"{ours_ms / theirs_ms:.2f} of its time (quartiles {low:.2f} to {high:.2f})"
        )


def _cycle_ms(run):
    started_s = time.process_time()
    for _ in range(_CYCLES_A_TURN):
        run.step()
    return 1000 * (time.process_time() - started_s) / _CYCLES_A_TURN
