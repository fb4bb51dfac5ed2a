"""glmnet's cross-validation on a study's own folds. python-glmnet's refuses two folds, and is slow to score.

glmnet is shown only the columns that are likely to enter. As with its own strong rules (Tibshirani et al., 2012), the
optimality conditions of the others are then checked. If one fails, or glmnet warns, the path is made on all columns.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from sqr._compile import Ints

from ._data import Data, Floats
from ._likely_columns import Guide

# Most of glmnet's time goes on the dense end of a path, which is rarely chosen. So paths are cut at some number of
# columns, and made longer unless the least error lies so many levels before the cut, and has risen by this factor.
_CLEAR_LEVELS, _CLEAR_RISE = 5, 1.01
_FIRST_CUT = 110  # a guide looks at least so far too, and may then advise an earlier cut
_GUIDED_LEVELS, _GUIDED_RISE, _LEAST_CUT = 8, 1.015, 30  # its errors are rough, so it asks for more
_SHOWN, _ALSO_SHOWN = 1.2, 25  # the columns that glmnet is first shown: times the cut, and so many more
_WORTH_SCREENING = 2.5  # times the cut: with fewer rows or columns, the guess costs more than it saves
_ATTEMPTS, _SUSPECT_SCORE = 2, 0.9  # in the second, it is also shown the columns whose scores came so near to alpha
_CLEAR_SCORE = 0.99  # of alpha: a hidden column's score must stay under it, which leaves room for glmnet's tolerance


class _Path(NamedTuple):
    levels: Floats
    columns: Ints  # those that glmnet was shown
    coefs: Floats  # a row for each of them
    intercepts: Floats
    residuals: Floats  # of all rows, with a row for each level


def _path(XT: Floats, y: Floats, rows: Ints, columns: Ints, n_lambda: int, ratio: float, most: int) -> _Path:
    import glmnet

    model, shown = (
        glmnet.ElasticNet(n_lambda=n_lambda, min_lambda_ratio=ratio, n_splits=0, max_features=most),
        XT[columns],
    )
    model.fit(shown.take(rows, axis=1).T, y[rows])
    residuals = y - model.intercept_path_[:, None] - model.coef_path_.T @ shown
    return _Path(model.lambda_path_, columns, model.coef_path_, model.intercept_path_, residuals)


def _screened_path(path_on: Callable[[Ints], _Path], guide: Guide, fit: int, most: int) -> _Path | None:
    """None if it takes all columns."""
    shown = np.sort(np.argsort(-guide.guess(fit, most))[: int(_SHOWN * most) + _ALSO_SHOWN])
    with suppress(RuntimeWarning), warnings.catch_warnings(action="error", category=RuntimeWarning):
        for _ in range(_ATTEMPTS):
            path = path_on(shown)
            nearness = guide.nearness(fit, path.residuals, path.levels)
            if (np.delete(nearness, shown) <= _CLEAR_SCORE).all():
                return path
            shown = np.union1d(shown, np.flatnonzero(nearness > _SUSPECT_SCORE))
    return None


def _advised_cuts(guide: Guide, step: float, most: float) -> Ints:
    """For each fit. `step` is the factor from one level to the next. The guide goes no farther than `most` columns."""
    while guide.stops[-1].sizes.max() <= most and guide.go_on():
        if guide.stops[-1].sizes.max() <= _FIRST_CUT:
            continue
        alphas, errors, sizes, _ = map(np.array, zip(*guide.stops, strict=True))
        depths, best = np.log(alphas) / np.log(step), errors.argmin()
        close = np.flatnonzero(errors <= _GUIDED_RISE * errors[best])[-1]
        if close + 1 < len(errors):
            risen = np.interp(_GUIDED_RISE * errors[best], errors[close : close + 2], depths[close : close + 2])
            if (depth := max(risen, depths[best] + _GUIDED_LEVELS)) <= depths[-1]:
                return np.array([max(int(np.interp(depth, depths, own)), _LEAST_CUT) for own in sizes.T])
    return np.maximum(guide.stops[-1].sizes, _FIRST_CUT)


def _errors(path: _Path, held_out: Ints, levels: Floats) -> Floats:
    """As in glmnet, a fold has its own levels, and its predictions are interpolated between them."""
    position = np.interp(-levels, -path.levels, np.arange(len(path.levels)))
    residuals, before = path.residuals[:, held_out], position.astype(int)
    after, share = np.minimum(before + 1, len(residuals) - 1), (position - before)[:, None]
    return np.square((1 - share) * residuals[before] + share * residuals[after]).mean(axis=1)


def cross_validated_glmnet(data: Data, n_lambda: int, ratio: float) -> tuple[Floats, float, int]:
    """The coefficients and the intercept at the least error, and that level's position."""
    (n, p), XT, most_guided = data.X.shape, np.ascontiguousarray(data.X.T), min(data.X.shape) / _WORTH_SCREENING
    trains, tests = zip(*data.folds, strict=True)
    guide, sizes = None, np.full(len(trains) + 1, _FIRST_CUT)
    if most_guided > _FIRST_CUT and np.isfinite(XT).all() and (trial := Guide(data, ratio)).go_on():
        guide, sizes = trial, _advised_cuts(trial, ratio ** (1 / max(n_lambda - 1, 1)), most_guided)
    while True:
        paths, cuts = [], []
        for fit, (rows, most) in enumerate(zip((np.arange(n), *trains), sizes.clip(max=p).tolist(), strict=True)):
            path_on = partial(_path, XT, data.y, rows, n_lambda=n_lambda, ratio=ratio, most=most)
            screened = _screened_path(path_on, guide, fit, most) if guide and most < most_guided else None
            paths.append(path := screened or path_on(np.arange(p)))
            cuts += [path.levels[-1]] if np.count_nonzero(path.coefs[:, -1]) > most else []
        whole, *folds = paths
        levels = whole.levels[whole.levels >= max(cuts, default=0)]
        errors = np.sum([_errors(path, at, levels) for path, at in zip(folds, tests, strict=True)], axis=0)
        best = int(errors.argmin()) if len(levels) else 0
        if not cuts or (best + _CLEAR_LEVELS < len(levels) and errors[-1] > _CLEAR_RISE * errors[best]):
            coef = np.zeros(p)
            coef[whole.columns] = whole.coefs[:, best]
            return coef, float(whole.intercepts[best]), best
        sizes = sizes * 3 // 2
