"""glmnet's cross-validation on a study's own folds. python-glmnet's refuses two folds, and is slow to score."""

from typing import Any

import numpy as np

from ._data import Data, Floats


def _path(X: Floats, y: Floats, n_lambda: int, ratio: float) -> Any:
    import glmnet

    return glmnet.ElasticNet(n_lambda=n_lambda, min_lambda_ratio=ratio, n_splits=0).fit(X.copy(order="F"), y.copy())


def _errors(path: Any, X: Floats, y: Floats, levels: Floats) -> Floats:
    """As in glmnet, a fold has its own levels, and its predictions are interpolated between them."""
    position = np.interp(-levels, -path.lambda_path_, np.arange(len(path.lambda_path_)))
    fitted, before = X @ path.coef_path_ + path.intercept_path_, position.astype(int)
    after, share = np.minimum(before + 1, fitted.shape[1] - 1), position - before
    return np.square(y[:, None] - (1 - share) * fitted[:, before] - share * fitted[:, after]).mean(axis=0)


def cross_validated_glmnet(data: Data, n_lambda: int, ratio: float) -> tuple[Floats, float, int]:
    """The coefficients and the intercept at the least error, and that level's position."""
    X, y = data.X, data.y
    whole = _path(X, y, n_lambda, ratio)
    errors = sum(
        _errors(_path(X[train], y[train], n_lambda, ratio), X[test], y[test], whole.lambda_path_)
        for train, test in data.folds
    )
    best = int(np.argmin(errors))
    return whole.coef_path_[:, best], float(whole.intercept_path_[best]), best
