"""Gathers runs by their swept settings and algorithm, across their seeds."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from enb_scheduler._support.arrays import Floats
from enb_scheduler._support.text import printable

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
_LONGEST_WORDS = 32
RUN_KEYS = ("algorithm", "density_per_km", "seed")
Setting = tuple[tuple[str, Any], ...]
Labels = Mapping[str, Any]  # What tells a run from the others: `RUN_KEYS` and the swept settings.
Summary = Mapping[str, Any]
Comparison = dict[str, list[Summary]]  # By algorithm.


def by_setting(runs: Sequence[Summary], swept: Sequence[str] = ()) -> dict[Setting, Comparison]:
    groups: dict[Setting, Comparison] = {}
    for run in runs:
        setting = tuple(
            (name, run[name])
            for name in dict.fromkeys(["density_per_km", *swept])
            if (run[name] is not None or name in swept) and name != "seed"
        )
        groups.setdefault(setting, {}).setdefault(run["algorithm"], []).append(run)
    return groups


def in_words(setting: Setting) -> list[str]:
    return [
        f"{value:g} vehicles/km" if name == "density_per_km" and value else f"{name} {value_in_words(value)}"
        for name, value in setting
    ]


def value_in_words(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return "unset" if value is None else str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    return printable(str(value))


def short_words(values: Sequence[Any]) -> dict[Any, str]:
    """For a plot: paths lose the folder that they share, and long text its start."""
    from enb_scheduler._studies.plot_style import drawable  # Matplotlib would slow every command's start.

    paths = [value for value in values if isinstance(value, str) and os.path.isabs(value)]
    try:
        shared = os.path.join(os.path.commonpath([os.path.dirname(path) for path in paths]), "")
    except ValueError:  # There are none, or they are on two of Windows' drives.
        shared = ""
    words = {
        value: drawable(value_in_words(value.removeprefix(shared) if value in paths else value)) for value in values
    }
    return {
        value: text if len(text) <= _LONGEST_WORDS else "…" + text[-_LONGEST_WORDS:] for value, text in words.items()
    }


def file_suffixes(runs: Sequence[Labels], swept: Sequence[str]) -> dict[Setting, str]:
    """What tells each combination's plots from the others'. It is safe in a file's name, and never the same twice."""
    settings = list(by_setting(runs, swept))
    if len(settings) == 1:
        return {settings[0]: ""}
    suffixes = ["".join(f"-{_in_a_name(value)}" for _, value in setting)[:150] for setting in settings]
    if len({suffix.lower() for suffix in suffixes}) < len(suffixes):
        suffixes = [f"{suffix}-{number}" for number, suffix in enumerate(suffixes, start=1)]
    return dict(zip(settings, suffixes, strict=True))


def _in_a_name(value: Any) -> str:
    text = f"{value:g}" if type(value) in (int, float) else os.path.basename(value_in_words(value))
    return re.sub(r"[^A-Za-z0-9.+-]+", "_", text)[:_LONGEST_WORDS]


def prr_curve(runs: Sequence[Summary]) -> tuple[Floats, Floats]:
    """The middle of each distance bin, and its PRR over all packets of all runs; NaN where there were none."""
    bins = [run["by_distance"] for run in runs]
    packets = np.sum([[row["packets"] for row in rows] for rows in bins], axis=0)
    received = np.sum([[row["packets"] * (row["prr"] or 0) for row in rows] for rows in bins], axis=0)
    middle_m = np.array([(row["from_m"] + row["to_m"]) / 2 for row in bins[0]])
    return middle_m, received / np.where(packets, packets, np.nan)
