"""The solutions along a grid of levels."""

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
    """A row of `coefs`, an intercept and a KKT residual for each of the falling `alphas`.

    `scales` are the columns' standard deviations: `coefs * scales` are the standardised coefficients.
    """

    alphas: Floats
    coefs: Floats
    intercepts: Floats
    kkt_residuals: Floats
    feature_names: list[str]
    scales: Floats | None = None


def quantile_path(X: Any, y: Any, *, alphas: Any = 50, sample_weight: Any = None, **parameters: Any) -> QuantilePath:
    """Fit at each level, warm-started from the one before.

    `alphas` is a count or a list. The other parameters are those of `SmoothedQuantileRegressor`.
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
    coefs, intercepts, reports = np.empty((len(levels), design.n_columns)), np.empty(len(levels)), []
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
