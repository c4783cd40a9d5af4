"""Gathers runs by their swept settings and algorithm, across their seeds."""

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
    "paced": "withheld by pacing",
}
RUN_KEYS = ("algorithm", "density_per_km", "seed")
Setting = tuple[tuple[str, float], ...]
Summary = Mapping[str, Any]
Comparison = dict[str, list[Summary]]  # By algorithm.


def by_setting(runs: Sequence[Summary], swept: Sequence[str] = ()) -> dict[Setting, Comparison]:
    groups: dict[Setting, Comparison] = {}
    for run in runs:
        setting = tuple(
            (name, run[name])
            for name in dict.fromkeys(["density_per_km", *swept])
            if run[name] is not None and name != "seed"
        )
        groups.setdefault(setting, {}).setdefault(run["algorithm"], []).append(run)
    return groups


def in_words(setting: Setting) -> list[str]:
    return [f"{value:g} vehicles/km" if name == "density_per_km" else f"{name} {value:g}" for name, value in setting]


def prr_curve(runs: Sequence[Summary]) -> tuple[Floats, Floats]:
    """The middle of each distance bin, and its PRR over all packets of all runs; NaN where there were none."""
    bins = [run["by_distance"] for run in runs]
    packets = np.sum([[row["packets"] for row in rows] for rows in bins], axis=0)
    received = np.sum([[row["packets"] * (row["prr"] or 0) for row in rows] for rows in bins], axis=0)
    middle_m = np.array([(row["from_m"] + row["to_m"]) / 2 for row in bins[0]])
    return middle_m, received / np.where(packets, packets, np.nan)
