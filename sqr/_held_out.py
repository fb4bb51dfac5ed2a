"""The held-out rows of all folds, end to end, and their losses."""

from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ._batch import Runs
from ._batch_loop import Fitted
from ._compile import Floats, Ints, compiled_leaf
from ._folds import Fold
from ._kernels import SQUARED, check_loss
from ._reweighting import Problem, Reweighting
from ._robust import share_below, weighted_quantile
from ._solvers.base import Common
from ._threads import by_rows, each, summed_by_rows

_FAR = 1e6  # in spreads of y; a y beyond it would drown the other rows' losses in rounding
_NEAR = 10.0  # in spreads of y; a loss beyond it would set the standard error alone
_TIE = 1e-9  # in spreads of y; a smaller residual is rounding


class Level(NamedTuple):
    """The folds' fits at one alpha."""

    position: int  # in the grid
    alpha: float
    residual: Floats  # of every held-out row
    losses: Floats
    fold_sums: Floats  # of the weighted losses
    mean: float
    size: float  # of the folds' Lasso fits, on average


@compiled_leaf
def _sum_runs(values: Floats, weights: Floats, starts: Ints, out: Floats) -> None:
    for row in range(len(values)):
        for fold in range(len(starts) - 1):
            total = 0.0
            for i in range(np.uint64(starts[fold]), np.uint64(starts[fold + 1])):
                total += values[row, i] * weights[i]
            out[row, fold] = total


class HeldOut:
    """A far y is kept out of all sums. For its row, a "residual" is minus the fit, and a "loss" is the loss less
    that of a fit of zero. That is exact for a y of any size, and changes no difference between two fits.
    """

    def __init__(self, problem: Problem, folds: list[Fold]) -> None:
        design = problem.design
        self._folds, self._loss, self._spread = folds, problem.loss, design.y_spread
        rows = self._rows()
        self._starts = np.array([0, *accumulate(len(fold.held_out) for fold in folds)])
        self.weights = design.stored.weights[rows]
        self.weights /= self.weights.sum()
        self.training_share = sum(fold.n_training for fold in folds) / (len(folds) * len(design.rows))
        is_far = (np.abs(design.y) > _FAR * self._spread) & (problem.loss.kernel != SQUARED)
        self._near_y = np.where(is_far, 0.0, design.y) if is_far.any() else design.y
        self._far = np.flatnonzero(is_far[rows]) if is_far.any() else np.empty(0, np.int64)
        self._far_y = design.y[rows[self._far]]

    def runs(self, problem: Problem) -> Runs:
        problem, y, common = replace(problem, is_shown=False), problem.design.y, Common()

        def run_of(fold: Fold) -> Reweighting:
            if len(self._far):
                return Reweighting(problem, fold.X, np.where(fold.X.weights > 0, y, self._near_y))
            return Reweighting(problem, fold.X, y, watched=fold.held_out, common=common)

        return Runs(list(each(run_of, self._folds, len(y))), [fold.held_out for fold in self._folds])

    def residuals(self, fitted: Fitted) -> Floats:
        """A row for each alpha. A split may hold out a row that it also trains on, and then its run knows a far y."""
        if len(self._far):
            is_seen = np.concatenate([fold.X.weights[fold.held_out] > 0 for fold in self._folds])
            fitted.residuals[:, self._far] -= self._far_y * is_seen[self._far]
        return fitted.residuals

    def residual_of(self, fitted: Floats) -> Floats:
        """Of one fit to all rows."""
        return (self._near_y - fitted)[self._rows()]

    def residual_of_intercepts(self, y: Floats) -> Floats:
        """Of each fold's own quantile of y."""

        def of_fold(fold: Fold) -> Floats:
            is_seen = fold.X.weights > 0
            intercept = weighted_quantile(y[is_seen], fold.X.weights[is_seen], self._loss.quantile)
            return self._near_y[fold.held_out] - intercept

        return np.concatenate(list(each(of_fold, self._folds, len(y))))

    def losses(self, residual: Floats) -> Floats:
        """The rows are the last axis."""
        losses = self._plain_losses(residual.ravel()).reshape(residual.shape)
        if len(self._far):
            fitted, far_y = -residual[..., self._far], self._far_y
            losses[..., self._far] = np.maximum(fitted, far_y) - np.maximum(far_y, 0) - self._loss.quantile * fitted
        return losses

    def trimmed_losses(self, residual: Floats, reference: Floats) -> tuple[Floats, Floats]:
        """The losses of both, with residuals cut off well beyond most of the reference's."""
        residual, reference = self._whole(residual), self._whole(reference)
        cap = 3 * weighted_quantile(np.abs(reference), self.weights, 0.9)
        return self._plain_losses(residual.clip(-cap, cap)), self._plain_losses(reference.clip(-cap, cap))

    def offsets(self, residual: Floats) -> Floats:
        """What makes `losses` whole. A y that is far beyond its fit too counts as only far."""
        offsets, cap = np.zeros(len(residual)), np.maximum(_FAR * self._spread, 2 * np.abs(residual[self._far]))
        offsets[self._far] = self._plain_losses(self._far_y.clip(-cap, cap))
        return offsets

    def less_unavoidable(self, offsets: Floats, least_losses: Floats) -> Floats:
        """The offsets, less the part of each outlier's loss that no fit avoids."""
        usual = self._plain_losses(np.array([-1, 1]) * _NEAR * self._spread).max()
        return offsets - np.maximum(least_losses + offsets - usual, 0)

    def sum_by_fold(self, values: Floats) -> Floats:
        """Of the weighted values. The rows are the last axis."""
        sums = np.empty((*values.shape[:-1], len(self._folds)))
        _sum_runs(values.reshape(-1, len(self.weights)), self.weights, self._starts, sums.reshape(-1, len(self._folds)))
        return sums

    def is_worse(self, level: Level, other: Level, evidence: float) -> bool:
        """By more than so many paired standard errors?"""
        rise = level.mean - other.mean

        def squares(weights: Floats, own: Floats, others: Floats) -> tuple[float]:
            return (np.square(weights * (own - others - rise)).sum(),)

        return bool(rise > evidence * np.sqrt(summed_by_rows(squares, self.weights, level.losses, other.losses)[0]))

    def share_below(self, residual: Floats) -> float:
        return share_below(self._whole(residual), self.weights, self._loss.quantile, _TIE * self._spread)

    def calibrating_shift(self, residual: Floats) -> float:
        """A new residual falls below the kth smallest of n with probability k / (n + 1)."""
        extra = np.square(self.weights).sum()
        level = np.clip(self._loss.quantile * (1 + extra) - extra / 2, 0, 1)
        return weighted_quantile(self._whole(residual), self.weights, level)

    def _rows(self) -> Ints:
        return np.concatenate([fold.held_out for fold in self._folds])

    def _whole(self, residual: Floats) -> Floats:
        if len(self._far):
            residual = residual.copy()
            residual[self._far] += self._far_y
        return residual

    def _plain_losses(self, residual: Floats) -> Floats:
        if self._loss.kernel == SQUARED:
            return residual**2
        return by_rows(lambda values: check_loss(values, self._loss.quantile), residual)
