"""Methods that are more than an estimator with parameters."""

import math
import warnings
from importlib import metadata
from typing import Any

import numpy as np

import sqr

from ._blocks import block_labels
from ._data import Data
from ._fit import Fit


def rate_level(n: int, p: int, constant: float) -> float:
    """The alpha that the theory prescribes."""
    return constant * math.sqrt(math.log(p) / n)


def lasso(data: Data, n_lambda: int, min_lambda_ratio: float) -> Fit:
    """The least-squares Lasso at the least cross-validated error: by glmnet, or by ours where that is missing."""
    try:
        import glmnet  # noqa: F401
    except ImportError:
        model = sqr.PenalizedLeastSquaresCV(penalty="l1", cv=data.folds).fit(data.X, data.y)
        note = "sqr's own least-squares solver, since python-glmnet is not installed"
        return Fit(model.coef_, model.intercept_, model.stage_coefs_, model, note)

    from ._glmnet import cross_validated_glmnet  # it loads the solvers, which the other functions here may not need

    for ratio in (min_lambda_ratio, min_lambda_ratio**2):  # the dense end is dear: go there only if need be
        coef, intercept, best = cross_validated_glmnet(data, n_lambda, ratio)
        if best < n_lambda - 1:
            break
    else:
        warnings.warn("glmnet chose its smallest lambda; lower min_lambda_ratio.", stacklevel=1)
    return Fit(coef, intercept, note=f"glmnet (python-glmnet {metadata.version('python-glmnet')})")


def with_groups(data: Data, size: int, penalty: str, group_ratio: float, l1_ratio: float = 1.0) -> Any:
    """The cross-validated estimator, with each block of `size` columns as a group."""
    labels = block_labels(data.X.shape[1], size)
    return sqr.SmoothedQuantileRegressorCV(
        data.quantile, penalty=penalty, l1_ratio=l1_ratio, feature_groups=labels, group_ratio=group_ratio, cv=data.folds
    )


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
    """No column: the quantile of y."""
    return Fit(np.zeros(data.X.shape[1]), float(np.quantile(data.y, data.quantile, method="inverted_cdf")))
