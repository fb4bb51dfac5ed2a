"""What would give the paper's numbers where ours differ. None of it is a method or a measure to recommend."""

from dataclasses import replace
from typing import Any

import numpy as np

import sqr

from ._admm import ADMM, Options, cross_validated_alphas
from ._data import Data, shared
from ._fit import Fit, as_tuned
from .metrics import prediction_error


def _check_penalty(penalty: str) -> None:
    if penalty not in ("l1", "scad"):
        raise ValueError(f"penalty={penalty} is not valid: it must be l1 or scad")


def qr_by_admm(data: Data, penalty: str, start: str, tolerance: float, sigma: float) -> Fit:
    """Quantile regression by the ADMM of the paper's QR rows, with alpha cross-validated on the Lasso.

    With start="cold" each stage of the final fit starts from zero. With "warm" the Lasso is reached along the grid,
    and each later stage starts from the one before.
    """
    _check_penalty(penalty)
    if start not in ("cold", "warm"):
        raise ValueError(f"start={start} is not valid: it must be cold or warm")
    if not (tolerance > 0 and sigma > 0):
        raise ValueError(f"tolerance={tolerance} and sigma={sigma} must be above 0")
    options = Options(data.quantile, tolerance, sigma)
    alphas = shared(data, repr(options), lambda: cross_validated_alphas(data.X, data.y, data.folds, options))
    solver, alpha = ADMM(data.X, data.y, options), float(alphas[-1])
    stages = [solver.lasso(each) for each in (alphas if start == "warm" else [alpha])][-1:]
    stages += solver.scad(alpha, start == "warm") if penalty == "scad" else []
    return Fit(*stages[-1], np.array([slopes for slopes, _ in stages]), extras={"alpha": alpha})


def qr_at_a_lower_alpha(data: Data, penalty: str, share: float) -> Any:
    """Exact quantile regression at `share` times the alpha that cross-validating the Lasso chooses."""
    _check_penalty(penalty)
    lasso = sqr.SmoothedQuantileRegressorCV(data.quantile, penalty="l1", bandwidth=0, scale=1, cv=data.folds)
    alpha = shared(data, "exact Lasso's alpha", lambda: lasso.fit(data.X, data.y).alpha_)
    return sqr.SmoothedQuantileRegressor(data.quantile, alpha=share * alpha, penalty=penalty, bandwidth=0, scale=1)


def _is_ours(fit: Fit) -> bool:
    return isinstance(fit.estimator, sqr.SmoothedQuantileRegressor | sqr.SmoothedQuantileRegressorCV)


def _refitted(data: Data, fit: Fit) -> Fit:
    X, y = (np.concatenate(parts) for parts in zip((data.X, data.y), data.held_out, strict=True))
    model = sqr.SmoothedQuantileRegressor(**as_tuned(fit.estimator, fit.estimator)).fit(X, y)
    return replace(fit, coef=model.coef_, intercept=model.intercept_, estimator=model)


def prediction_error_after_refit(data: Data, fit: Fit) -> float:
    """The check loss on the held-out rows, after refitting at the same alpha on all rows, those included."""
    return prediction_error(data, _refitted(data, fit)) if _is_ours(fit) else np.nan


def model_size_after_refit(data: Data, fit: Fit) -> float:
    """The number of selected columns, after refitting at the same alpha on all rows."""
    return float(np.count_nonzero(_refitted(data, fit).estimator.coef_)) if _is_ours(fit) else np.nan


def smoothed_training_error(data: Data, fit: Fit) -> float:
    """The loss that the fit minimised, on the rows that it was fitted to."""
    if not _is_ours(fit):
        return np.nan
    residual, model = data.y - fit.predict(data.X), fit.estimator
    return float(sqr.smoothed_check_loss(residual, data.quantile, model.bandwidth_, model.kernel).mean())


def best_possible_error(data: Data, fit: Fit, alphas: int) -> float:
    """The least check loss on the held-out rows, with alpha and the intercept chosen on those same rows."""
    if not _is_ours(fit):
        return np.nan
    parameters = as_tuned(fit.estimator, fit.estimator)
    del parameters["alpha"]
    (X, y), path = data.held_out, sqr.quantile_path(data.X, data.y, alphas=alphas, **parameters)
    residuals = y[:, None] - X @ np.vstack([path.coefs, fit.estimator.coef_]).T
    residuals -= np.quantile(residuals, data.quantile, axis=0, method="inverted_cdf")
    return float(sqr.smoothed_check_loss(residuals, data.quantile).mean(axis=0).min())
