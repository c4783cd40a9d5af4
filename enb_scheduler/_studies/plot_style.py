"""One look for all plots. Figures are made without pyplot, so no screen or global state is involved."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

COLOURS = {
    "optimal": "#222222",
    "bgm-sa": "#1f77b4",
    "bgm-pa-min": "#8c564b",
    "bgm-pa-max": "#e377c2",
    "bgm-pa-ave": "#bcbd22",
    "bgm-pa-ivar": "#8a8a8a",
    "bgm-pa-mpm": "#9467bd",
    "bgm-pa-comb": "#ff7f0e",
    "bgm-pa": "#ff7f0e",
    "min-interference": "#009e73",
    "bgm-predictive": "#e6a800",
    "random": "#b5b5b5",
    "ordered": "#56b4e9",
    "max-reuse-distance": "#7b3294",
    "mode-4": "#4d4d4d",
    "bgm-refined": "#2ca02c",
    "bgm-fair": "#d62728",
}


def drawable(text: str) -> str:
    """What the font lacks is spelt out, since empty boxes would make two names look alike."""
    font = get_font(findfont(FontProperties()))
    return "".join(
        each if each.isprintable() and font.get_char_index(ord(each)) else ascii(each)[1:-1] for each in text
    )


def new_plot(title: str, x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(10, 4.8), dpi=120, layout="constrained")
    axes = figure.subplots()
    axes.set_title(drawable(title), loc="left", parse_math=False)
    style_axes(axes, x_label, y_label)
    return figure, axes


def style_axes(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6")


def add_legend(axes: Axes, title: str | None = None, names: Sequence[str] = ()) -> None:
    """`names` are those of all lines. As a line's own label, one that starts with an underscore would be left out."""
    entries = (axes.get_lines(), names) if names else ()
    axes.legend(*entries, title=title, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, alignment="left")
