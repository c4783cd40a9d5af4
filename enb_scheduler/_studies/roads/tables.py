"""Runs as tables, one column for each algorithm."""

from collections.abc import Iterator, Sequence

import numpy as np

from enb_scheduler._air.tallies.reception import BIN_M, CAUSES
from enb_scheduler._studies.roads.comparison import CAUSE_LABELS, Comparison, Summary, by_setting, in_words, prr_curve
from enb_scheduler._studies.tables import Estimate, Table

_COUNT, _PERCENT, _MBPS = (1, 0), (100, 2), (1e-6, 2)  # The factor, and the digits.
_ROWS = {
    # Loss and age say how a road fared. The paper's scenarios have neither, and so lead with their counts and rates.
    "loss_ratio": ("lost to {awareness_range_m:g} m, %", _PERCENT),
    **{f"loss_{cause}_ratio": ("  " + CAUSE_LABELS[cause], _PERCENT) for cause in CAUSES},
    "wall_loss_ratio": ("of noise, walls, %", _PERCENT),
    "unavoidable_loss_ratio": ("unavoidable, %", _PERCENT),
    "loss_within_50m_ratio": ("lost to 50 m, %", _PERCENT),
    "loss_near_border_ratio": ("lost near borders, %", _PERCENT),
    "loss_elsewhere_ratio": ("lost elsewhere, %", _PERCENT),
    "blind_spot_ratio": ("blind spots, %", _PERCENT),
    "data_age_mean_ms": ("data age, ms", (1, 1)),
    "pir_mean_ms": ("PIR mean, ms", (1, 1)),
    "pir_p99_ms": ("PIR 99%, ms", _COUNT),
    "delay_mean_ms": ("delay mean, ms", (1, 1)),
    "delay_p99_ms": ("delay 99%, ms", _COUNT),
    "cycles": ("cycles checked", _COUNT),
    "peak_vehicles": ("vehicles at once", _COUNT),
    "conflicts": ("conflicts", _COUNT),
    "misfit_grants": ("grants of wrong size", _COUNT),
    "idle": ("idle", _COUNT),
    "unserved": ("unserved", _COUNT),
    "paced": ("  not their turn", _COUNT),
    "sharing_would_serve": ("  sharing would serve", _COUNT),
    "sharing_pairs": ("pairs that shared", _COUNT),
    "unanswered": ("report or grant lost", _COUNT),
    "validation_failures": ("validation failures", _COUNT),
    "average_rate_bps": ("average, Mbit/s", _MBPS),
    "worst_rate_bps": ("worst, Mbit/s", _MBPS),
    "grant_change_ratio": ("grants changed, %", _PERCENT),
    "average_mcs": ("average MCS", (1, 1)),
    "retransmission_ratio": ("second copies, %", (100, 1)),
    "handovers": ("handovers", _COUNT),
    "handover_gaps": ("  without a grant", _COUNT),
    "without_cell": ("without a cell", _COUNT),
    "cbr": ("CBR, %", (100, 1)),
    "service_cycles": ("cycles of the service", _COUNT),
    "on_time_ratio": ("  on time, %", _PERCENT),
    "missed_cycles": ("  missed", _COUNT),
    "late_cycles": ("  late", _COUNT),
    "cut_short_ratio": ("  search cut short, %", _PERCENT),
    "kept_up_ratio": ("  emulator kept up, %", _PERCENT),
    "restarts": ("  restarts", _COUNT),
}
_EVEN_IF_ZERO = ("conflicts", "unserved", "loss_ratio", "loss_within_50m_ratio", "blind_spot_ratio", "on_time_ratio")
_WITH_INTERVAL = ("loss_ratio", "blind_spot_ratio", "data_age_mean_ms")
_SHOWN_BINS_FROM_M = (40, 100, 200, 280, 400, 500)


def summary_tables(runs: Sequence[Summary], columns: int, swept: Sequence[str]) -> Iterator[Table]:
    for setting, comparison in by_setting(runs, swept).items():
        fewest, most = (pick(map(len, comparison.values())) for pick in (min, max))
        seeds = most if fewest == most else f"{fewest} to {most}"
        title = in_words(setting)
        title += [f"means of {seeds} seeds, ±95% interval"] if most > 1 else []
        names = list(comparison)
        for start in range(0, len(names), columns):
            some = {name: comparison[name] for name in names[start : start + columns]}
            yield Table("; ".join(title), ["", *some], [*_figures(some), *_reception(some)])


def _figures(comparison: Comparison) -> Iterator[list[str]]:
    for key, (label, (factor, digits)) in _ROWS.items():
        samples = [[factor * run[key] for run in runs if run.get(key) is not None] for runs in comparison.values()]
        if any(samples) and (key in _EVEN_IF_ZERO or any(map(any, samples))):
            yield [
                label.format_map(next(iter(comparison.values()))[0]),
                *(_cell(values, digits, with_interval=key in _WITH_INTERVAL) for values in samples),
            ]
            if key == "without_cell":
                yield from _without_cell_by_site(comparison)


def _without_cell_by_site(comparison: Comparison) -> Iterator[list[str]]:
    for name in next(iter(comparison.values()))[0]["without_cell_by_site"]:
        samples = [[run["without_cell_by_site"][name] for run in runs] for runs in comparison.values()]
        if any(map(any, samples)):
            yield [f"  at {name!r}", *(_cell(values, 0, with_interval=False) for values in samples)]


def _cell(values: list[float], digits: int, with_interval: bool) -> str:
    if not values:
        return "-"
    estimate = Estimate.of(values)
    digits = digits or int(not estimate.mean.is_integer())  # A mean of 0.3 conflicts must not show as 0.
    return (estimate if with_interval else estimate._replace(ci95=None)).text(digits)


def _reception(comparison: Comparison) -> Iterator[list[str]]:
    curves = [prr_curve(runs)[1] for runs in comparison.values() if "by_distance" in runs[0]]
    for from_m in _SHOWN_BINS_FROM_M:
        ratios = [curve[from_m // BIN_M] for curve in curves if from_m // BIN_M < len(curve)]
        if ratios and not np.isnan(ratios).any():
            yield [f"PRR {from_m}-{from_m + BIN_M} m", *(f"{prr:.3f}" for prr in ratios)]
