"""Cross-validation: all folds walk down the grid together, and stop once the minimum is clearly behind."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ._batch import Runs
from ._compile import Floats
from ._folds import Fold
from ._grid import Grid, make_grid
from ._held_out import HeldOut
from ._pilot import Pilot
from ._reweighting import Convergence, Problem, Reweighting, Solution, Start, fit_level
from ._robust import robust_spread, weighted_quantile
from ._solvers.lockstep import together

# The early stop needs all three: the alpha has fallen by this factor since the best one, the loss is higher
# by this many paired standard errors, and the folds' Lasso fits have grown by this many columns.
_STOP_FALL, _STOP_EVIDENCE, _STOP_GROWTH = 1.3, 2.0, 10
_RIDGE_FALL = 4.0  # stands in for that growth with a ridge term on wide data, where all columns may be in already
_SEARCH_STRIDE = 4  # in spare alphas, while a better minimum is sought rather than followed
# With so many held-out rows, the walk leaps while the loss does not fall, to where so many new columns would enter.
_MANY_ROWS, _FEW_ENTERING = 20_000, 3
# From so many columns on, the walk need not reach the pilot's size if its errors are within a factor of the pilot's:
# the first with half the pilot's columns or more, the second with fewer.
_DEAR_SIZE, _AS_GOOD, _BETTER = 100, 1.1, 0.9
_MOST_USED = 2 / 3  # columns for each of a fold's rows, up to which a Lasso's variance is like that of least squares
_ROUNDING, _SOLVER_NOISE = 1e-13, 0.02  # relative changes in the loss that mean nothing; the second is times tol
_REFUTING = 3.0  # standard errors by which a fit to all rows must be worse than the folds' to count as unlike them
_MOST_ROWS = 0.45  # the share of rows that folds train on, from two folds upwards
_LEFT_ZERO = 0.02  # a relative change in the loss, from the top of the grid
_SETTLED = 1e-3  # a relative change in the fit so small that lower alphas need no visit


@dataclass(frozen=True)
class Search:
    """How a grid is walked."""

    alphas: Any
    tune_on: str
    early_stop: bool
    pilot: Pilot | None = None  # the walk does not end before it has found what this did


@dataclass(frozen=True)
class _Level:
    index: int
    alpha: float
    residual: Floats  # of every held-out row
    losses: Floats
    mean: float
    size: float


def _clearly_worse(level: _Level, best: _Level, weights: Floats, is_wide_ridge: bool) -> bool:
    exploded = level.size > min(4 * best.size + 100, 1.5 * best.size + 200)  # like columns can enter in dear floods
    has_grown = level.size >= best.size + _STOP_GROWTH or (is_wide_ridge and best.alpha > _RIDGE_FALL * level.alpha)
    if not exploded and (best.alpha < _STOP_FALL * level.alpha or not has_grown):
        return False
    rise = level.mean - best.mean
    return bool(rise > _STOP_EVIDENCE * np.sqrt(np.square(weights * (level.losses - best.losses - rise)).sum()))


class Curve:
    """The held-out loss at the falling `alphas` that were visited: its `mean` and standard error `se`."""

    def __init__(self, problem: Problem, folds: list[Fold], search: Search) -> None:
        self.problem, self._search = problem, search
        on_lasso = search.tune_on == "lasso" and problem.family.most_stages > 1
        self._tuned = replace(problem, n_stages=1) if on_lasso else problem
        self._refit: tuple[tuple[int, bool], Floats] | None = None
        self.held_out = held_out = HeldOut(problem, folds)
        self._grid = make_grid(self._tuned, search.alphas)
        self._is_cut_short = False
        self._is_wide_ridge = problem.structure.has_ridge and problem.design.n_free >= len(problem.design.rows)
        self._may_leap = search.early_stop and self._grid.is_ours and len(held_out.weights) >= _MANY_ROWS
        runs = Runs(held_out.runs(self._tuned))
        alphas, means, fold_sums, least = [], [], [], np.full(len(held_out.weights), np.inf)
        for level in self._walk(runs, self._grid):
            alphas.append(level.alpha)
            means.append(level.mean)
            fold_sums.append(held_out.sum_by_fold(level.losses))
            np.minimum(least, level.losses, out=least)
        Convergence.worst([run.convergence for run in runs]).warn(problem.tol, " in a fold")

        offsets = held_out.offsets(self._best.residual)
        self._offset = float(held_out.weights @ offsets)
        sums = np.array(fold_sums) + held_out.sum_by_fold(offsets - held_out.unavoidable(least + offsets))
        self.alphas, self.mean = np.array(alphas), np.array(means) + self._offset
        self.se = _standard_error(sums, held_out.sum_by_fold(1.0))
        # With few folds the standard error can be small by chance, so also allow for the rows' own scatter.
        self._margin = np.maximum(self.se, sums.sum(axis=1) * np.linalg.norm(held_out.weights))

    def _walk(self, runs: Runs, grid: Grid) -> Iterator[_Level]:
        """Sets `_best` as it goes."""
        index, leap, last, overshot = 0, 1, None, 0
        while True:
            level = self._visit(runs, index, last)
            if last and leap > 1 and (level is None or level.mean < self._best.mean):  # it leapt too far: go back
                index, leap, overshot = last.index + 1, 1, index
                continue
            if level is None:
                self._is_cut_short = last is self._best
                return
            if last is None:
                self._top_mean = level.mean
            if last is None or level.mean < self._best.mean:
                self._best: _Level = level
            yield level
            if index == len(grid.levels) - 1 or (last and self._is_past_minimum(level, last)):
                return
            room = (overshot - index) // 2 if index < overshot else grid.count - 1 - index
            leap = min(self._leap(runs[0], level, last, leap), room) if self._may_leap and last else 1
            index, last = index + leap if leap > 1 else self._next_index(level, last), level

    def _leap(self, run: Reweighting, level: _Level, last: _Level, before: int) -> int:
        """A concave penalty gives one fit over a long run of alphas, until new columns are about to enter."""
        if level.mean != last.mean:
            return 1 if level is self._best else _SEARCH_STRIDE
        entries = np.sort(np.append(run.waiting_levels(run.last)[1], np.zeros(_FEW_ENTERING)))
        clear = int((self._grid.levels > entries[-_FEW_ENTERING]).sum()) - level.index
        return max(min(_SEARCH_STRIDE * before, clear), _SEARCH_STRIDE)

    def _visit(self, runs: Runs, index: int, last: _Level | None) -> _Level | None:
        """None if it is a spare alpha that cannot be solved."""
        alpha = float(self._grid.levels[index])
        if not runs.fit(np.full(len(runs), alpha), may_fail=index >= self._grid.count):
            return None
        residual = self.held_out.residual(runs)
        losses = self.held_out.losses(residual)
        mean = float(self.held_out.weights @ losses)
        noise = _ROUNDING * (abs(mean) + self.problem.design.y_spread)
        if self._may_leap:
            noise += _SOLVER_NOISE * self.problem.tol * min(abs(mean), self.problem.scale)
        if last and abs(mean - last.mean) <= noise:
            mean = last.mean  # on a plateau, rounding must not choose the alpha
        return _Level(index, alpha, residual, losses, mean, sum(run.lasso_size for run in runs) / len(runs))

    def _is_past_minimum(self, level: _Level, last: _Level) -> bool:
        best, is_spare = self._best, level.index + 1 >= self._grid.count
        if self._grid.is_ours and is_spare and self._is_wide_ridge and self._has_interpolated(level, last):
            return True
        if not self._grid.is_ours or level is best or self._falls_short_of_pilot(level):
            return False
        if (self._search.early_stop or is_spare) and _clearly_worse(
            level, best, self.held_out.weights, self._is_wide_ridge
        ):
            return True
        # Collinear columns give minima that deeper ones follow, while the model is still small.
        return is_spare and level.size >= best.size + _STOP_GROWTH and level.mean >= last.mean

    def _falls_short_of_pilot(self, level: _Level) -> bool:
        pilot, best, weights = self._search.pilot, self._best, self.held_out.weights
        if pilot is None or level.size >= pilot.size:
            return False
        if best.size < _DEAR_SIZE:
            return True
        factor = _AS_GOOD if best.size >= pilot.size / 2 else _BETTER
        # On a fold's fewer rows, the pilot's columns would cost more: the variance goes as 1 / (1 - columns / rows).
        used = min(pilot.size / self.problem.design.effective_rows, self.held_out.training_share * _MOST_USED)
        factor *= np.sqrt((1 - used) / (1 - used / self.held_out.training_share))
        deviations = best.residual - weighted_quantile(best.residual, weights, 0.5)
        return robust_spread(deviations, weights) > factor * pilot.left_out_spread

    def _has_settled(self, level: _Level, last: _Level) -> bool:
        moved, size = (
            np.abs(values) @ self.held_out.weights for values in (level.residual - last.residual, level.residual)
        )
        return bool(moved <= _SETTLED * (1 - level.alpha / last.alpha) * size)

    def _has_interpolated(self, level: _Level, last: _Level) -> bool:
        """On wide data, a ridge fit has a limit as alpha falls, and that can be the best of all.

        A fit that a heavy ridge term still holds near zero moves little too, hence the look at its loss.
        """
        has_left_zero = abs(level.mean - self._top_mean) > _LEFT_ZERO * abs(self._top_mean)
        return has_left_zero and level.size > len(self.problem.design.rows) / 2 and self._has_settled(level, last)

    def _next_index(self, level: _Level, last: _Level | None) -> int:
        end = len(self._grid.levels) - 1
        if level.index + 1 < self._grid.count:
            return level.index + 1
        if last and level.size >= self.problem.design.n_free and self._has_settled(level, last):
            return end
        stride = 2 * _SEARCH_STRIDE if self._may_leap else _SEARCH_STRIDE
        return min(level.index + (1 if level is self._best else stride), end)

    def choose(self, rule: str, start: Start = None) -> tuple[int, Solution]:
        """The position of the chosen alpha, and the fit to all rows there.

        One influential row can make that fit unlike the folds' fits, and even empty. If it is clearly worse on
        the rows that it saw than they were on rows that they did not see, `mean` is raised by the difference.
        """
        refuted: dict[int, Solution] = {}
        while True:
            index = int(self.mean.argmin())
            if rule == "1se":
                near = np.flatnonzero(self.mean <= self.mean[index] + self.se[index])
                index = next((int(at) for at in near if at not in refuted), index)
            if index in refuted:
                return index, refuted[index]
            solution = fit_level(self.problem, float(self.alphas[index]), start)
            if not (excess := self._excess(index, solution)):
                return index, solution
            self.mean[index] += excess
            refuted[index] = solution

    def loss_of_intercept(self) -> float:
        """The held-out loss with no column, with any far y counted as it is in `mean`."""
        residual = self.held_out.residual_of_intercepts(self.problem.design.y)
        return float(self.held_out.weights @ self.held_out.losses(residual) + self._offset)

    def residual_at(self, index: int) -> Floats:
        """The held-out residuals of the folds' last stages."""
        return self._residual(index, self.problem)

    def _residual(self, index: int, problem: Problem) -> Floats:
        alpha, key = float(self.alphas[index]), (index, problem is self._tuned)
        if problem is self._tuned and alpha == self._best.alpha:
            return self._best.residual
        if self._refit is None or self._refit[0] != key:
            runs = self.held_out.runs(problem)
            together([run.fitting(alpha) for run in runs])
            Convergence.worst([run.convergence for run in runs]).warn(problem.tol, " in a fold")
            self._refit = key, self.held_out.residual(runs)
        return self._refit[1]

    def _excess(self, index: int, solution: Solution) -> float:
        """By how much a fit to all rows is worse than the folds' fits, if clearly so; else 0."""
        held_out, weights = self.held_out, self.held_out.weights
        if held_out.training_share < _MOST_ROWS:  # a moving window is meant to be unlike all rows
            return 0.0
        stage = solution.standardised[-1 if self._tuned is self.problem else 0]
        seen = held_out.residual_of(self.problem.design.fitted(stage))
        excess = weights @ held_out.losses(seen) + self._offset - self.mean[index]
        if excess > self._margin[index]:
            return float(excess)
        # The folds' error on the influential row itself can hide that they are better on all the others.
        of_seen, of_unseen = held_out.trimmed_losses(seen, self._residual(index, self._tuned))
        excess = weights @ (of_seen - of_unseen)
        error = max(np.linalg.norm(weights * (of_seen - of_unseen - excess)), np.linalg.norm(weights * of_unseen) / 2)
        return float(excess) if excess > _REFUTING * error else 0.0

    def warn_at_edge(self) -> None:
        """Our own grid extends itself as far as it can; the user's can only be pointed out."""
        alphas, best = self.alphas, int(self.mean.argmin())
        if self._is_cut_short:
            warnings.warn(
                f"The cross-validated loss was still falling at alpha={alphas[-1]:g}, below which the solver did not "
                "converge. Raise max_iter, or drop columns that are nearly collinear.",
                ConvergenceWarning,
                stacklevel=4,
            )
        is_last = len(alphas) > 1 and alphas[best] == self._grid.levels[-1] > 0
        if (
            self._grid.is_ours
            and self._is_wide_ridge
            and is_last
            and self.mean[best] < (1 - _SETTLED) * self.mean[best - 1]
        ):
            warnings.warn(
                f"The cross-validated loss was still falling at the end of the grid, alpha={alphas[best]:g}. The ridge "
                f"term is divided by scale={self.problem.scale:g}: give a larger scale, or l1_ratio=1.",
                stacklevel=4,
            )
        if self._grid.is_ours or len(alphas) == 1:
            return
        if (best == 0 and self.mean[0] < self.mean[1]) or (best == len(alphas) - 1 and alphas[best] > 0):
            warnings.warn(
                f"The cross-validated loss is least at the edge of the grid, alpha={alphas[best]:g}. Add "
                f"{'smaller' if best else 'larger'} values to alphas, or give a count and let the grid be chosen.",
                stacklevel=4,
            )


def _standard_error(sums: Floats, shares: Floats) -> Floats:
    """Of the folds' mean losses, each weighted by its share of the held-out rows; 0 with one fold."""
    variance = np.square(sums / shares - sums.sum(axis=1, keepdims=True)) @ shares
    return np.sqrt(variance / max(len(shares) - 1, 1))
