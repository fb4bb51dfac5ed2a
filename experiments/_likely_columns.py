"""A rough cross-validation of the least-squares Lasso, by sqr's own solver. It tells how far glmnet's paths must go,
and which columns will enter them. A wrong guess costs only time.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sqr._batch import Runs
from sqr._batch_loop import Reach
from sqr._compile import Ints
from sqr._design import Design
from sqr._folds import make_folds
from sqr._least_squares import least_squares_problem
from sqr._penalties import PENALTIES
from sqr._reweighting import Reweighting
from sqr._solvers.coarse import as_score
from sqr._solvers.screening import shared_products

from ._data import Data, Floats

_TOL = 0.03  # in spreads of y, times the last alpha over the first
_NEW = 30  # columns whose scores are passed in one step; about half of them enter
_LEAST_STEP, _MOST_STEP = 0.9, 0.1  # factors from one alpha to the next


class Stop(NamedTuple):
    """The fits at one alpha: to all rows, and then to each fold's."""

    alpha: float
    error: float
    sizes: Ints
    residuals: Floats


class Guide:
    def __init__(self, data: Data, ratio: float) -> None:
        self._design = design = Design.build(data.X, data.y, None, True)
        self._folds = make_folds(design, data.folds, data.X, data.y, None, None)
        self._fits = [design.all_columns, *(fold.X for fold in self._folds)]
        self._ahead = self._walk(ratio)
        self.stops: list[Stop] = []

    def go_on(self) -> bool:
        """Add a stop. False at the end of the path."""
        if stop := next(self._ahead, None):
            self.stops.append(stop)
        return stop is not None

    def _walk(self, ratio: float) -> Iterator[Stop]:
        design, n = self._design, len(self._design.rows)
        problem = least_squares_problem(design, PENALTIES["l1"], 0.0, 1, _TOL * ratio)
        runs = Runs([Reweighting(problem, X, design.y) for X in self._fits], [np.arange(n)] * len(self._fits))
        whole = runs[0]
        alpha = float(whole.entry_levels().max(initial=0))
        end = ratio * alpha
        while alpha > 0 and len((fitted := runs.fit(np.array([alpha]), Reach(), may_fail=True)).sizes):
            residuals = fitted.residuals.reshape(-1, n)
            error = sum(
                np.square(own[fold.held_out]).mean() for own, fold in zip(residuals[1:], self._folds, strict=True)
            )
            yield Stop(alpha * problem.scale, error, fitted.sizes[0, :, 0] - 1, residuals)
            if alpha == end:
                return
            aim = np.sort(np.append(whole.waiting_levels()[1], np.zeros(_NEW)))[-_NEW]
            alpha = max(min(float(aim), _LEAST_STEP * alpha), _MOST_STEP * alpha, end)

    def guess(self, fit: int, size: int) -> Floats:
        """The columns' `nearness`, up to where that fit has the size."""
        while self.stops[-1].sizes[fit] <= size and self.go_on():
            pass
        stops = self.stops[: sum(stop.sizes[fit] <= size for stop in self.stops) + 1]
        return self.nearness(fit, np.array([s.residuals[fit] for s in stops]), np.array([s.alpha for s in stops]))

    def nearness(self, fit: int, residuals: Floats, alphas: Floats) -> Floats:
        """Each column's largest score over alpha, along a path of that fit's residuals. It is 1 once it has entered."""
        X, scaled = self._fits[fit], np.zeros((len(alphas), len(self._design.y)))
        np.divide(residuals, alphas[:, None], out=scaled[:, : residuals.shape[1]])
        scaled *= X.weights
        products, errors = shared_products(X, scaled)
        scores = as_score(products, scaled.sum(axis=1, keepdims=True), X.step, X.center, X.inverse_sd)
        return (np.abs(scores).max(axis=0) + errors.max() * X.step * X.inverse_sd)[:-1]
