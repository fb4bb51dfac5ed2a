"""The held-out rows of all folds, end to end, and their losses."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ._batch import Runs
from ._batch_loop import Fitted
from ._compile import Floats, Ints
from ._folds import Fold
from ._kernels import SQUARED, check_loss
from ._loss_sums import Scoring, add_up_losses, lower_to_losses, paired_sums
from ._reweighting import Problem, Reweighting
from ._robust import share_below, weighted_quantile
from ._solvers.base import Common
from ._threads import by_rows, each

_FAR = 1e6  # in spreads of y; a y beyond it would drown the other rows' losses in rounding
_NEAR = 10.0  # in spreads of y; a loss beyond it would set the standard error alone
_WILD, _SIGNS = 30.0, 3.0  # a change in a prediction, in spreads of y; and standard errors of a sign test on such
_TIE = 1e-9  # in spreads of y; a smaller residual is rounding


class Level(NamedTuple):
    """The folds' fits at one alpha."""

    position: int  # in the grid
    alpha: float
    residual: Floats  # of every held-out row
    fold_sums: Floats  # of the weighted losses
    mean: float
    size: float  # of the folds' Lasso fits, on average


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
        spread_out = np.where(is_far, design.y, 0.0)[rows] if len(self._far) else np.empty(0)
        self._scoring = Scoring(self.weights, spread_out, float(self._loss.quantile), self._loss.kernel == SQUARED)

    def runs(self, problem: Problem) -> Runs:
        problem, y, common = replace(problem, is_shown=False), problem.design.y, Common()

        def run_of(fold: Fold) -> Reweighting:
            if len(self._far):
                return Reweighting(problem, X := fold.X, np.where(X.weights > 0, y, self._near_y))
            given = problem, fold.columns, y
            return Reweighting(*given, watched=fold.held_out, common=common, row_weights=fold.row_weights)

        return Runs(list(each(run_of, self._folds, len(y))), [fold.held_out for fold in self._folds])

    def residuals(self, fitted: Fitted) -> Floats:
        """A row for each alpha."""
        if len(self._far):
            fitted.residuals[:, self._far] -= self._seen_far_y
        return fitted.residuals

    @cached_property
    def _seen_far_y(self) -> Floats:
        """A split may hold out a row that it also trains on, and then its run knows a far y. The others are 0."""
        is_seen = np.concatenate([fold.X.weights[fold.held_out] > 0 for fold in self._folds])
        return np.where(is_seen[self._far], self._far_y, 0.0)

    def residual_of(self, fitted: Floats) -> Floats:
        """Of one fit to all rows."""
        residual, result = by_rows(np.subtract, self._near_y, fitted), np.empty(len(self.weights))

        def pick(at: int) -> None:
            residual.take(self._folds[at].held_out, out=result[self._starts[at] : self._starts[at + 1]], mode="clip")

        list(each(pick, range(len(self._folds)), len(result)))
        return result

    def residual_of_intercepts(self, y: Floats) -> Floats:
        """Of each fold's own quantile of y."""

        def of_fold(fold: Fold) -> Floats:
            weights = fold.X.weights
            is_seen = weights > 0
            intercept = weighted_quantile(y[is_seen], weights[is_seen], self._loss.quantile)
            return self._near_y[fold.held_out] - intercept

        return np.concatenate(list(each(of_fold, self._folds, len(y))))

    def fold_sums(self, residuals: Floats) -> Floats:
        """Of the weighted losses, with a row for each of the residuals'."""
        sums = np.empty((len(residuals), len(self._folds)))
        add_up_losses(self._scoring, residuals, self._starts, sums)
        return sums

    def mean_loss(self, residual: Floats) -> float:
        return float(self.fold_sums(residual[None]).sum())

    def lower_to_losses(self, least: Floats, level: Level) -> None:
        lower_to_losses(self._scoring, level.residual, least)

    def trimmed_rise(self, residual: Floats, reference: Floats) -> tuple[float, float]:
        """How far the loss is above the reference's, with residuals cut off well beyond most of the reference's.

        Also a cautious standard error, if it is above.
        """
        residual, reference = self._whole(residual), self._whole(reference)
        cap = 3 * weighted_quantile(by_rows(np.abs, reference), self.weights, 0.9)
        given = self._scoring._replace(far_y=np.empty(0)), residual, reference, cap
        if (rise := paired_sums(*given, 0.0)[0]) <= 0:
            return rise, 0.0
        _, variance, squares = paired_sums(*given, rise)
        return rise, math.sqrt(max(variance, squares / 4))

    def offsets(self, residual: Floats) -> Floats:
        """What makes the losses whole. A y that is far beyond its fit too counts as only far."""
        offsets, cap = np.zeros(len(residual)), np.maximum(_FAR * self._spread, 2 * np.abs(residual[self._far]))
        offsets[self._far] = self._plain_losses(self._far_y.clip(-cap, cap))
        return offsets

    def less_unavoidable(self, offsets: Floats, least_losses: Floats) -> Floats:
        """Each fold's sum of the weighted offsets, less the part of each outlier's loss that no fit avoids."""
        usual = self._plain_losses(np.array([-1, 1]) * _NEAR * self._spread).max()

        def left(weights: Floats, offsets: Floats, least_losses: Floats) -> Floats:
            return weights * (offsets - np.maximum(least_losses + offsets - usual, 0))

        return self.sum_by_fold(by_rows(left, self.weights, offsets, least_losses))

    def sum_by_fold(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts[:-1])

    def is_worse(self, level: Level, other: Level, evidence: float) -> bool:
        """By more than so many paired standard errors?"""
        rise, given = level.mean - other.mean, (self._scoring, level.residual, other.residual, math.inf)
        return rise > 0 and rise > evidence * math.sqrt(paired_sums(*given, rise)[1])

    def is_ruined(self, level: Level, other: Level) -> bool:
        """Is it worse by more than any fit could gain on ordinary rows, and are its wild predictions mostly misses?

        Rare columns do that once they pass through outliers. The largest miss then sets the standard error alone.
        """
        if level.mean - other.mean <= self._spread or self._loss.kernel == SQUARED:
            return False
        is_wild = np.abs(level.residual - other.residual) > _WILD * self._spread
        own, others = (np.abs(self._whole(fit.residual)[is_wild]) for fit in (level, other))
        return bool(np.sign(own - others).sum() > _SIGNS * math.sqrt(len(own)))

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
        return residual**2 if self._loss.kernel == SQUARED else check_loss(residual, self._loss.quantile)
