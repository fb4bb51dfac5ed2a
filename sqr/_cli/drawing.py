"""The plots of `sqr fit`."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import sqr

from .._output import figure_bytes
from .._plots import MOST_NAMED, draw_quantiles, in_most_models
from .predictors import Training

_LONGEST_NAME = 30
_SHARED = ("quantile", "penalty", "kernel", "penalty_factor", "positive", "feature_groups")


def _path(data: Training, model: Any) -> Any:
    parameters = {name: getattr(model, name) for name in _SHARED} | {"sample_weight": data.weights}
    parameters |= {"scale": model.scale_, "bandwidth": model.bandwidth_, "l1_ratio": model.l1_ratio_}
    alphas = model.alphas_
    if len(alphas) == 1:  # it was given: show how the path gets there
        top = sqr.quantile_path(data.X, data.y, alphas=1, **parameters).alphas[0]
        alphas = np.geomspace(max(top, alphas[0]), alphas[0] or top / 100, 30)
    return sqr.quantile_path(data.X, data.y, alphas=alphas, **parameters)


def _shortened(name: str) -> str:
    """In the middle, since an indicator's level is at the end."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}\N{HORIZONTAL ELLIPSIS}{name[-half:]}"


def plots(data: Training, models: list[Any], intervals: pd.DataFrame | None) -> dict[str, bytes]:
    figures = {name: Figure((7.5, 3.6 * len(models)), layout="constrained") for name in ("cv", "path")}
    names, paths = [term.name for term in data.terms], [_path(data, model) for model in models]
    ranks: Counter[int] = Counter()
    for path in paths:
        ranks.update({j: MOST_NAMED - rank for rank, j in enumerate(in_most_models(path)[:MOST_NAMED])})
    named = [j for j, _ in ranks.most_common(MOST_NAMED)]  # the same in every panel, and so are their colours
    for row, (model, path) in enumerate(zip(models, paths, strict=True), 1):
        path = replace(path, feature_names=list(map(_shortened, names)))
        ax = sqr.plot_path(path, figures["path"].add_subplot(len(models), 1, row), named=named)
        ax.set_title(f"quantile {model.quantile:g}")
        ax.axvline(model.alpha_, color="black", linewidth=0.8)
        sqr.plot_cv(model, figures["cv"].add_subplot(len(models), 1, row))
    if len(models) > 1:
        index = [model.quantile for model in models]
        estimates = pd.DataFrame([[m.intercept_, *m.coef_] for m in models], index, ["intercept", *names])
        figures["quantiles"] = draw_quantiles(estimates, paths[0].scales, intervals, Figure(layout="constrained"))
    return {f"{name}.{kind}": figure_bytes(figure, kind) for name, figure in figures.items() for kind in ("png", "pdf")}
