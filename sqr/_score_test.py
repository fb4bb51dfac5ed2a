"""On tall data, the folds' scores tell what the columns outside their fits could still gain. This is Rao's score test.

It sees a contrast of like columns, of which no one score is large; and it tells when only noise is left to enter.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ._compile import Floats
from ._held_out import Level
from ._kernels import derivatives
from ._reweighting import Problem, Reweighting
from ._solvers.columns import COARSE_RANGE, gather

_ROWS_PER_COLUMN, _LEAST_ROWS = 20, 2000  # of the sample for the correlations, which are then good to a few percent
_SLOPES = 50_000  # rows, from which the slopes' variance is taken
_RIDGE = 1e-6  # for dependent columns: a finer contrast's score is lost in the solver's tolerance
_QUIET, _LOUD = 2.5, 6.0  # standard deviations of the statistic above its mean under pure noise
_WEAK = 1.5  # by how much one column's statistic may pass 2 log(columns); under pure noise one in eight is beyond it
_RARE = 12.0  # standard deviations: the few rows of a column with such entries bound its score, whatever it could gain


class ScoreTest:
    """Of the runs' last fits, which are those of the level that it is given. `weights` are the held-out rows'."""

    def __init__(self, problem: Problem, runs: Sequence[Reweighting], weights: Floats) -> None:
        self._problem, self._runs, self._weights, design = problem, runs, weights, problem.design
        is_smooth = problem.structure.is_linear and problem.loss.bandwidth > 0
        self._is_possible = design.is_tall and design.fit_intercept and is_smooth

    def finds_signal(self, level: Level) -> bool:
        return self._is_possible and self._statistics(level)[0] > _LOUD

    def finds_only_noise(self, level: Level) -> bool:
        X = self._problem.design.all_columns
        is_rare = X.step * X.inverse_sd * COARSE_RANGE > _RARE
        if not self._is_possible or (is_rare & ~self._is_selected()).any():
            return False
        together, largest = self._statistics(level)
        return together <= _QUIET and largest <= _WEAK

    @cached_property
    def _correlations(self) -> Floats:
        design = self._problem.design
        X, n = design.all_columns, len(design.rows)
        count = min(n, _ROWS_PER_COLUMN * design.n_columns + _LEAST_ROWS)
        rows, block = np.sort(np.random.default_rng(0).choice(n, count, replace=False)), np.empty((len(X.step), count))
        gather(X, np.arange(len(block)), rows, np.sqrt(X.weights[rows]), block)
        block /= np.linalg.norm(block, axis=1, keepdims=True).clip(np.finfo(float).tiny)
        result = block @ block.T
        np.fill_diagonal(result, 1 + _RIDGE)
        return result

    def _is_selected(self) -> NDArray[np.bool_]:
        """By every fold."""
        return np.all([run.last.coef != 0 for run in self._runs], axis=0)

    def _standard_error(self, level: Level) -> float:
        """Of the score of a column of noise."""
        some = slice(None, None, len(self._weights) // _SLOPES + 1)
        residual, weights = level.residual[some].copy(), self._weights[some]
        slope, curvature = np.empty((2, len(residual)))
        derivatives(self._problem.loss, residual, np.ones(len(residual)), slope, curvature)
        return math.sqrt(np.average(slope**2, weights=weights) / self._problem.design.effective_rows)

    def _statistics(self, level: Level) -> tuple[float, float]:
        """Of the other columns, given the selected: how far above noise they are together, and the best one alone."""
        problem, is_in = self._problem, self._is_selected()
        score = np.mean([run.last.scores for run in self._runs], axis=0) / max(self._standard_error(level), problem.tol)
        is_out = ~is_in & (problem.design.all_columns.inverse_sd > 0) & ((score > 0) | (not problem.structure.positive))
        if not (count := np.count_nonzero(is_out)):
            return 0.0, 0.0
        of_in, of_out = self._correlations[is_in], self._correlations[is_out]
        slopes = np.linalg.solve(of_in[:, is_in], of_in[:, is_out])
        z, left = score[is_out] - score[is_in] @ slopes, of_out[:, is_out] - of_out[:, is_in] @ slopes
        together, largest = float(z @ np.linalg.solve(left, z)), float((z**2 / left.diagonal()).max())
        return (together - count) / math.sqrt(2 * count), largest - 2 * math.log(count)
