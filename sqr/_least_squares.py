"""Least squares with the same reweighting: the baseline of the paper's tables."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from ._compile import Floats
from ._design import Design
from ._folds import make_folds
from ._input import checked_data, checked_matrix
from ._kernels import SQUARED, Loss
from ._parameters import check_parameters
from ._penalties import PENALTIES
from ._reweighting import Problem, fit_level
from ._tuning import Curve, Search


class PenalizedLeastSquaresCV(RegressorMixin, BaseEstimator):
    """Half the mean squared residual plus a reweighted l1 penalty, cross-validated on the squared loss.

    Levels are on glmnet's scale, and a list of one level is fitted without cross-validation. The parameters
    are as in `SmoothedQuantileRegressorCV`. `fit` sets `coef_`, `intercept_`, `stage_coefs_` and `alpha_`.
    """

    def __init__(
        self,
        *,
        alphas: Any = 50,
        penalty: str = "scad",
        concavity: float | None = None,
        n_stages: int | None = 3,
        cv: Any = 5,
        tune_on: str = "final",
        early_stop: bool = True,
        tol: float = 1e-6,
        random_state: Any = 0,
    ) -> None:
        self.alphas = alphas
        self.penalty = penalty
        self.concavity = concavity
        self.n_stages = n_stages
        self.cv = cv
        self.tune_on = tune_on
        self.early_stop = early_stop
        self.tol = tol
        self.random_state = random_state

    def _validate_params(self) -> None:
        check_parameters(self.get_params(deep=False))

    def fit(self, X: Any, y: Any) -> Self:
        self._validate_params()
        X, y, _ = checked_data(self, X, y, None)
        design, family = Design.build(X, y, None, True), PENALTIES[self.penalty]
        # Dividing the objective by the spread of y frees the KKT residual of units.
        unit, concavity = design.y_spread, float(self.concavity or family.default_concavity)
        loss, factor = Loss(SQUARED, 0.5, unit), np.ones(X.shape[1])
        problem = Problem(design, loss, unit, family, concavity, self.n_stages, factor, tol=float(self.tol))
        alphas = np.divide(self.alphas, unit) if np.ndim(self.alphas) else self.alphas
        if np.ndim(alphas) and len(set(alphas)) == 1:
            level, solution = alphas[0], fit_level(problem, float(alphas[0]))
        else:
            folds = make_folds(design, self.cv, X, y, None, self.random_state)
            curve = Curve(problem, folds, Search(alphas, self.tune_on, self.early_stop))
            index, solution = curve.choose("min")
            level = curve.alphas[index]
        solution.convergence.warn(problem.tol)
        self.alpha_ = float(level * unit)
        self.stage_coefs_ = solution.coefs
        self.coef_, self.intercept_ = solution.coefs[-1].copy(), float(solution.intercepts[-1])
        return self

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self, "coef_")
        return checked_matrix(self, X, reset=False) @ self.coef_ + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
