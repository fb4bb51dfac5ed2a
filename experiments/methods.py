"""Methods that are more than an estimator with parameters."""

import math
import warnings
from dataclasses import replace
from importlib import metadata

import numpy as np

import sqr

from ._data import Data
from ._fit import Fit, fit_estimator


def rate_level(n: int, p: int, constant: float) -> float:
    """The penalty level that the theory prescribes."""
    return constant * math.sqrt(math.log(p) / n)


def lasso(data: Data, n_lambda: int, min_lambda_ratio: float) -> Fit:
    """The least-squares Lasso at the least cross-validated error: by glmnet, or by ours where that is missing."""
    try:
        import glmnet
    except ImportError:
        fit = fit_estimator(sqr.PenalizedLeastSquaresCV(penalty="l1", cv=data.folds), data)
        return replace(fit, note="sqr's own least-squares solver, since python-glmnet is not installed")

    fold_of_row = np.empty(len(data.y), int)  # as groups, these make glmnet use everyone's folds
    for number, (_, test) in enumerate(data.folds):
        fold_of_row[test] = number
    for ratio in (min_lambda_ratio, min_lambda_ratio**2):  # the dense end is dear: go there only if need be
        model = glmnet.ElasticNet(
            n_lambda=n_lambda,
            min_lambda_ratio=ratio,
            n_splits=len(data.folds),
            cut_point=0,
            scoring="mean_squared_error",
        ).fit(data.X.copy(order="F"), data.y.copy(), groups=fold_of_row)
        if model.lambda_max_inx_ < n_lambda - 1:
            break
    else:
        warnings.warn("glmnet chose its smallest level; lower min_lambda_ratio.", stacklevel=1)
    note = f"glmnet (python-glmnet {metadata.version('python-glmnet')})"
    return Fit(np.ravel(model.coef_), np.asarray(model.intercept_).item(), note=note)


def oracle(data: Data, bandwidth: float = 0.0, kernel: str = "gaussian") -> Fit:
    """The unpenalised fit on the true support."""
    if data.coef is None:
        raise ValueError("the oracle needs simulated data, whose true coefficients are known")
    support, coef = np.flatnonzero(data.coef), np.zeros(len(data.coef))
    if not len(support):
        return intercept_only(data)
    model = sqr.SmoothedQuantileRegressor(data.quantile, alpha=0, bandwidth=bandwidth, kernel=kernel, scale=1)
    coef[support] = model.fit(data.X[:, support], data.y).coef_
    return Fit(coef, model.intercept_)


def intercept_only(data: Data) -> Fit:
    return Fit(np.zeros(data.X.shape[1]), float(np.quantile(data.y, data.quantile, method="inverted_cdf")))
