"""Plots of a path and of a cross-validation."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ._path import QuantilePath

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", "-.", ":")


def _level_axes(ax: "Axes | None", alphas: Any) -> "Axes":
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
    ax.set_xlabel("penalty level (alpha)")
    return ax


def plot_path(path: QuantilePath, ax: "Axes | None" = None, *, max_labels: int = 10) -> "Axes":
    """Each coefficient against the level. The `max_labels` columns that are in the most models are named."""
    if not isinstance(path, QuantilePath):
        raise TypeError(f"plot_path takes the result of quantile_path(X, y), not a {type(path).__name__}.")
    ax = _level_axes(ax, path.alphas)
    active = path.coefs != 0
    entered = sorted(np.flatnonzero(active.any(axis=0)), key=lambda j: -active[:, j].sum())
    named, others = entered[:max_labels], entered[max_labels:]
    ax.plot(path.alphas, path.coefs[:, others], color="0.75", linewidth=0.6)
    lines = [ax.plot(path.alphas, path.coefs[:, j], _DASHES[rank % 4])[0] for rank, j in enumerate(named)]
    if lines:
        names = [path.feature_names[j] for j in named]
        legend = ax.legend(lines, ["name"] * len(lines), fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name, parse_math=False)  # a name may hold $ or start with _
    ax.set_ylabel("coefficient")
    return ax


def plot_cv(model: Any, ax: "Axes | None" = None) -> "Axes":
    """A fitted CV model's held-out loss against the level, within one standard error, and its choice."""
    check_is_fitted(model)
    if not hasattr(model, "cv_mean_"):
        raise TypeError(f"plot_cv takes a fitted SmoothedQuantileRegressorCV, not a {type(model).__name__}.")
    several = isinstance(model.cv_mean_, list)
    values = (model.quantile, model.alpha_, model.alphas_, model.cv_mean_, model.cv_se_)
    ax = _level_axes(ax, np.hstack(model.alphas_))
    for index, (quantile, chosen, alphas, mean, se) in enumerate(zip(*values, strict=True) if several else [values]):
        (line,) = ax.plot(alphas, mean, _DASHES[index % 4], marker=".", label=f"quantile {quantile:g}")
        ax.fill_between(alphas, mean - se, mean + se, color=line.get_color(), alpha=0.2, linewidth=0)
        ax.axvline(chosen, color=line.get_color(), linestyle=_DASHES[index % 4], linewidth=0.8)
    ax.set_ylabel("cross-validated check loss")
    ax.legend()
    return ax
