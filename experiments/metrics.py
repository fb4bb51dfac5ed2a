"""Metrics: each takes the data and a fit. NaN means that it does not apply, and is left out of the mean."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

import sqr

from ._blocks import block_labels
from ._data import Data, Floats
from ._fit import Fit
from .methods import oracle


def _of_coefficients(metric: Callable[..., Any]) -> Callable[..., float]:
    """For a metric of the true and the fitted coefficients, either of which may not exist."""

    @wraps(metric)
    def guarded(data: Data, fit: Fit, **parameters: Any) -> float:
        return np.nan if data.coef is None or fit.coef is None else float(metric(data, fit, **parameters))

    return guarded


def _share(flags: Any) -> float:
    return float(np.mean(flags)) if len(flags) else np.nan


@_of_coefficients
def tpr(data: Any, fit: Any) -> float:
    """The share of the true signals that were selected."""
    return _share(fit.coef[data.coef != 0] != 0)


@_of_coefficients
def fpr(data: Any, fit: Any) -> float:
    """The share of the true zeros that were selected."""
    return _share(fit.coef[data.coef == 0] != 0)


def _in_use(coef: Floats, size: int) -> Any:
    return np.bincount(block_labels(len(coef), size), coef != 0) > 0


@_of_coefficients
def group_tpr(data: Any, fit: Any, size: int) -> float:
    """Of the blocks of `size` columns that hold a signal, the share of which any column was selected."""
    return _share(_in_use(fit.coef, size)[_in_use(data.coef, size)])


@_of_coefficients
def group_fpr(data: Any, fit: Any, size: int) -> float:
    """Of the blocks of `size` columns that hold no signal, the share of which any column was selected."""
    return _share(_in_use(fit.coef, size)[~_in_use(data.coef, size)])


@_of_coefficients
def sse(data: Any, fit: Any) -> float:
    """The sum of squared errors of the slopes."""
    return np.square(fit.coef - data.coef).sum()


@_of_coefficients
def model_error(data: Any, fit: Any) -> float:
    """(b - beta)' Sigma (b - beta): what the slopes' error adds to the squared error on a new row."""
    return data.variance_of(fit.coef - data.coef)


@_of_coefficients
def exact_support(data: Any, fit: Any) -> bool:
    """Are the selected columns exactly the true signals?"""
    return np.array_equal(fit.coef != 0, data.coef != 0)


@_of_coefficients
def intercept_bias(data: Any, fit: Any) -> float:
    """The fitted intercept minus the true one."""
    return fit.intercept - data.intercept


@_of_coefficients
def slope_bias(data: Any, fit: Any, column: int) -> float:
    """One column's fitted slope minus its true one."""
    return fit.coef[column] - data.coef[column]


@_of_coefficients
def coverage(data: Any, fit: Any, level: float, n_boot: int) -> float:
    """The share of the true signals inside their intervals. A signal that was not selected is a miss."""
    if not hasattr(fit.estimator, "summary"):
        return np.nan
    table = fit.estimator.summary(level=level, n_boot=n_boot).set_index("term")
    support = np.flatnonzero(data.coef)
    bounds = table.reindex([f"x{j}" for j in support])
    return _share((bounds["lower"] <= data.coef[support]) & (data.coef[support] <= bounds["upper"]))


def model_size(fit: Fit) -> float:
    """The number of selected columns."""
    return np.nan if fit.coef is None else float(np.count_nonzero(fit.coef))


def seconds(fit: Fit) -> float:
    """What the fit took, counting in full any work that it shared with other methods."""
    return fit.seconds


def _check_loss(X: Floats, y: Floats, fit: Fit, quantile: float) -> float:
    return float(sqr.smoothed_check_loss(y - fit.predict(X), quantile).mean())


def prediction_error(data: Data, fit: Fit) -> float:
    """The check loss on held-out rows."""
    return _check_loss(*data.held_out, fit, data.quantile)


def excess_loss(data: Data, fit: Fit) -> float:
    """By what share the check loss on held-out rows exceeds that of the true quantiles."""
    if data.held_out_quantiles is None:
        return np.nan
    least = sqr.smoothed_check_loss(data.held_out[1] - data.held_out_quantiles, data.quantile).mean()
    return float(prediction_error(data, fit) / least - 1) if least > 0 else np.nan


def share_below(data: Data, fit: Fit) -> float:
    """The share of held-out y below the fit. Those on it count on the side that is nearer the quantile."""
    from sqr import _robust  # here, since it imports numba

    X, y = data.held_out
    tie = 1e-9 * _robust.robust_spread(y - np.median(y), np.ones(len(y)))
    return _robust.share_below(y - fit.predict(X), np.ones(len(y)), data.quantile, tie)


def training_error(data: Data, fit: Fit) -> float:
    """The check loss on the rows that were fitted."""
    return _check_loss(data.X, data.y, fit, data.quantile)


def relative_improvement(data: Data, fit: Fit) -> dict[int, float]:
    """For each stage after the first: its fall in squared error, as a share of the first stage's error."""
    if data.coef is None or fit.stage_coefs is None:
        return {}
    errors = np.square(fit.stage_coefs - data.coef).sum(axis=1)
    return dict(enumerate((errors[:-1] - errors[1:]) / errors[0], start=2))


def equals_oracle(data: Data, fit: Fit, tolerance: float) -> dict[int, bool]:
    """For each stage: is it the fit of the same smoothed loss on the true support?"""
    if data.coef is None or fit.stage_coefs is None or not hasattr(fit.estimator, "bandwidth_"):
        return {}
    target: Any = oracle(data, fit.estimator.bandwidth_, fit.estimator.kernel).coef
    return {
        stage: np.array_equal(coef != 0, target != 0) and np.abs(coef - target).max() <= tolerance
        for stage, coef in enumerate(fit.stage_coefs, start=1)
    }
