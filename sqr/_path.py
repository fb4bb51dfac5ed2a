"""The solutions along a grid of alphas."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._compile import Floats
from ._estimator import SmoothedQuantileRegressor
from ._grid import make_grid
from ._input import checked_data, column_names
from ._parameters import check_parameters, is_list
from ._progress import progress
from ._reweighting import Convergence, Reweighting


@dataclass(frozen=True)
class QuantilePath:
    """What `quantile_path` returns, and `plot_path` draws.

    Attributes
    ----------
    alphas : array of shape (k,)
        The penalty parameters, falling.
    coefs : array of shape (k, p)
        The slopes at each, in your units.
    intercepts : array of shape (k,)
    kkt_residuals : array of shape (k,)
        How far each fit is from optimal. One above `tol` came with a warning.
    feature_names : list of str
        The columns' names; x0, x1 and so on if X had none.
    scales : array of shape (p,)
        The columns' standard deviations: `coefs * scales` are the standardised coefficients.
    """

    alphas: Floats
    coefs: Floats
    intercepts: Floats
    kkt_residuals: Floats
    feature_names: list[str]
    scales: Floats | None = None


def quantile_path(X: Any, y: Any, *, alphas: Any = 50, sample_weight: Any = None, **parameters: Any) -> QuantilePath:
    """Fit at each penalty parameter of a grid, each time starting from the fit before. Returns a `QuantilePath`.

    Parameters
    ----------
    X : array, data frame or sparse matrix of shape (n, p)
    y : array of shape (n,)
    alphas : int or list of float, default 50
        A count makes a geometric grid, from the empty model's alpha down to a fiftieth of that or less.
    sample_weight : array of shape (n,), optional
    **parameters
        Those of `SmoothedQuantileRegressor` but `alpha`, such as `quantile=0.9` or `penalty="l1"`.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sqr import quantile_path
    >>> quantile_path(*load_diabetes(return_X_y=True), quantile=0.9, penalty="l1").coefs.shape
    (50, 10)
    """
    model = SmoothedQuantileRegressor(**{"alpha": 1.0, **parameters})
    check_parameters({**model.get_params(), "alphas": alphas})
    if "alpha" in parameters or is_list(model.quantile):
        raise ValueError("quantile_path takes one quantile, and alphas in place of alpha.")
    problem = model._pose(*checked_data(model, X, y, sample_weight)).problem(
        float(model.quantile), model.bandwidth, model.l1_ratio
    )
    design, grid = problem.design, make_grid(problem, alphas)
    levels = grid.levels[: grid.count].copy()
    coefs, intercepts, reports = np.empty((len(levels), design.width)), np.empty(len(levels)), []
    with progress("path", bool(model.verbose)) as report:
        run = Reweighting.of_all_rows(replace(problem, report=report))
        for index, alpha in enumerate(levels.tolist()):
            run.convergence = Convergence()
            coefs[index], intercepts[index] = design.to_user(run.X, run.fit(alpha)[-1])
            reports.append(run.convergence)
    Convergence.worst(reports).warn(problem.tol, " on the path")
    return QuantilePath(
        levels, coefs, intercepts, np.array([r.kkt for r in reports]), column_names(model), design.scales
    )
