"""The estimator that chooses its alpha, and its bandwidth if asked, by cross-validation."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, Self

from . import _help
from ._base import Fit, QuantileModel
from ._compile import Floats, Ints
from ._folds import Fold, make_folds
from ._input import checked_data, checked_groups
from ._parameters import as_list
from ._reweighting import Problem, Start
from ._threads import threads
from ._ties import affordable_curve
from ._tuning import Curve
from ._walk import Search


@dataclass(frozen=True)
class _TunedFit(Fit):
    curve: Curve
    share_below: float


class SmoothedQuantileRegressorCV(QuantileModel):
    __doc__ = f"""Sparse quantile regression, with the penalty parameter alpha chosen by the held-out check loss.

    The result equals a `SmoothedQuantileRegressor` at `alpha_`, `bandwidth_` and `l1_ratio_`. Either of `bandwidth`
    and `l1_ratio` may be a list, which is then cross-validated too.

    Parameters
    ----------
    quantile : float or list of float, default 0.5
        Strictly between 0 and 1. With a list, each fitted attribute has an entry for each.
    alphas : int or list of float, default 50
        A count makes a geometric grid, which is extended while a lower minimum may lie ahead. A list is walked whole.
    cv : int, splitter or list of splits, default 5
        A number makes shuffled folds, seeded by `random_state`, that keep any `groups` together.
    rule : {{"min", "1se"}}, default "min"
        The least loss, or the largest alpha within one standard error of it.
    tune_on : {{"final", "lasso"}}, default "final"
        The stage whose held-out loss is measured.
    early_stop : bool, default True
        Leave a counted grid once the minimum is clearly behind.
    n_jobs : int or None, default None
        Threads, on large data; -1 is one for each core. They change no result.
    calibrate : bool, default False
        Shift the intercept by the held-out residuals' quantile, so that the right share of new y falls below
        the fit. That is then the one difference from a plain fit.
{_help.PARAMETERS}

    Attributes
    ----------
    alphas_ : array
        The alphas that were visited, falling.
    cv_mean_ : array
        The held-out check loss at each, with the chosen bandwidth and `l1_ratio_`.
    cv_se_ : array
        Its standard error, over the folds.
    l1_ratio_ : float
        The chosen one.
    cv_share_below_ : float
        The share of held-out y below the fit at `alpha_`, before any shift. It should be near `quantile`.
{_help.ATTRIBUTES}

    Examples
    --------
    >>> import numpy as np
    >>> from sqr import SmoothedQuantileRegressorCV
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 500))
    >>> y = 3 * X[:, 0] - 2 * X[:, 1] + rng.standard_t(2, 200)
    >>> model = SmoothedQuantileRegressorCV(quantile=0.5).fit(X, y)
    >>> model.coef_[:3].round().tolist()
    [3.0, -2.0, 0.0]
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
        calibrate: bool = False,
        verbose: bool = False,
        l1_ratio: Any = 1.0,
        feature_groups: Any = None,
        group_ratio: float = 1.0,
        positive: bool = False,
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
        self.calibrate = calibrate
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
            Labels rows that belong together, such as one patient's visits. They share a fold, and `summary`
            resamples them whole.
        """
        self._validate_params()
        X, y, weights = checked_data(self, X, y, sample_weight)
        group_numbers = checked_groups(groups, len(y))
        with threads(self.n_jobs, X):
            self._fit(X, y, weights, groups, group_numbers)
            self._keep_selected(X, y, weights, group_numbers)
        return self

    def _fit(self, X: Any, y: Floats, weights: Floats | None, groups: Any, group_numbers: Ints | None) -> None:
        posed = self._pose(X, y, weights, group_numbers)
        likes = posed.likes if group_numbers is None else posed.likes._replace(clusters=group_numbers)
        folds = make_folds(posed.design, self.cv, X, y, groups, self.random_state, likes)
        pilot = posed.pilot if self.scale == "auto" else None
        search = Search(self.alphas, self.tune_on, self.early_stop, pilot, self.rule)
        fits = []
        for position, quantile in enumerate(self._quantiles()):
            fit_one = partial(self._fit_one, folds, search, self._start(position))
            choices = product(as_list(self.bandwidth), as_list(self.l1_ratio))
            candidates = (posed.fit(quantile, h, l1_ratio, fit_one) for h, l1_ratio in choices)
            fits.append(min(candidates, key=lambda fit: fit.curve.mean.min()))
        for fit in fits:
            fit.curve.warn_at_edge()
        self._record(fits)
        self._record_tuning(fits)

    def _record_tuning(self, fits: list[_TunedFit]) -> None:
        self.l1_ratio_ = self._each([fit.problem.structure.l1_ratio for fit in fits])
        self.alphas_ = self._each([fit.curve.alphas for fit in fits], stack=False)
        self.cv_mean_ = self._each([fit.curve.mean for fit in fits], stack=False)
        self.cv_se_ = self._each([fit.curve.se for fit in fits], stack=False)
        self.cv_share_below_ = self._each([fit.share_below for fit in fits])

    def _fit_one(self, folds: list[Fold], search: Search, start: Start, problem: Problem) -> _TunedFit:
        curve = affordable_curve(problem, folds, search)
        index, solution = curve.choose(self.rule, start)
        alpha, residual = float(curve.alphas[index]), curve.residual_at(index)
        if self.calibrate:
            solution = replace(solution, intercepts=solution.intercepts + curve.held_out.calibrating_shift(residual))
        return _TunedFit(curve.problem, alpha, solution, curve, curve.held_out.share_below(residual))


class WithNullLoss(SmoothedQuantileRegressorCV):
    """Also keeps the held-out loss of an intercept alone, which `sqr fit` reports."""

    def _record_tuning(self, fits: list[_TunedFit]) -> None:
        super()._record_tuning(fits)
        self.null_loss_ = self._each([fit.curve.loss_of_intercept() for fit in fits])
