"""The estimator at one level."""

import warnings
from functools import partial
from typing import Any, Self

from sklearn.utils import check_random_state

from ._base import Fit, Posed, QuantileModel
from ._compile import Floats
from ._criterion import fit_below
from ._input import checked_data, checked_groups
from ._pivotal import pivotal_level
from ._reweighting import Problem, Start, fit_level


class SmoothedQuantileRegressor(QuantileModel):
    """Sparse quantile regression with a convolution-smoothed loss and a reweighted l1 penalty.

    Parameters
    ----------
    quantile : float or list of float
        Strictly between 0 and 1. With a list, each fitted attribute has an entry for each.
    alpha : float, "auto" or "pivotal"
        The penalty parameter, as in scikit-learn's `QuantileRegressor`. "pivotal" is the rule of Belloni and
        Chernozhukov. "auto" starts there, and goes lower when an information criterion shows missing signals.
    penalty : {"scad", "l1", "mcp", "capped_l1", "adaptive"}
    concavity : float or None
        The penalty's a, or gamma for "adaptive". None is 3.7 for SCAD, 3 for MCP and capped l1, else 1.
    n_stages : int or None
        Stage 1 is the Lasso. None goes on until the weights stop moving.
    kernel : {"gaussian", "uniform", "laplacian", "logistic", "epanechnikov", "triangular"}
    bandwidth : float or "auto"
        In the units of y. 0 is exact quantile regression. With a number for `scale`, "auto" is that times
        the paper's rule; otherwise it follows the residuals' spread near the quantile, and is 0 on an atom.
    scale : float or "auto"
        The noise's spread: the unit of the bandwidth rule and of the penalty's knots. 1 is the paper's.
    penalty_factor : array or None
        A multiplier of `alpha` for each column; 0 leaves it unpenalised.
    fit_intercept, standardize : bool
        The intercept is never penalised. Results are in the user's units either way.
    solver : {"auto", "cd", "admm"}
        "cd" is the paper's Algorithm 2 (uniform kernel), "admm" its Algorithm 3 (Gaussian kernel).
    tol : float
        The bound on the KKT residual.
    max_iter : int or None
        For each stage. None is 10,000 Newton steps, or 100,000 steps of another solver.
    warm_start : bool
        Start from the last fit.
    random_state : int, RandomState or None
        Seeds the pivotal rule and `summary`.
    verbose : bool
        Show progress on standard error.
    l1_ratio : float
        From 0 to 1: the elastic net's share of the selecting penalty. The rest is ridge, which is never
        reweighted. Below 1 it needs a number for `alpha`, or "pivotal".
    feature_groups : array or None
        A label for each column. Columns with one label enter or leave together; they need not be adjacent.
    group_ratio : float
        With `feature_groups`: 1 is the group Lasso, 0.5 the sparse group Lasso, and 0 ignores the groups.
    positive : bool
        No slope is negative. The intercept is free.

    Attributes
    ----------
    coef_, intercept_, stage_coefs_, alpha_, bandwidth_, scale_, kkt_residual_, n_iter_
    """

    def __init__(
        self,
        quantile: Any = 0.5,
        *,
        alpha: float | str = "auto",
        penalty: str = "scad",
        concavity: float | None = None,
        n_stages: int | None = 3,
        kernel: str = "gaussian",
        bandwidth: float | str = "auto",
        scale: float | str = "auto",
        penalty_factor: Any = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        solver: str = "auto",
        tol: float = 1e-6,
        max_iter: int | None = None,
        warm_start: bool = False,
        random_state: Any = 0,
        verbose: bool = False,
        l1_ratio: float = 1.0,
        feature_groups: Any = None,
        group_ratio: float = 1.0,
        positive: bool = False,
    ) -> None:
        self.quantile = quantile
        self.alpha = alpha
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
        self.verbose = verbose
        self.l1_ratio = l1_ratio
        self.feature_groups = feature_groups
        self.group_ratio = group_ratio
        self.positive = positive

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Fit to X, an array, data frame or sparse matrix, and y.

        `groups` labels rows that belong together, such as one patient's visits. Only `summary` uses it.
        """
        self._validate_params()
        X, y, weights = checked_data(self, X, y, sample_weight)
        groups = checked_groups(groups, len(y))
        self._fit(X, y, weights)
        self._keep_selected(X, y, weights, groups)
        return self

    def _fit(self, X: Any, y: Floats, weights: Floats | None) -> None:
        posed = self._pose(X, y, weights)
        if self.alpha == 0 and X.shape[1] + self.fit_intercept > len(posed.design.rows):
            message = "alpha=0 with more coefficients than rows has many solutions; this is one. Use alpha > 0."
            warnings.warn(message, stacklevel=3)
        fits = [
            posed.fit(quantile, self.bandwidth, self.l1_ratio, partial(self._fit_one, posed, self._start(position)))
            for position, quantile in enumerate(self._quantiles())
        ]
        self._record(fits)

    def _fit_one(self, posed: Posed, start: Start, problem: Problem) -> Fit:
        is_rule = isinstance(self.alpha, str)
        alpha = pivotal_level(problem, check_random_state(self.random_state)) if is_rule else float(self.alpha)
        if self.alpha == "auto":
            return Fit(problem, *fit_below(problem, alpha, posed.pilot.size, start))
        return Fit(problem, alpha, fit_level(problem, alpha, start))
