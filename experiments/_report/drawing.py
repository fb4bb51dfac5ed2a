"""The kinds of figure. Series differ in dash and marker as well as colour, so they survive grey print."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

from .._summary import Summary
from .names import distinct, label, setting_text

STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # labels are the user's text
}
_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # Okabe and Ito's
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^DvPX*<>"
_MOST_PANELS = 16
_WIDTH = 7.0  # inches: a journal's full text width


def _pages(results: Summary, frame: pd.DataFrame, keys: list[str], height: float) -> Iterator[tuple[Figure, list[Any]]]:
    """Figures, each with its axes and their parts of the frame."""
    parts = distinct(frame, keys) if len(frame) else []
    for start in range(0, len(parts), _MOST_PANELS):
        page = parts[start : start + _MOST_PANELS]
        across = len(page) if len(page) <= 3 else 2 if len(page) == 4 else 3 if len(page) in (5, 6, 9) else 4
        down = math.ceil(len(page) / across)
        figure = Figure((_WIDTH if across > 1 else 5.0, 0.8 + height * down), layout="constrained")
        axes = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel()
        for ax, (labels, _) in zip(axes, page, strict=False):
            ax.set_title(setting_text(results, labels, keys).replace(", ", "\n" if across > 2 else ", "))
        for ax in axes[len(page) :]:
            ax.set_visible(False)
        yield figure, [(ax, part) for ax, (_, part) in zip(axes, page, strict=False)]


def _plain_log(axis: Any) -> None:
    low, high = axis.get_view_interval()
    decades = math.log10(high / low)
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 1.5 else (1,), numticks=4 if decades > 3 else 10))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def lines(
    results: Summary,
    metric: str,
    x: str,
    lines: str | None = None,
    method: str | None = None,
    log: Sequence[str] = (),
    x_label: str | None = None,
) -> Iterator[Figure]:
    """The statistic against an axis, in bands of two standard errors; a line for each method or value of `lines`."""
    statistic = results.presentation.statistic
    frame = results.summary[(results.summary["metric"] == metric) & results.summary[statistic].notna()]
    frame = frame[frame["method"] == method] if method else frame
    frame = frame[pd.to_numeric(frame[x], errors="coerce").notna()] if x in frame else frame[:0]
    others = [key for key in results.free_keys(frame, [x, lines or x]) if key != x]
    series = [key for key in others if (key == lines if lines else key in results.of_method)]
    names = [setting_text(results, labels, series) for labels, _ in distinct(frame, series)]
    for figure, panels in _pages(results, frame, [key for key in others if key not in series], 2.2):
        handles = {}
        for ax, panel in panels:
            for labels, part in distinct(panel, series):
                k = names.index(setting_text(results, labels, series))
                at, mean, se = part[[x, *results.estimates]].astype(float).sort_values(x).to_numpy().T
                style = {"color": _COLOURS[k % 7], "linestyle": _DASHES[k % 4], "marker": _MARKERS[k % 10]}
                (handles[names[k]],) = ax.plot(at, mean, markersize=4, markerfacecolor="white", linewidth=1.1, **style)
                ax.fill_between(at, mean - 2 * se, mean + 2 * se, color=style["color"], alpha=0.15, linewidth=0)
        ax.set(**{f"{axis}scale": "log" for axis in log})
        for axis in log:
            _plain_log(getattr(ax, f"{axis}axis"))
        if len(ticks := sorted(set(frame[x].astype(float)))) <= 7:
            ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
            ax.xaxis.set_minor_locator(NullLocator())
        figure.supxlabel(x_label or x, fontsize=9)
        figure.supylabel(f"{label(results, 'metric', metric)} ({statistic} \N{PLUS-MINUS SIGN} 2 s.e.)", fontsize=9)
        if series:
            columns = max(1, min(len(handles), int(figure.get_figwidth() * 15) // (max(map(len, handles)) + 9)))
            legend = figure.legend(handles.values(), ["-"] * len(handles), loc="outside upper center", ncols=columns)
            for text, name in zip(legend.get_texts(), handles, strict=True):
                text.set_text(name)  # given directly, a name that starts with _ would be dropped
        yield figure


def distribution(results: Summary, metric: str, method: str | None = None) -> Iterator[Figure]:
    """Box plots of the replications, with the mean marked beside the median."""
    frame = results.replications[np.isfinite(results.replications[metric])]
    frame = frame[frame["method"] == method] if method else frame
    varying, of_method = results.free_keys(frame), results.of_method
    down = [key for key in of_method if key in varying or key == "method"]
    names = [setting_text(results, labels, down) for labels, _ in distinct(frame, down)]
    values = frame[metric]
    is_skewed = len(values) > 0 and values.min() > 0 and values.max() > 20 * values.min()
    for figure, panels in _pages(results, frame, [key for key in varying if key not in down], 0.7 + 0.17 * len(names)):
        for ax, panel in panels:
            for labels, part in distinct(panel, down):
                row, sample = names.index(setting_text(results, labels, down)), part[metric].to_numpy()
                least, low, median, high, most = np.quantile(sample, [0, 0.25, 0.5, 0.75, 1])
                ax.plot([least, most], [row, row], color="0.45", linewidth=0.6, zorder=1)
                ax.barh(row, high - low, 0.6, low, color="#CFE3F0", edgecolor="black", linewidth=0.6, zorder=2)
                ax.plot([median] * 2, [row - 0.3, row + 0.3], color="black", linewidth=1.2, zorder=3)
                ax.plot(sample.mean(), row, "D", color=_COLOURS[2], markersize=2.5, zorder=4)
                ax.use_sticky_edges = False
        ax.set_yticks(range(len(names)), names)
        ax.set_ylim(len(names) - 0.4, -0.6)
        if is_skewed:
            ax.set_xscale("log")
            _plain_log(ax.xaxis)
        key = "range, quartiles and median; the diamond is the mean"
        figure.supxlabel(f"{label(results, 'metric', metric)}: {key}", fontsize=9)
        yield figure


def losses(results: Summary, quantile: float, bandwidth: float, kernel: str) -> Iterator[Figure]:
    """The check loss and its two smoothings."""
    from sqr import smoothed_check_loss

    r = np.linspace(-2.5, 2.5, 501) * bandwidth
    smoothed = smoothed_check_loss(r, quantile, bandwidth, kernel)
    curves = {
        "check loss": smoothed_check_loss(r, quantile),
        # Horowitz's r (tau - Kbar(-r/h)) is r times the slope of the convolution.
        "Horowitz's smoothing": r * np.gradient(smoothed, r),
        "convolution smoothing": smoothed,
    }
    figure = Figure((4.2, 3.0), layout="constrained")
    ax = figure.subplots()
    for k, (name, loss) in enumerate(curves.items()):
        ax.plot(r, loss, color=_COLOURS[k], linestyle=_DASHES[k], label=name)
    title = f"\N{GREEK SMALL LETTER TAU} = {quantile}, h = {bandwidth}, {kernel.replace('gauss', 'Gauss')} kernel"
    ax.set(xlabel="residual", ylabel="loss", title=title)
    ax.legend(loc="upper center")
    yield figure
