"""Cross-validation: the curve of held-out losses, and the alpha that is chosen on it."""

import warnings
from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ._batch_loop import Reach
from ._compile import Floats
from ._folds import Fold
from ._held_out import HeldOut
from ._reweighting import Convergence, Problem, Solution, Start, fit_level
from ._walk import SETTLED, Search, Walk

_REFUTING = 3.0  # standard errors by which a fit to all rows must be worse than the folds' to count as unlike them
_GAINING = 2.0  # paired standard errors: the least of many like losses is often one or so below the others
_LEAST_GAIN = 0.003  # of the loss: on tied y, a smoothed fit can gain nearly that just by lessening its own bias
_MOST_ROWS = 0.45  # the share of rows that folds train on, from two folds upwards


class Curve:
    """The held-out loss at the falling `alphas` that were visited: its `mean` and standard error `se`."""

    def __init__(self, problem: Problem, folds: list[Fold], search: Search) -> None:
        self.problem = problem
        on_lasso = search.tune_on == "lasso" and problem.family.most_stages > 1
        self._tuned = replace(problem, n_stages=1) if on_lasso else problem
        self._refit: tuple[tuple[int, bool], Floats] | None = None
        self.held_out = held_out = HeldOut(problem, folds)
        walk = Walk(self._tuned, held_out, search)
        visited: list[tuple[float, float, Floats]] = []
        least = np.full(len(held_out.weights), np.inf)
        for level in walk:
            while visited and visited[-1][0] <= level.alpha:
                visited.pop()
            visited.append((level.alpha, level.mean, level.fold_sums))
            held_out.lower_to_losses(least, level)
        alphas, means, fold_sums = zip(*visited, strict=True)
        Convergence.worst([run.convergence for run in walk.runs]).warn(problem.tol, " in a fold")
        self._best, self._grid = walk.best, walk.grid
        self.has_failed, self.is_cut_short, self._is_wide_ridge = walk.has_failed, walk.is_cut_short, walk.is_wide_ridge
        del walk, level  # and their vectors

        offsets = held_out.offsets(self._best.residual)
        self._offset = float(held_out.weights @ offsets)
        sums = np.array(fold_sums) + held_out.less_unavoidable(offsets, least)
        self.alphas, self.mean = np.array(alphas), np.array(means) + self._offset
        self.se = _standard_error(sums, held_out.sum_by_fold(held_out.weights))
        # With few folds the standard error can be small by chance, so also allow for the rows' own scatter.
        self._margin = np.maximum(self.se, sums.sum(axis=1) * np.linalg.norm(held_out.weights))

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

    def gains_below(self, alpha: float) -> bool:
        """By more than chance? If all alphas are lower, the first stands for those above."""
        above = int(self.mean[: max(np.count_nonzero(self.alphas >= alpha), 1)].argmin())
        if self.mean.min() >= (1 - _LEAST_GAIN) * self.mean[above]:
            return False
        other = self._best._replace(residual=self._residual(above, self._tuned), mean=self.mean[above] - self._offset)
        return self.held_out.is_worse(other, self._best, _GAINING)

    def loss_of_intercept(self) -> float:
        """The held-out loss with no column, with any far y counted as it is in `mean`."""
        residual = self.held_out.residual_of_intercepts(self.problem.design.y)
        return self.held_out.mean_loss(residual) + self._offset

    def residual_at(self, index: int) -> Floats:
        """The held-out residuals of the folds' last stages."""
        return self._residual(index, self.problem)

    def _residual(self, index: int, problem: Problem) -> Floats:
        alpha, key = float(self.alphas[index]), (index, problem is self._tuned)
        if problem is self._tuned and alpha == self._best.alpha:
            return self._best.residual
        if self._refit is None or self._refit[0] != key:
            runs = self.held_out.runs(problem)
            (residual,) = self.held_out.residuals(runs.fit(np.array([alpha]), Reach()))
            Convergence.worst([run.convergence for run in runs]).warn(problem.tol, " in a fold")
            self._refit = key, residual
        return self._refit[1]

    def _excess(self, index: int, solution: Solution) -> float:
        """By how much a fit to all rows is worse than the folds' fits, if clearly so; else 0."""
        held_out = self.held_out
        if held_out.training_share < _MOST_ROWS:  # a moving window is meant to be unlike all rows
            return 0.0
        stage = solution.standardised[-1 if self._tuned is self.problem else 0]
        seen = held_out.residual_of(self.problem.design.fitted(stage))
        excess = held_out.mean_loss(seen) + self._offset - self.mean[index]
        if excess > self._margin[index]:
            return float(excess)
        # The folds' error on the influential row itself can hide that they are better on all the others.
        rise, error = held_out.trimmed_rise(seen, self._residual(index, self._tuned))
        return rise if rise > _REFUTING * error else 0.0

    def warn_at_edge(self) -> None:
        """Our own grid extends itself as far as it can; the user's can only be pointed out."""
        alphas, best = self.alphas, int(self.mean.argmin())
        if self.has_failed and self.problem.lures:
            self.problem.lures.warn_of_end(alphas[-1], stacklevel=4)
        elif self.is_cut_short:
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
            and self.mean[best] < (1 - SETTLED) * self.mean[best - 1]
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
