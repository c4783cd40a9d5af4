"""Reception against distance, and losses by cause."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from enb_scheduler._air.tallies.reception import CAUSES
from enb_scheduler._studies.plot_style import COLOURS, add_legend, new_plot
from enb_scheduler._studies.roads.comparison import (
    CAUSE_LABELS,
    Comparison,
    Labels,
    Summary,
    by_setting,
    file_suffixes,
    in_words,
    prr_curve,
    short_words,
)
from enb_scheduler._studies.roads.intervals import has_intervals, interval_rows
from enb_scheduler._studies.roads.sweep_plot import sweep_figure
from enb_scheduler._studies.whole_files import written_whole

_CAUSE_COLOURS = ("#222222", "#e69f00", "#b5b5b5", "#d55e00", "#56b4e9", "#009e73", "#cc79a7", "#f0e442")


def save_plots(runs: Sequence[Summary], folder: Path, swept: Sequence[str], planned: Sequence[Labels]) -> None:
    """Two for each combination that has a radio, and one of the whole sweep."""
    remark = f"; INCOMPLETE: {len(runs)} of {len(planned)} runs" if len(runs) < len(planned) else ""
    suffixes = file_suffixes(planned, swept)
    words = {name: short_words([each[name] for each in planned]) for name in swept if name != "density_per_km"}
    with matplotlib.rc_context({"text.parse_math": False}):  # A user's text may hold dollar signs.
        if has_intervals(planned, swept):
            _save(sweep_figure(interval_rows(runs, swept), swept, remark), folder / "sweep.png")
        for setting, comparison in by_setting([run for run in runs if run.get("prr") is not None], swept).items():
            shortened = tuple((name, words[name][value] if name in words else value) for name, value in setting)
            where = "".join(f", {each}" for each in in_words(shortened)) + remark
            _save(_reception(comparison, where), folder / f"prr{suffixes[setting]}.png")
            _save(_losses(comparison, where), folder / f"losses{suffixes[setting]}.png")


def _save(figure: Figure, path: Path) -> None:
    with written_whole(path) as partial:
        figure.savefig(partial, format="png")


def _reception(comparison: Comparison, where: str) -> Figure:
    figure, axes = new_plot(f"Packet reception{where}", "Distance (m)", "Packet reception ratio")
    axes.set_prop_cycle(color=["#d62728", "#17becf", "#e377c2", "#8c564b"])  # For users' own.
    names = short_words(list(comparison))
    for algorithm, runs in comparison.items():
        axes.plot(*prr_curve(runs), "o-", ms=3, color=COLOURS.get(algorithm))
    axes.set(xlim=(0, None), ylim=(0, 1.02))
    add_legend(axes, names=list(names.values()))
    return figure


def _losses(comparison: Comparison, where: str) -> Figure:
    range_m = next(iter(comparison.values()))[0]["awareness_range_m"]
    figure, axes = new_plot(f"Packets lost within {range_m:g} m{where}", "Lost (%)", "")
    total = np.zeros(len(comparison))
    for cause, colour in zip(CAUSES, _CAUSE_COLOURS, strict=True):
        lost = [100 * np.mean([run[f"loss_{cause}_ratio"] or 0 for run in runs]) for runs in comparison.values()]
        if cause == "paced" and not any(lost):
            continue
        bars = axes.barh(range(len(comparison)), lost, 0.6, left=total, color=colour, label=CAUSE_LABELS[cause])
        total = total + lost
    axes.set_yticks(range(len(comparison)), list(short_words(list(comparison)).values()))
    axes.bar_label(bars, [f"{percent:.2f}" for percent in total], padding=3)
    axes.set(xlim=(0, 1.1 * total.max() or 1), ylim=(len(comparison) - 0.3, -0.7))
    axes.grid(False, axis="y")
    add_legend(axes, "Cause")
    return figure
