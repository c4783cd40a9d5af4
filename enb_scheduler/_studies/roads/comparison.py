"""Gathers runs by density and algorithm, across their seeds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from enb_scheduler._arrays import Floats

CAUSE_LABELS = {
    "unserved": "unserved",
    "half_duplex": "half duplex",
    "noise": "noise",
    "co_channel": "co-channel",
    "in_band_emission": "in-band emission",
    "grant_moved": "grant moved",
    "signalling": "report or grant lost",
}
Summary = Mapping[str, Any]
Comparison = dict[str, list[Summary]]  # By algorithm.


def by_density(runs: Sequence[Summary]) -> dict[float | None, Comparison]:
    groups: dict[float | None, Comparison] = {}
    for run in runs:
        groups.setdefault(run.get("density_per_km"), {}).setdefault(run["algorithm"], []).append(run)
    return groups


def prr_curve(runs: Sequence[Summary]) -> tuple[Floats, Floats]:
    """The middle of each distance bin, and its PRR over all packets of all runs; NaN where there were none."""
    bins = [run["by_distance"] for run in runs]
    packets = np.sum([[row["packets"] for row in rows] for rows in bins], axis=0)
    received = np.sum([[row["packets"] * (row["prr"] or 0) for row in rows] for rows in bins], axis=0)
    middle_m = np.array([(row["from_m"] + row["to_m"]) / 2 for row in bins[0]])
    return middle_m, received / np.where(packets, packets, np.nan)
