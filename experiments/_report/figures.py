"""Which figures a study gets: those in its config, or else defaults that follow its axes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from sqr._output import DPI, figure_bytes

from .._define.study import FigureSpec
from .._summary import Summary
from . import drawing, style

KINDS: dict[str, Any] = {
    "lines": drawing.lines,
    "points": drawing.points,
    "distribution": drawing.distribution,
    "published": drawing.published,
    "losses": drawing.losses,
}
_FEWEST_FOR_A_LINE = 4  # values of an axis; fewer show no trend, and the lines only hide one another
_MOST_DEFAULT_CELLS = 2000  # beyond this, figures that nobody asked for would take minutes and fill many pages


def _defaults(results: Summary) -> dict[str, FigureSpec]:
    metric, summary = results.presentation.main_metric, results.summary
    if len(results.record.cells) > _MOST_DEFAULT_CELLS:
        return {}
    numeric = [key for key in results.axes if pd.to_numeric(summary[key], errors="coerce").notna().all()]
    x = max(numeric, key=lambda key: summary[key].nunique(), default=None)
    if x in numeric and summary[x].nunique() >= _FEWEST_FOR_A_LINE:
        means = summary.loc[summary["metric"] == metric, results.presentation.statistic]
        log = [axis for axis, values in (("x", summary[x].astype(float)), ("y", means)) if style.is_skewed(values)]
        figure = FigureSpec("lines", {"metric": metric, "x": x, "log": log})
    else:
        of_setting = [key for key in numeric if key not in results.of_method]
        figure = FigureSpec("points", {"metric": metric, "by": next(reversed(of_setting), None)})
    compared = {"published": FigureSpec("published", {})}
    return {"means": figure, **compared, "distribution": FigureSpec("distribution", {"metric": metric})}


def _drawn(results: Summary) -> Iterator[tuple[str, Figure]]:
    presentation = results.presentation
    for name, spec in (presentation.figures or _defaults(results)).items():
        # Overrides may take away what a figure shows; it is then left out.
        if "metric" not in spec.options or spec.options["metric"] in presentation.metrics:
            for page, figure in enumerate(KINDS[spec.kind](results, **spec.options), start=1):
                yield name if page == 1 else f"{name}_page{page}", figure


def draw_all(results: Summary) -> dict[str, Figure]:
    with matplotlib.rc_context(style.STYLE):
        figures = dict(_drawn(results))
    for figure in figures.values():  # without pyplot, a notebook would show only a line of text
        figure._repr_png_ = partial(figure_bytes, figure, "png")  # type: ignore[attr-defined]
    return figures


def _fix_layout(figure: Figure) -> None:
    """While a figure has a layout engine, even "none", it is drawn twice for each file."""
    figure.set_dpi(DPI)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    with matplotlib.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)


def figure_files(results: Summary) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    with matplotlib.rc_context(style.STYLE):
        for name, figure in _drawn(results):
            _fix_layout(figure)
            files |= {f"{name}.{kind}": figure_bytes(figure, kind) for kind in ("png", "pdf")}
    return files
