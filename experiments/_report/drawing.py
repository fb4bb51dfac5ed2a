"""The kinds of figure."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .._summary import Summary
from . import style
from .against_published import against_published
from .names import axis_label, distinct, label, setting_text
from .style import COLOURS, DASHES

_LINES_HEIGHT, _ROW_HEIGHT, _TITLE_HEIGHT = 2.2, 0.17, 0.5  # inches


def _rows_of(results: Summary, metric: str, method: str | None) -> pd.DataFrame:
    frame = results.summary
    frame = frame[(frame["metric"] == metric) & np.isfinite(frame[results.presentation.statistic].astype(float))]
    return frame[frame["method"] == method] if method else frame


def _names(results: Summary, frame: pd.DataFrame, keys: list[str]) -> list[str]:
    return [setting_text(results, labels, keys) for labels, _ in distinct(frame, keys)]


def _estimate_label(results: Summary, metric: str) -> str:
    return f"{label(results, 'metric', metric)} ({results.presentation.statistic} \N{PLUS-MINUS SIGN} 2 s.e.)"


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
    frame, statistic = _rows_of(results, metric, method), results.presentation.statistic
    frame = frame[pd.to_numeric(frame[x], errors="coerce").notna()] if x in frame else frame[:0]
    # A log axis would silently leave out what is not positive.
    log = [axis for axis in log if len(frame) and frame[x if axis == "x" else statistic].astype(float).min() > 0]
    others = [key for key in results.free_keys(frame, [x, lines or x]) if key != x]
    series = [key for key in others if (key == lines if lines else key in results.of_method)]
    names = _names(results, frame, series)
    for figure, panels in style.pages(results, frame, [key for key in others if key not in series], _LINES_HEIGHT):
        handles = {}
        for ax, panel in panels:
            for labels, part in distinct(panel, series):
                k = names.index(setting_text(results, labels, series))
                at, mean, se = part[[x, *results.estimates]].astype(float).sort_values(x).to_numpy().T
                (handles[names[k]],) = ax.plot(at, mean, linestyle=DASHES[k % len(DASHES)], **style.marks(k))
                low, high = style.interval(mean, se, "y" in log)
                ax.fill_between(at, low, high, color=style.marks(k)["color"], alpha=0.15, linewidth=0)
        for axis in log:
            style.plain_log(ax, axis)
        style.tick_each_value(ax, sorted(set(frame[x].astype(float))), "x" in log)
        style.label_axes(figure, x_label or axis_label(results, x), _estimate_label(results, metric))
        style.add_legend(figure, handles if series else {})
        yield figure


def points(
    results: Summary, metric: str, by: str | None = None, method: str | None = None, panels: Sequence[str] = ()
) -> Iterator[Figure]:
    """The statistic with an interval of two standard errors: a row for each method, and a mark for each value of `by`.

    The settings' other axes make panels, as do the methods' own axes that `panels` names.
    """
    frame, statistic = _rows_of(results, metric, method), results.presentation.statistic
    varying = results.free_keys(frame, [by or "method"])
    series = [key for key in varying if key == by]
    down = [key for key in results.of_method if (key in varying or key == "method") and key not in (*series, *panels)]
    rows, names, is_log = (
        _names(results, frame, down),
        _names(results, frame, series),
        style.is_skewed(frame[statistic]),
    )
    height = _TITLE_HEIGHT + _ROW_HEIGHT * len(rows) * max(1, len(names) / 2)
    apart = [key for key in varying if key not in series + down]
    for figure, parts in style.pages(results, frame, apart, height, rows):
        handles = {}
        for ax, panel in parts:
            for labels, part in distinct(panel, series):
                k = names.index(setting_text(results, labels, series))
                at = [rows.index(setting_text(results, row, down)) for row in part.to_dict("records")]
                shifted, (mean, se) = (
                    np.add(at, 0.8 * ((k + 0.5) / len(names) - 0.5)),
                    part[results.estimates].to_numpy(float).T,
                )
                ax.hlines(shifted, *style.interval(mean, se, is_log), color=style.marks(k)["color"], linewidth=1)
                (handles[names[k]],) = ax.plot(mean, shifted, linestyle="", **style.marks(k))
        if is_log:
            style.plain_log(ax, "x")
        style.label_axes(figure, _estimate_label(results, metric))
        style.add_legend(figure, handles if series else {})
        yield figure


def distribution(results: Summary, metric: str, method: str | None = None) -> Iterator[Figure]:
    """Box plots of the replications, with the mean marked beside the median."""
    frame = results.replications[np.isfinite(results.replications[metric])]
    frame = frame[frame["method"] == method] if method else frame
    varying = results.free_keys(frame)
    down = [key for key in results.of_method if key in varying or key == "method"]
    rows, apart = _names(results, frame, down), [key for key in varying if key not in down]
    for figure, panels in style.pages(results, frame, apart, _TITLE_HEIGHT + _ROW_HEIGHT * len(rows), rows):
        for ax, panel in panels:
            for labels, part in distinct(panel, down):
                row, sample = rows.index(setting_text(results, labels, down)), part[metric].to_numpy()
                least, low, median, high, most = np.quantile(sample, [0, 0.25, 0.5, 0.75, 1])
                ax.plot([least, most], [row, row], color="0.45", linewidth=0.6, zorder=1)
                ax.barh(row, high - low, 0.6, low, color="#CFE3F0", edgecolor="black", linewidth=0.6, zorder=2)
                ax.plot([median] * 2, [row - 0.3, row + 0.3], color="black", linewidth=1.2, zorder=3)
                ax.plot(sample.mean(), row, "D", color=COLOURS[2], markersize=2.5, zorder=4)
                ax.use_sticky_edges = False
        if style.is_skewed(frame[metric]):
            style.plain_log(ax, "x")
        style.label_axes(
            figure, f"{label(results, 'metric', metric)}: range, quartiles and median; the diamond is the mean"
        )
        yield figure


def published(results: Summary) -> Iterator[Figure]:
    """Each cell that has a published value, against that value."""
    frame, statistic = results.comparison, results.presentation.statistic
    if len(frame := frame[np.isfinite(frame[statistic].astype(float))]):
        columns = {
            "panel": [label(results, "metric", metric) for metric in frame["metric"]],
            "series": [label(results, "method", method) for method in frame["method"]],
            "ours": frame[statistic],
            "published": frame[f"published_{statistic}"],
            "agrees": frame["agrees"],
        }
        yield against_published(pd.DataFrame(columns))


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
        ax.plot(r, loss, color=COLOURS[k], linestyle=DASHES[k], label=name)
    title = f"\N{GREEK SMALL LETTER TAU} = {quantile}, h = {bandwidth}, {kernel.replace('gauss', 'Gauss')} kernel"
    ax.set(xlabel="residual", ylabel="loss", title=title)
    ax.legend(loc="upper center")
    yield figure
