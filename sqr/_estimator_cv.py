"""The estimator that chooses its level, and its bandwidth if asked, by cross-validation."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from ._base import QuantileModel
from ._compile import Floats
from ._folds import make_folds
from ._grid import make_grid
from ._input import checked_data
from ._parameters import is_list
from ._reweighting import fit_level
from ._tuning import cross_validate, warn_at_edge


class SmoothedQuantileRegressorCV(QuantileModel):
    """`SmoothedQuantileRegressor`, with `alpha` chosen by the held-out check loss.

    The result equals a plain fit at `alpha_` and `bandwidth_`. The parameters not listed here are the same.

    Parameters
    ----------
    alphas : int or list of float
        A count makes a geometric grid, which is extended while the minimum is at its end.
        A list is walked whole.
    bandwidth : float, "auto" or a list of them
        A list is cross-validated too.
    cv : int, splitter or list of splits
        A number makes shuffled folds, seeded by `random_state`, that keep any `groups` together.
    rule : {"min", "1se"}
        The least loss, or the largest level within one standard error of it.
    tune_on : {"final", "lasso"}
        The stage whose held-out loss is measured.
    early_stop : bool
        Leave a counted grid once the minimum is clearly behind.
    n_jobs : int or None
        Threads for the folds.

    Attributes
    ----------
    alphas_, cv_mean_, cv_se_
        The levels visited, falling, with their losses at the chosen bandwidth.
    """

    def __init__(
        self,
        quantile: Any = 0.5,
        *,
        alphas: Any = 50,
        penalty: str = "scad",
        concavity: float | None = None,
        n_stages: int | None = 3,
        kernel: str = "gaussian",
        bandwidth: Any = "auto",
        scale: float | str = "auto",
        penalty_factor: Any = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        solver: str = "auto",
        tol: float = 1e-6,
        max_iter: int | None = None,
        warm_start: bool = False,
        random_state: Any = 0,
        cv: Any = 5,
        rule: str = "min",
        tune_on: str = "final",
        early_stop: bool = True,
        n_jobs: int | None = None,
    ) -> None:
        self.quantile = quantile
        self.alphas = alphas
        self.penalty = penalty
        self.concavity = concavity
        self.n_stages = n_stages
        self.kernel = kernel
        self.bandwidth = bandwidth
        self.scale = scale
        self.penalty_factor = penalty_factor
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.random_state = random_state
        self.cv = cv
        self.rule = rule
        self.tune_on = tune_on
        self.early_stop = early_stop
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        self._validate_params()
        data = checked_data(self, X, y, sample_weight)
        self._fit(*data, groups)
        self._keep_selected(*data)
        return self

    def _fit(self, X: Any, y: Floats, weights: Floats | None, groups: Any) -> None:
        design, problem_at = self._pose(X, y, weights)
        folds = make_folds(design, self.cv, X, y, groups, self.random_state)
        fits, curves = [], []
        for index, quantile in enumerate(self._quantiles()):
            candidates = []
            for bandwidth in self.bandwidth if is_list(self.bandwidth) else [self.bandwidth]:
                problem = problem_at(quantile, bandwidth)
                tuned = replace(problem, n_stages=1) if self.tune_on == "lasso" else problem
                grid = make_grid(tuned, self.alphas)
                candidates.append((cross_validate(tuned, folds, grid, self.early_stop, self.n_jobs), grid, problem))
            curve, grid, problem = candidates[np.argmin([curve.mean.min() for curve, _, _ in candidates])]
            warn_at_edge(curve, grid)
            alpha = float(curve.alphas[curve.choose(self.rule)])
            fits.append((problem, alpha, fit_level(problem, alpha, self._start(index))))
            curves.append(curve)
        self._record(fits)
        self.alphas_ = self._each([curve.alphas for curve in curves], stack=False)
        self.cv_mean_ = self._each([curve.mean for curve in curves], stack=False)
        self.cv_se_ = self._each([curve.se for curve in curves], stack=False)
