"""Plots of a path, of a cross-validation, and of coefficients against the quantile."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ._input import column_names
from ._path import QuantilePath

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DASHES = ("-", "--", "-.", ":")
MOST_NAMED = 10  # as many as there are colours
_MOST_PANELS, _ACROSS = 12, 3


def _alpha_axes(ax: "Axes | None", alphas: Any) -> "Axes":
    from matplotlib.ticker import LogLocator

    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    positive = np.asarray(alphas)[np.asarray(alphas) > 0]
    if len(positive):
        least, subs = positive.min(), (1, 2, 5) if positive.max() < 300 * positive.min() else (1,)
        if len(positive) == len(alphas):
            ax.set_xscale("log")
            ax.xaxis.set_major_locator(LogLocator(subs=subs))
        else:  # no penalty at all stands a little to the left of the least
            ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(least)), linscale=0.5)
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("")
    ax.set_xlabel("alpha")
    return ax


def _heights(path: QuantilePath, standardize: bool) -> Any:
    return path.coefs * path.scales if standardize and path.scales is not None else path.coefs


def in_most_models(path: QuantilePath) -> list[int]:
    """The columns that ever enter: first those in the most models, and of those the largest."""
    counts, sizes = (path.coefs != 0).sum(axis=0), np.abs(_heights(path, True)).max(axis=0)
    return sorted(map(int, np.flatnonzero(counts)), key=lambda j: (-counts[j], -sizes[j]))


def plot_path(
    path: QuantilePath,
    ax: "Axes | None" = None,
    *,
    max_labels: int = MOST_NAMED,
    standardize: bool = True,
    named: Sequence[int] | None = None,
) -> "Axes":
    """Each coefficient of a path, from `quantile_path`, against alpha. Draws on `ax` if given; returns the axes.

    With `standardize`, a coefficient is the change in y for one standard deviation of its column, so that all can be
    compared. The `max_labels` columns that are in the most models get a name and a colour. Or give their positions
    in `named`, which keeps the colours the same in several plots.
    """
    if not isinstance(path, QuantilePath):
        raise TypeError(f"plot_path takes the result of quantile_path(X, y), not a {type(path).__name__}.")
    ax, heights, entered = _alpha_axes(ax, path.alphas), _heights(path, standardize), in_most_models(path)
    named = entered[:max_labels] if named is None else list(named)
    ax.plot(path.alphas, heights[:, [j for j in entered if j not in named]], color="0.75", linewidth=0.6)
    lines = [ax.plot(path.alphas, heights[:, j], _DASHES[k % 4], color=f"C{k % 10}")[0] for k, j in enumerate(named)]
    if lines:
        names = [path.feature_names[j] for j in named]
        legend = ax.legend(lines, ["name"] * len(lines), fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name, parse_math=False)  # a name may hold $ or start with _
    ax.set_ylabel("coefficient" if heights is path.coefs else "standardised coefficient")
    return ax


def plot_cv(model: Any, ax: "Axes | None" = None) -> "Axes":
    """The held-out loss against alpha, within one standard error. `model` is a fitted `SmoothedQuantileRegressorCV`.

    A vertical line marks the chosen alpha. Draws on `ax`, or in a new figure; returns the axes.
    """
    check_is_fitted(model)
    if not hasattr(model, "cv_mean_"):
        raise TypeError(f"plot_cv takes a fitted SmoothedQuantileRegressorCV, not a {type(model).__name__}.")
    several = isinstance(model.cv_mean_, list)
    values = (model.quantile, model.alpha_, model.alphas_, model.cv_mean_, model.cv_se_)
    ax = _alpha_axes(ax, np.hstack(model.alphas_))
    for index, (quantile, chosen, alphas, mean, se) in enumerate(zip(*values, strict=True) if several else [values]):
        (line,) = ax.plot(alphas, mean, _DASHES[index % 4], marker=".", label=f"quantile {quantile:g}")
        ax.fill_between(alphas, mean - se, mean + se, color=line.get_color(), alpha=0.2, linewidth=0)
        ax.axvline(chosen, color=line.get_color(), linestyle=_DASHES[index % 4], linewidth=0.8)
    ax.set_ylabel("cross-validated check loss")
    ax.legend()
    return ax


def plot_quantiles(
    model: Any,
    intervals: "pd.DataFrame | None" = None,
    *,
    terms: Sequence[str] | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Each coefficient against the quantile, a panel for each, from a model fitted with a list of quantiles.

    `intervals` is the model's `summary()`; they belong to its unpenalised refit, which is drawn beside the fit.
    `terms` names the panels; by default they are the intercept and the eleven largest standardised coefficients.
    Draws in `figure`, or in a new one, and returns it.
    """
    import pandas as pd

    check_is_fitted(model)
    if np.ndim(model.coef_) != 2 or len(model.coef_) < 2:
        raise ValueError("plot_quantiles needs a model with several quantiles, such as quantile=[0.1, 0.5, 0.9].")
    values, names = np.column_stack([model.intercept_, model.coef_]), ["intercept", *column_names(model)]
    estimates = pd.DataFrame(values, model._fitted_quantiles, names)
    return draw_quantiles(estimates, getattr(model, "_scales", 1.0), intervals, figure, terms)


def draw_quantiles(
    estimates: "pd.DataFrame",
    scales: Any,
    intervals: "pd.DataFrame | None",
    figure: "Figure | None",
    terms: Sequence[str] | None = None,
) -> "Figure":
    """`estimates` has a row for each quantile, and a column for the intercept and each term."""
    estimates, names = estimates.sort_index(), list(estimates.columns)
    if terms is None:
        sizes = np.abs(estimates.to_numpy()[:, 1:] * scales).max(axis=0)
        shown = [0, *(j + 1 for j in np.argsort(-sizes, kind="stable")[: _MOST_PANELS - 1] if sizes[j])]
    elif not len(terms) or any(term not in names for term in terms):
        raise ValueError(f"terms={terms!r} must be a list of the model's terms, such as {names[:3]}.")
    else:
        shown = [names.index(term) for term in terms]
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(layout="constrained")
    across, down = min(len(shown), _ACROSS), -(-len(shown) // _ACROSS)
    figure.set_size_inches(max(2.7 * across, 4.5), 2.1 * down + 0.7)
    for panel, j in enumerate(shown, 1):
        ax = figure.add_subplot(down, across, panel)
        if j:
            ax.axhline(0, color="0.7", linewidth=0.8)
        ax.plot(estimates.index, estimates.iloc[:, j], "o-", markersize=4, label="fit")
        if intervals is not None:
            own = intervals[intervals["term"] == names[j]]
            errors = [own["estimate"] - own["lower"], own["upper"] - own["estimate"]]
            ax.errorbar(
                own["quantile"],
                own["estimate"],
                errors,
                fmt="_",
                color="0.3",
                capsize=3,
                label="refit, with its interval",
            )
        ax.set_title(textwrap.fill(names[j], 28, max_lines=2), fontsize="medium", parse_math=False)
        ax.set_xlim(0, 1)
        ax.set_xlabel("quantile" if panel + across > len(shown) else "")
    figure.supylabel("coefficient", fontsize="medium")
    if intervals is not None:
        figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    return figure
