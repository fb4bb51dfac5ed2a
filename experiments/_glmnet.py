"""glmnet's cross-validation on a study's own folds. python-glmnet's refuses two folds, and is slow to score.

glmnet is shown only the columns that are likely to enter. As with its own strong rules (Tibshirani et al., 2012), the
optimality conditions of the others are then checked. If one fails, or glmnet warns, the path is made on all columns.
"""

import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sqr._compile import Ints

from ._data import Data, Floats
from ._likely_columns import nearness_to_entering

# Most of glmnet's time goes on the dense end of a path, which is rarely chosen. So paths are cut at this many columns,
# and made longer unless the least error lies so many levels before the cut, and the error has risen by this factor.
_FIRST_CUT, _CLEAR_LEVELS, _CLEAR_RISE = 110, 5, 1.01
_SHOWN = 1.5  # times the cut: the columns that glmnet is first shown
_WORTH_SCREENING = 2.5  # times the cut: with fewer rows or columns, the guess costs more than it saves
_CLEAR_SCORE = 0.99  # of alpha: a hidden column's score must stay under it, which leaves room for glmnet's tolerance


class _Path(NamedTuple):
    levels: Floats
    columns: Ints  # those that glmnet was shown
    coefs: Floats  # a row for each of them
    intercepts: Floats

    def fitted(self, X: Floats) -> Floats:
        return X[:, self.columns] @ self.coefs + self.intercepts


def _path(X: Floats, y: Floats, columns: Ints, n_lambda: int, ratio: float, most: int) -> _Path:
    import glmnet

    model = glmnet.ElasticNet(n_lambda=n_lambda, min_lambda_ratio=ratio, n_splits=0, max_features=most)
    model.fit(X[:, columns], y)
    return _Path(model.lambda_path_, columns, model.coef_path_, model.intercept_path_)


def _screened_path(X: Floats, y: Floats, nearness: Floats | None, n_lambda: int, ratio: float, most: int) -> _Path:
    if nearness is not None:
        with suppress(RuntimeWarning), warnings.catch_warnings(action="error", category=RuntimeWarning):
            path = _path(X, y, np.sort(np.argsort(-nearness)[: int(_SHOWN * most)]), n_lambda, ratio, most)
            if _hides_nothing(path, X, y):
                return path
    return _path(X, y, np.arange(X.shape[1]), n_lambda, ratio, most)


def _hides_nothing(path: _Path, X: Floats, y: Floats) -> bool:
    """Would every column that glmnet was not shown stay out, all along the path?"""
    centred = X - X.mean(axis=0)
    norms = np.sqrt(np.einsum("ij,ij->j", centred, centred) * len(y))
    products = np.abs(((y[:, None] - path.fitted(X)) / path.levels).T @ centred).max(axis=0)
    return bool(np.delete(products <= _CLEAR_SCORE * norms, path.columns).all())


def _errors(path: _Path, X: Floats, y: Floats, levels: Floats) -> Floats:
    """As in glmnet, a fold has its own levels, and its predictions are interpolated between them."""
    position = np.interp(-levels, -path.levels, np.arange(len(path.levels)))
    fitted, before = path.fitted(X), position.astype(int)
    after, share = np.minimum(before + 1, fitted.shape[1] - 1), position - before
    return np.square(y[:, None] - (1 - share) * fitted[:, before] - share * fitted[:, after]).mean(axis=0)


def cross_validated_glmnet(data: Data, n_lambda: int, ratio: float) -> tuple[Floats, float, int]:
    """The coefficients and the intercept at the least error, and that level's position."""
    (X, y), most = (data.X, data.y), _FIRST_CUT
    trains, tests = zip(*data.folds, strict=True)
    while True:
        most, row_sets = min(most, X.shape[1]), (slice(None), *trains)
        is_screened = min(X.shape) > _WORTH_SCREENING * most and np.isfinite(X).all()
        guesses = nearness_to_entering(data, most, ratio) if is_screened else [None] * len(row_sets)
        whole, *folds = paths = [
            _screened_path(X[rows], y[rows], guess, n_lambda, ratio, most)
            for rows, guess in zip(row_sets, guesses, strict=True)
        ]
        cuts = [path.levels[-1] for path in paths if np.count_nonzero(path.coefs[:, -1]) > most]
        levels = whole.levels[whole.levels >= max(cuts, default=0)]
        errors = np.sum([_errors(path, X[at], y[at], levels) for path, at in zip(folds, tests, strict=True)], axis=0)
        best = int(errors.argmin()) if len(levels) else 0
        if not cuts or (best + _CLEAR_LEVELS < len(levels) and errors[-1] > _CLEAR_RISE * errors[best]):
            coef = np.zeros(X.shape[1])
            coef[whole.columns] = whole.coefs[:, best]
            return coef, float(whole.intercepts[best]), best
        most = most * 3 // 2
