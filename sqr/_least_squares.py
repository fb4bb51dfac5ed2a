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
from ._penalties import PENALTIES, Family
from ._reweighting import Problem, fit_level
from ._tuning import Curve
from ._walk import Search


def least_squares_problem(
    design: Design, family: Family, concavity: float, n_stages: int | None, tol: float
) -> Problem:
    """Its objective, and so its alpha, is divided by the spread of y, which frees the KKT residual of units."""
    unit, factor = design.y_spread, np.ones(design.n_columns)
    return Problem(design, Loss(SQUARED, 0.5, unit), unit, family, concavity, n_stages, factor, tol=tol)


class PenalizedLeastSquaresCV(RegressorMixin, BaseEstimator):
    """Half the mean squared residual plus a reweighted l1 penalty, cross-validated on the squared loss.

    Parameters
    ----------
    alphas : int or list of float, default 50
        Penalty parameters, on glmnet's scale. A count makes a grid. A list of one is fitted without cross-validation.
    penalty : {"scad", "l1", "mcp", "capped_l1", "adaptive"}, default "scad"
        "l1" is the Lasso. The others reweight it, so that large coefficients are shrunk less.
    concavity : float or None, default None
        The penalty's a, or gamma for "adaptive". None is 3.7 for SCAD, 3 for MCP and capped l1, else 1.
    n_stages : int or None, default 3
        Rounds of reweighting; stage 1 is the Lasso. None goes on until the weights stop moving.
    cv : int, splitter or list of splits, default 5
        A number makes shuffled folds.
    tune_on : {"final", "lasso"}, default "final"
        The stage whose held-out loss is measured.
    early_stop : bool, default True
        Leave a counted grid once the minimum is clearly behind.
    tol : float, default 1e-6
        How far any optimality condition may be from holding, in spreads of y.
    random_state : int, RandomState or None, default 0
        Seeds the folds.

    Attributes
    ----------
    coef_ : array of shape (p,)
        The slopes, in your units.
    intercept_ : float
        It is never penalised.
    stage_coefs_ : array of shape (stages, p)
        The slopes after each stage.
    alpha_ : float
        The chosen penalty parameter.

    Examples
    --------
    >>> import numpy as np
    >>> from sqr import PenalizedLeastSquaresCV
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 500))
    >>> y = 3 * X[:, 0] - 2 * X[:, 1] + rng.standard_t(9, 200)
    >>> model = PenalizedLeastSquaresCV().fit(X, y)
    >>> model.coef_[:3].round().tolist()
    [3.0, -2.0, 0.0]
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
        """Fit to X, an array, data frame or sparse matrix of shape (n, p), and y. Returns the model."""
        self._validate_params()
        X, y, _ = checked_data(self, X, y, None)
        design, family = Design.build(X, y, None, True, drops_empty=True), PENALTIES[self.penalty]
        concavity = float(self.concavity or family.default_concavity)
        problem = least_squares_problem(design, family, concavity, self.n_stages, float(self.tol))
        unit = problem.scale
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
        """The fitted mean of each row of X."""
        check_is_fitted(self, "coef_")
        return checked_matrix(self, X, reset=False) @ self.coef_ + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
