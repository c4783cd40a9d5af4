"""The main measures against a swept setting, with their confidence intervals.

The setting with the most values runs along x. Each algorithm is a line; if there is only one, the next setting's
values are the lines. Each combination of any further settings has a row of panels.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from enb_scheduler._studies.plot_style import COLOURS, style_axes
from enb_scheduler._studies.roads.comparison import short_words

Row = Mapping[str, Any]

_RECEPTION = {  # The axis's label, and the factor.
    "loss_ratio": ("Lost in range (%)", 100),
    "loss_within_50m_ratio": ("Lost within 50 m (%)", 100),
    "blind_spot_ratio": ("Blind spots (%)", 100),
    "data_age_mean_ms": ("Data age (ms)", 1),
    "delay_mean_ms": ("Delay (ms)", 1),
    "cbr": ("Channel busy (%)", 100),
}
_RATES = {
    "average_rate_bps": ("Average rate (Mbit/s)", 1e-6),
    "worst_rate_bps": ("Worst rate (Mbit/s)", 1e-6),
    "unserved": ("Unserved, over all cycles", 1),
}
_OTHER_COLOURS = ("#d62728", "#17becf", "#e377c2", "#8c564b", "#bcbd22", "#1f77b4", "#ff7f0e")
_MARKERS = "osD^vP<>X"
_MOST_ROWS = 16
_PANELS_ABREAST = 3


def sweep_figure(rows: Sequence[Row], swept: Sequence[str], remark: str) -> Figure:
    """`rows` are those of `interval_rows`."""
    values = {name: list(dict.fromkeys(row[name] for row in rows)) for name in ("algorithm", *swept) if name != "seed"}
    by_size = sorted(values.keys() - {"algorithm"}, key=lambda name: (-len(values[name]), name))
    x_name, *others = by_size or ["algorithm"]
    line_name = others.pop(0) if others and len(values["algorithm"]) == 1 else "algorithm"
    present = {row["measure"] for row in rows}
    measures = {key: each for key, each in _RECEPTION.items() if key in present} or _RATES
    facets = list(dict.fromkeys(tuple(row[name] for name in others) for row in rows))
    if len(facets) > _MOST_ROWS:
        facets, remark = facets[:_MOST_ROWS], f"{remark}; only {_MOST_ROWS} of {len(facets)} rows, see sweep.csv"

    columns = len(measures) if others else min(len(measures), _PANELS_ABREAST)
    panel_rows = math.ceil(len(measures) / columns) * len(facets)
    figure = Figure(figsize=(max(10, 3 * columns), 1.2 + 2.7 * panel_rows), dpi=120, layout="constrained")
    grid = figure.subplots(panel_rows, columns, squeeze=False, sharey="col" if others else False)
    words = {name: short_words(each) for name, each in values.items()}
    styles = _line_styles(values[line_name], line_name == "algorithm")
    panels = iter(grid.flat)
    for facet in facets:
        of_facet = [row for row in rows if tuple(row[name] for name in others) == facet]
        for number, (measure, (label, factor)) in enumerate(measures.items()):
            axes = next(panels)
            of_panel = [row for row in of_facet if row["measure"] == measure]
            _draw(axes, of_panel, factor, x_name, words[x_name], line_name, styles)
            style_axes(axes, x_name, label)
            if others and not number:
                title = ", ".join(f"{name} {words[name][value]}" for name, value in zip(others, facet, strict=True))
                axes.set_title(title, loc="left", fontweight="bold")
    for axes in panels:
        axes.remove()
    for axes in figure.axes:  # No measure is negative, though an interval's end may be.
        axes.set_ylim(bottom=0)
    figure.suptitle(f"{_method(rows)}{remark}", x=0.01, ha="left")
    of_one = "" if line_name == "algorithm" else f"{words['algorithm'][values['algorithm'][0]]}, by {line_name}"
    handles, names = [Line2D([], [], **style) for style in styles.values()], list(words[line_name].values())
    figure.legend(handles, names, title=of_one, loc="outside lower center", ncols=min(len(names), 4), frameon=False)
    return figure


def _method(rows: Sequence[Row]) -> str:
    fewest, most = (pick(row["seeds"] for row in rows) for pick in (min, max))
    if most == 1:
        return "One seed, so no intervals (see --seeds)"
    return f"Means of {most if fewest == most else f'{fewest} to {most}'} seeds, with 95% confidence intervals"


def _line_styles(lines: Sequence[Any], are_algorithms: bool) -> dict[Any, dict[str, Any]]:
    known = COLOURS if are_algorithms else {}
    spare = itertools.cycle([each for each in _OTHER_COLOURS if each not in map(known.get, lines)] or _OTHER_COLOURS)
    return {
        line: {"color": known.get(line) or next(spare), "marker": marker, "markersize": 4}
        for line, marker in zip(lines, itertools.cycle(_MARKERS))
    }


def _draw(
    axes: Axes,
    rows: Sequence[Row],
    factor: float,
    x_name: str,
    x_words: Mapping[Any, str],
    line_name: str,
    styles: Mapping[Any, Mapping[str, Any]],
) -> None:
    """Numbers are joined by lines. Other values stand side by side, since nothing lies between them."""
    is_numeric = all(type(value) in (int, float) for value in x_words)
    place = {value: value if is_numeric else index for index, value in enumerate(x_words)}
    for number, (line, style) in enumerate(styles.items()):
        points = sorted((row for row in rows if row[line_name] == line), key=lambda row: place[row[x_name]])
        shift = 0 if is_numeric or x_name == line_name else 0.5 * ((number + 0.5) / len(styles) - 0.5)
        mean, high = (factor * np.array([row[key] for row in points], dtype=float) for key in ("mean", "ci95_high"))
        x = [place[row[x_name]] + shift for row in points]
        if points:
            half = None if np.isnan(high).all() else high - mean
            axes.errorbar(x, mean, half, linestyle="-" if is_numeric else "none", capsize=3, **style)
    if not is_numeric:
        crowded = len(x_words) * max(map(len, x_words.values())) > 27
        slant: dict[str, Any] = {"rotation": 25, "ha": "right"} if crowded else {}
        axes.set_xticks(range(len(x_words)), list(x_words.values()), **slant)
        axes.set_xlim(-0.5, len(x_words) - 0.5)
    elif all(isinstance(value, int) for value in x_words):
        axes.locator_params("x", integer=True)
