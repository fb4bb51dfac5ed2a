"""glmnet's cross-validation on a study's own folds. python-glmnet's refuses two folds, and is slow to score."""

from typing import Any

import numpy as np

from ._data import Data, Floats

# Most of glmnet's time goes on the dense end of a path, which is rarely chosen. So paths are cut at this many columns,
# and made longer unless the least error lies so many levels before the cut, and the error has risen by this factor.
_FIRST_CUT, _CLEAR_LEVELS, _CLEAR_RISE = 110, 5, 1.01


def _path(X: Floats, y: Floats, n_lambda: int, ratio: float, most: int) -> Any:
    import glmnet

    model = glmnet.ElasticNet(n_lambda=n_lambda, min_lambda_ratio=ratio, n_splits=0, max_features=most)
    return model.fit(X, y)


def _errors(path: Any, X: Floats, y: Floats, levels: Floats) -> Floats:
    """As in glmnet, a fold has its own levels, and its predictions are interpolated between them."""
    position = np.interp(-levels, -path.lambda_path_, np.arange(len(path.lambda_path_)))
    fitted, before = X @ path.coef_path_ + path.intercept_path_, position.astype(int)
    after, share = np.minimum(before + 1, fitted.shape[1] - 1), position - before
    return np.square(y[:, None] - (1 - share) * fitted[:, before] - share * fitted[:, after]).mean(axis=0)


def cross_validated_glmnet(data: Data, n_lambda: int, ratio: float) -> tuple[Floats, float, int]:
    """The coefficients and the intercept at the least error, and that level's position."""
    (X, y), most = (data.X, data.y), _FIRST_CUT
    while True:
        most = min(most, X.shape[1])
        whole = _path(X, y, n_lambda, ratio, most)
        folds = [(_path(X[train], y[train], n_lambda, ratio, most), test) for train, test in data.folds]
        paths, levels = [whole, *(path for path, _ in folds)], whole.lambda_path_
        cuts = [path.lambda_path_[-1] for path in paths if np.count_nonzero(path.coef_path_[:, -1]) > most]
        levels = levels[levels >= max(cuts, default=0)]
        errors = np.sum([_errors(path, X[test], y[test], levels) for path, test in folds], axis=0)
        best = int(errors.argmin()) if len(levels) else 0
        if not cuts or (best + _CLEAR_LEVELS < len(levels) and errors[-1] > _CLEAR_RISE * errors[best]):
            return whole.coef_path_[:, best], float(whole.intercept_path_[best]), best
        most = most * 3 // 2
