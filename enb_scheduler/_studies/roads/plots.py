"""Reception against distance, and losses by cause."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from enb_scheduler._fleet.reception import CAUSES
from enb_scheduler._studies.plot_style import COLOURS, add_legend, new_plot
from enb_scheduler._studies.roads.comparison import CAUSE_LABELS, Comparison, Summary, by_setting, in_words, prr_curve

_CAUSE_COLOURS = ("#222222", "#e69f00", "#b5b5b5", "#d55e00", "#56b4e9", "#009e73", "#cc79a7", "#f0e442")


def save_plots(runs: Sequence[Summary], folder: Path, swept: Sequence[str]) -> None:
    groups = by_setting(runs, swept)
    for setting, comparison in groups.items():
        suffix = "".join(f"-{value:g}" for _, value in setting) if len(groups) > 1 else ""
        where = "".join(f", {words}" for words in in_words(setting))
        _reception(comparison, where).savefig(folder / f"prr{suffix}.png")
        _losses(comparison, where).savefig(folder / f"losses{suffix}.png")


def _reception(comparison: Comparison, where: str) -> Figure:
    figure, axes = new_plot(f"Packet reception{where}", "Distance (m)", "Packet reception ratio")
    axes.set_prop_cycle(color=["#d62728", "#17becf", "#e377c2", "#8c564b"])  # For users' own.
    for algorithm, runs in comparison.items():
        axes.plot(*prr_curve(runs), "o-", ms=3, color=COLOURS.get(algorithm), label=algorithm)
    axes.set(xlim=(0, None), ylim=(0, 1.02))
    add_legend(axes)
    return figure


def _losses(comparison: Comparison, where: str) -> Figure:
    range_m = next(iter(comparison.values()))[0]["awareness_range_m"]
    figure, axes = new_plot(f"Packets lost within {range_m:g} m{where}", "Lost (%)", "")
    total = np.zeros(len(comparison))
    for cause, colour in zip(CAUSES, _CAUSE_COLOURS, strict=True):
        lost = [100 * np.mean([run[f"loss_{cause}_ratio"] or 0 for run in runs]) for runs in comparison.values()]
        if cause == "paced" and not any(lost):
            continue
        bars = axes.barh(list(comparison), lost, 0.6, left=total, color=colour, label=CAUSE_LABELS[cause])
        total = total + lost
    axes.bar_label(bars, [f"{percent:.2f}" for percent in total], padding=3)
    axes.set(xlim=(0, 1.1 * total.max() or 1), ylim=(len(comparison) - 0.3, -0.7))
    axes.grid(False, axis="y")
    add_legend(axes, "Cause")
    return figure
