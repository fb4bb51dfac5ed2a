"""What all figures share. Series differ in marker and dash as well as colour, so they survive grey print."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

from .._data import Floats
from .._summary import Summary
from .names import distinct, setting_text

_FONT_SIZE = 9
STYLE: Any = {
    "font.size": _FONT_SIZE,
    "axes.titlesize": _FONT_SIZE,
    "figure.labelsize": _FONT_SIZE,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "text.parse_math": False,  # labels are the user's text
}
# Okabe and Ito's seven, then four of Tol's: all can be told apart with the common kinds of colour blindness.
COLOURS = (
    *("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#882255", "#999933", "#332288", "#888888"),
)
DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^DvPX*<>"
WIDTH, _NARROW, _MARGIN, _TALLEST = 7.0, 5.0, 0.8, 9.5  # inches; the first and the last fill a journal's page
_LETTERS_PER_INCH, _DIGITS_PER_INCH = 14, 12.5
_LINE = 1.4 * _FONT_SIZE / 72  # inches
_NARROWEST_PANEL = 1.3  # inches
_MOST_ACROSS = 4
_LONGEST_ROW_NAME = 45  # letters in a line
_MOST_TICKS = 7  # an axis with no more values has a tick at each, if there is room
_LOG_STEPS = ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7))  # within a decade, sparsest first
_SKEWED = 20  # the largest value over the smallest, from which a log axis shows more


def marks(series: int) -> dict[str, Any]:
    colour, marker = COLOURS[series % len(COLOURS)], _MARKERS[series % len(_MARKERS)]
    return {"color": colour, "marker": marker, "markersize": 4, "markerfacecolor": "white", "linewidth": 1.1}


def wrapped(text: str, inches: float) -> str:
    """Broken into lines of that length, at commas where that is enough."""
    width, lines = max(int(inches * _LETTERS_PER_INCH), 1), [""]
    for part in text.split(", "):
        if lines[-1] and len(lines[-1]) + len(part) + 2 <= width:
            lines[-1] += f", {part}"
        else:
            lines += textwrap.wrap(part, width)
    return "\n".join(lines[1:])


def is_skewed(values: Any) -> bool:
    return len(values) > 0 and 0 < _SKEWED * values.min() < values.max()


def interval(mean: Floats, se: Floats, is_log: bool) -> tuple[Floats, Floats]:
    """Two standard errors each way. On a log axis they are those of the logarithm, so no interval reaches zero."""
    if not is_log:
        return mean - 2 * se, mean + 2 * se
    factor = np.exp(2 * np.minimum(se / mean, 1))
    return mean / factor, mean * factor


def pages(
    results: Summary, frame: pd.DataFrame, keys: list[str], height: float, rows: Sequence[str] = ()
) -> Iterator[tuple[Figure, list[Any]]]:
    """Figures, each with its axes and their parts of the frame. `rows` are names for the vertical axis."""
    parts = distinct(frame, keys) if len(frame) else []
    names = [textwrap.fill(row, _LONGEST_ROW_NAME) for row in rows]
    left = max((len(line) / _LETTERS_PER_INCH for name in names for line in name.splitlines()), default=_MARGIN)
    height += sum(name.count("\n") for name in names) * 2 * _LINE
    most_across = min(max(int((WIDTH - left) / _NARROWEST_PANEL), 1), _MOST_ACROSS)
    room = 0.9 * (WIDTH - left) / min(most_across, len(parts) or 1)
    height += _LINE * max(
        (wrapped(setting_text(results, labels, keys), room).count("\n") for labels, _ in parts), default=0
    )
    per_page = most_across * max(int((_TALLEST - _MARGIN) / height), 1)
    for start in range(0, len(parts), per_page):
        page = parts[start : start + per_page]
        down = math.ceil(len(page) / most_across)
        across = math.ceil(len(page) / down)
        across, down = (2, 2) if len(page) == across == _MOST_ACROSS and per_page > _MOST_ACROSS else (across, down)
        width = WIDTH if across > 1 or left > 2 * _MARGIN else _NARROW
        figure = Figure((width, _MARGIN + height * down), layout="constrained")
        axes = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel()
        for position, (ax, (labels, _)) in enumerate(zip(axes, page, strict=False)):
            ax.set_title(wrapped(setting_text(results, labels, keys), 0.9 * (width - left) / across))
            ax.tick_params(labelbottom=position + across >= len(page))
            for row in range(1, len(names), 2):
                ax.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0, zorder=0)
        for ax in axes[len(page) :]:
            ax.set_visible(False)
        if names:
            axes[0].set_yticks(range(len(names)), names)
            axes[0].set_ylim(len(names) - 0.5, -0.5)
        axes[0].locator_params(axis="x", nbins=max(int((width - left) / across / 0.55), 2))
        yield figure, [(ax, part) for ax, (_, part) in zip(axes, page, strict=False)]


def plain_log(ax: Any, name: str) -> None:
    """A log axis whose labels are plain numbers, and few enough for its length."""
    ax.set(**{f"{name}scale": "log"})
    axis = getattr(ax, f"{name}axis")
    low, high = axis.get_view_interval()
    for steps in _LOG_STEPS:
        locator = LogLocator(subs=steps, numticks=4 if high > 1000 * low and name == "x" else 10)
        ticks = np.outer(10.0 ** np.arange(math.floor(math.log10(low)), math.log10(high)), steps)
        if ((low <= ticks) & (ticks <= high)).sum() >= (2 if len(steps) == 1 else 3):
            break
    axis.set_major_locator(locator)
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def tick_each_value(ax: Any, values: list[float], is_log: bool) -> None:
    """Label just these on the horizontal axis, unless they are many or their labels would touch."""
    places, labels = np.log(values) if is_log else np.array(values), [f"{value:g}" for value in values]
    span = 0.85 * (ax.figure.get_figwidth() - _MARGIN) / ax.get_gridspec().ncols  # inches, less gaps and margins
    needed = np.array([(len(one + other) + 1) / 2 / _DIGITS_PER_INCH for one, other in pairwise(labels)])
    if len(values) <= _MOST_TICKS and (np.diff(places) * span >= needed * np.ptp(places)).all():
        ax.set_xticks(values, labels)
        ax.xaxis.set_minor_locator(NullLocator())


def label_axes(figure: Figure, x: str, y: str | None = None) -> None:
    figure.supxlabel(wrapped(x, figure.get_figwidth()))
    if y:
        room = figure.get_figheight() - _MARGIN
        figure.supylabel(wrapped(y, room) if len(y) <= room * _LETTERS_PER_INCH else _in_two(y, room), ma="center")


def _in_two(text: str, inches: float) -> str:
    """With the closing parenthesis on a line of its own."""
    before, opening, after = text.rpartition(" (")
    return "\n".join(wrapped(part, inches) for part in (before, opening.lstrip() + after) if part)


def add_legend(figure: Figure, handles: Mapping[str, Any]) -> None:
    if not handles:
        return
    names = [wrapped(name, figure.get_figwidth() - 1) for name in handles]
    longest = max(len(line) for name in names for line in name.split("\n"))
    columns = max(1, min(len(names), int(figure.get_figwidth() * _LETTERS_PER_INCH) // (longest + 9)))
    figure.set_figheight(figure.get_figheight() + _LINE * (math.ceil(len(names) / columns) - 1))
    legend = figure.legend(handles.values(), ["-"] * len(names), loc="outside upper center", ncols=columns)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)  # given directly, a name that starts with _ would be dropped
