"""Which figures a study gets: those in its config, or else defaults that follow its axes."""

import inspect
import re
from typing import Any

import matplotlib
import pandas as pd

from sqr._output import InputError, figure_bytes

from .._checks import require_among
from .._config import Request, metric_indexes
from .._plan import Cell
from .._runner import main_metric
from .._summary import Results
from . import drawing

_KINDS: dict[str, Any] = {"lines": drawing.lines, "distribution": drawing.distribution, "losses": drawing.losses}


def check_figures(request: Request, cells: list[Cell]) -> None:
    config = request.config
    for name in (*config["figures"], *config["analyses"]):
        if not re.fullmatch(r"\w[\w.-]*", name):
            raise InputError(f"'{name}' names a file, so it can have only letters, digits, '_', '.' and '-'.")
    columns = dict.fromkeys(key for cell in cells for key in cell.labels)
    columns |= dict.fromkeys(metric_indexes(config))
    for name, spec in config["figures"].items():
        options = dict(spec)
        require_among(f"figures.{name}.kind", kind := options.pop("kind", None), _KINDS)
        try:
            inspect.signature(_KINDS[kind]).bind(None, **options)
        except TypeError as error:
            valid = ", ".join(list(inspect.signature(_KINDS[kind]).parameters)[1:])
            raise InputError(f"figures.{name}: {error}; it takes {valid}.") from None
        # Overrides may take away what a figure shows; it is then left out.
        if not request.overridden:
            for key, valid_values in (
                ("metric", config["metric"]),
                ("method", config["method"]),
                ("x", columns),
                ("lines", columns),
            ):
                if key in options:
                    require_among(f"figures.{name}.{key}", options[key], valid_values)


def _defaults(results: Results) -> dict[str, dict[str, Any]]:
    metric, summary = main_metric(results.config), results.summary
    numeric = [key for key in results.axes if pd.to_numeric(summary[key], errors="coerce").notna().all()]
    figures = {"distribution": {"kind": "distribution", "metric": metric}}
    if numeric:
        figures["means"] = {
            "kind": "lines",
            "metric": metric,
            "x": max(numeric, key=lambda key: summary[key].nunique()),
        }
        means = summary.loc[summary["metric"] == metric, "mean"]
        if 0 < 20 * means.min() < means.max():
            figures["means"]["log"] = "y"
    return figures


def figure_files(results: Results) -> dict[str, bytes]:
    files = {}
    with matplotlib.rc_context(drawing.STYLE):
        for name, spec in (results.config["figures"] or _defaults(results)).items():
            options = {key: value for key, value in spec.items() if key != "kind"}
            if "metric" not in options or options["metric"] in results.config["metric"]:
                for page, figure in enumerate(_KINDS[spec["kind"]](results, **options), start=1):
                    stem = name if page == 1 else f"{name}_page{page}"
                    files[f"{stem}.png"] = figure_bytes(figure, "png")
                    figure.set_layout_engine("none")  # laid out once, which is half the time
                    files[f"{stem}.pdf"] = figure_bytes(figure, "pdf")
    return files
