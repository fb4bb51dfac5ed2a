"""The estimator at one alpha."""

import warnings
from functools import partial
from typing import Any, Self

from sklearn.utils import check_random_state

from . import _help
from ._base import Fit, Posed, QuantileModel
from ._compile import Floats, Ints
from ._input import checked_data, checked_groups
from ._pivotal import pivotal_level
from ._reweighting import Problem, Start, fit_level
from ._ties import affordable_search_below


class SmoothedQuantileRegressor(QuantileModel):
    __doc__ = f"""Sparse quantile regression with a convolution-smoothed loss and a reweighted l1 penalty.

    It chooses the penalty by a rule. `SmoothedQuantileRegressorCV` cross-validates it, and usually predicts better.

    Parameters
    ----------
    quantile : float or list of float, default 0.5
        Strictly between 0 and 1. With a list, each fitted attribute has an entry for each.
    alpha : float, "auto" or "pivotal", default "auto"
        The penalty parameter, as in scikit-learn's `QuantileRegressor`: a larger one selects fewer columns.
        "pivotal" is the rule of Belloni and Chernozhukov. "auto" starts there, and goes lower when an information
        criterion shows missing signals; it needs `l1_ratio=1`.
{_help.PARAMETERS}

    Attributes
    ----------
{_help.ATTRIBUTES}

    Examples
    --------
    >>> import numpy as np
    >>> from sqr import SmoothedQuantileRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 500))
    >>> y = 3 * X[:, 0] - 2 * X[:, 1] + rng.standard_t(2, 200)
    >>> model = SmoothedQuantileRegressor(quantile=0.5).fit(X, y)
    >>> model.coef_[:3].round().tolist()
    [3.0, -2.0, 0.0]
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
        """Fit the model, and return it.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, p)
            Numbers, with none missing. A sparse matrix stays sparse, unless it is both fairly full and fairly small.
        y : array of shape (n,)
        sample_weight : array of shape (n,), optional
            Not negative. A row of weight 0 is left out.
        groups : array of shape (n,), optional
            Labels rows that belong together, such as one patient's visits. `summary` resamples them whole.
        """
        self._validate_params()
        X, y, weights = checked_data(self, X, y, sample_weight)
        groups = checked_groups(groups, len(y))
        self._fit(X, y, weights, groups)
        self._keep_selected(X, y, weights, groups)
        return self

    def _fit(self, X: Any, y: Floats, weights: Floats | None, groups: Ints | None) -> None:
        posed = self._pose(X, y, weights, groups)
        if self.alpha == 0 and X.shape[1] + self.fit_intercept > len(posed.design.rows):
            message = "alpha=0 with more coefficients than rows has many solutions; this is one. Use alpha > 0."
            warnings.warn(message, stacklevel=3)
        fits = []
        for position, quantile in enumerate(self._quantiles()):
            fit_one = partial(self._fit_one, posed, self._start(position))
            fits.append(posed.fit(quantile, self.bandwidth, self.l1_ratio, fit_one))
        self._record(fits)

    def _fit_one(self, posed: Posed, start: Start, problem: Problem) -> Fit:
        is_rule = isinstance(self.alpha, str)
        alpha = pivotal_level(problem, check_random_state(self.random_state)) if is_rule else float(self.alpha)
        if self.alpha == "auto":
            found = affordable_search_below(problem, alpha, posed.pilot.size, start)
            return Fit(problem, found.alpha, found.solution(problem, start))
        return Fit(problem, alpha, fit_level(problem, alpha, start))
