"""A guess, by sqr's own solver, at the columns that enter a least-squares Lasso path before it has a given size."""

from dataclasses import replace

import numpy as np

from sqr._design import Design
from sqr._folds import make_folds
from sqr._least_squares import least_squares_problem
from sqr._penalties import PENALTIES
from sqr._reweighting import Reweighting

from ._data import Data, Floats

_TOL, _MAX_ITER = 1e-3, 10  # in spreads of y, and for each alpha: a wrong guess costs only time
_LEAST_NEW = 20  # columns that a step is aimed to let in
_LEAST_STEP, _MOST_STEP = 0.9, 0.1  # factors from one alpha to the next


def nearness_to_entering(data: Data, size: int, ratio: float) -> list[Floats]:
    """For all rows and then for each fold: each column's largest score over alpha, which is 1 once it has entered."""
    design = Design.build(data.X, data.y, None, True)
    problem = replace(least_squares_problem(design, PENALTIES["l1"], 0.0, 1, _TOL), max_iter=_MAX_ITER)
    folds = make_folds(design, data.folds, data.X, data.y, None, None)
    return [_walk(Reweighting(problem, X, design.y), size, ratio) for X in (design.all_columns, *(f.X for f in folds))]


def _walk(run: Reweighting, size: int, ratio: float) -> Floats:
    alpha = top = float(run.entry_levels().max(initial=0))
    nearness = np.zeros(len(run.X.step))
    while alpha > ratio * top:
        entered, waiting = run.waiting_levels()
        if entered > size + 1:  # the intercept is one of them
            break
        aim = np.sort(waiting)[-min(2 * entered + _LEAST_NEW, 2 * (size - entered) + _LEAST_NEW, len(waiting))]
        alpha = max(min(float(aim), _LEAST_STEP * alpha), _MOST_STEP * alpha, ratio * top)
        run.fit(alpha)
        np.maximum(nearness, np.abs(run.last.scores) / alpha, out=nearness)
    return nearness[:-1]
