"""Figures 7 to 10, with the paper's printed numbers laid over ours."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from enb_scheduler._studies.paper.experiments import CRITERIA, OWN, Experiment, printed_mbps
from enb_scheduler._studies.paper.reproduction import Reproduction
from enb_scheduler._studies.paper.trials import RATE_EDGES_MBPS
from enb_scheduler._studies.plot_style import COLOURS, add_legend, new_plot


def save_plots(results: Reproduction, folder: Path) -> None:
    for experiment in results.experiments(7, 8):
        _bars(results, experiment).savefig(folder / f"figure-{experiment.figure}.png")
    if sweep := results.experiments(9):
        _worst_by_overlap(results, sweep).savefig(folder / "figure-9.png")
    for experiment in results.experiments(10):
        _distribution(results, experiment).savefig(folder / "figure-10.png")


def _colour(scheme: str) -> str:
    return COLOURS[scheme.removesuffix(OWN)]


def _title(experiment: Experiment) -> str:
    sizes = ", ".join(map(str, experiment.layout.sizes))
    return f"Figure {experiment.figure}: clusters of {sizes} with {experiment.layout.shared} shared vehicles"


def _label(results: Reproduction, experiments: list[Experiment], scheme: str) -> str:
    counts = sorted({len(results.scores[experiment][scheme]) for experiment in experiments})
    return f"{scheme} ({' or '.join(map(str, counts))})"


def _bars(results: Reproduction, experiment: Experiment) -> Figure:
    figure, axes = new_plot(_title(experiment), "", "Rate (Mbit/s), with 95% intervals")
    order = list(results.scores[experiment])
    schemes = sorted(order, key=lambda scheme: order.index(scheme.removesuffix(OWN)))  # Each beside the paper's.
    width = 0.86 / len(schemes)
    for index, scheme in enumerate(schemes):
        x = np.arange(len(CRITERIA)) + (index - (len(schemes) - 1) / 2) * width
        rates = [results.rate(experiment, scheme, criterion) for criterion in CRITERIA]
        axes.bar(
            x,
            [rate.mean for rate in rates],
            width,
            yerr=[rate.ci95 or 0 for rate in rates],
            color=_colour(scheme),
            hatch="////" if scheme.endswith(OWN) else None,
            edgecolor="white",
            linewidth=0,
            ecolor="#555555",
            label=_label(results, [experiment], scheme),
        )
        printed = [printed_mbps(experiment, scheme, criterion) or np.nan for criterion in CRITERIA]
        axes.plot(x, printed, "D", ms=3.5, mfc="white", mec="black", label=None if index else "the paper's value")
    axes.set_xticks(range(len(CRITERIA)), ["highest", "average", "worst", "second worst", "standard deviation"])
    axes.grid(False, axis="x")
    add_legend(axes, "Scheme (trials)")
    return figure


def _worst_by_overlap(results: Reproduction, sweep: list[Experiment]) -> Figure:
    title = "Figure 9: four clusters of 100. Solid: ours, with 95% intervals. Dotted: the paper's"
    figure, axes = new_plot(title, "Shared vehicles", "Worst vehicle's rate (Mbit/s)")
    shared = [experiment.layout.shared for experiment in sweep]
    for scheme in results.scores[sweep[0]]:
        if scheme.endswith(OWN):  # Each scheme has two lines here already.
            continue
        rates = [results.rate(experiment, scheme, "worst") for experiment in sweep]
        axes.errorbar(
            shared,
            [rate.mean for rate in rates],
            [rate.ci95 or 0 for rate in rates],
            fmt="s" if scheme == "optimal" else "o-",  # Too few trials for a line to mean much.
            ms=3.5,
            elinewidth=0.8,
            color=COLOURS[scheme],
            label=_label(results, sweep, scheme),
        )
        printed = [printed_mbps(experiment, scheme, "worst") or np.nan for experiment in sweep]
        axes.plot(shared, printed, ":", color=COLOURS[scheme], lw=1.2)
    add_legend(axes, "Scheme (trials)")
    return figure


def _distribution(results: Reproduction, experiment: Experiment) -> Figure:
    figure, axes = new_plot(_title(experiment), "Rate (Mbit/s)", "Share of vehicles below that rate")
    for scheme in results.scores[experiment]:
        label = _label(results, [experiment], scheme)
        axes.plot(
            RATE_EDGES_MBPS,
            results.cdf(experiment, scheme),
            "--" if scheme.endswith(OWN) else "-",
            color=_colour(scheme),
            label=label,
        )
    axes.set(xlim=(2, 9), ylim=(0, 1))
    add_legend(axes, "Scheme (trials)")
    return figure
