"""All folds walk down the grid together, and stop once the least held-out loss is clearly behind."""

import numbers
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from ._batch_loop import Reach
from ._compile import Floats
from ._descent import CLIP, FULL
from ._grid import make_grid
from ._held_out import HeldOut, Level
from ._leaps import STRIDE, Leaps, TallLeaps
from ._pilot import Pilot
from ._reweighting import Problem
from ._robust import weighted_quantile
from ._score_test import ScoreTest

# The early stop needs all three: the alpha has fallen by this factor since the best one, the loss is higher
# by this many paired standard errors, and the folds' Lasso fits have grown by this many columns.
_STOP_FALL, _STOP_EVIDENCE, _STOP_GROWTH = 1.3, 2.0, 10
# The same three for a best fit of `_DEAR_SIZE`: its curve is smooth, and each further alpha costs more than the last.
_DEAR_FALL, _DEAR_EVIDENCE, _DEAR_GROWTH = 1.1, 3.0, 40
_RIDGE_FALL = 4.0  # stands in for that growth with a ridge term on wide data, where all columns may be in already
_MANY_ROWS = 20_000  # held out, from which the walk leaps wherever it can
_LONG_ROWS = 10  # sparse entries, beside which a few more numbers for each row take little memory
# From so many columns on, the walk need not reach the pilot's size if its errors are within a factor of the pilot's:
# the first with half the pilot's columns or more, the second with fewer.
_DEAR_SIZE, _AS_GOOD, _BETTER = 100, 1.1, 0.9
_FAR_WORSE = 1.4  # times the pilot's errors: more than a Lasso's shrinkage or a fold's fewer rows usually cost
_HOPED_GAIN = 2.0  # times what the pilot gained from a size on: no larger rise of the loss would be made good
_MOST_USED = 2 / 3  # columns for each of a fold's rows, up to which a Lasso's variance is like that of least squares
_ROUNDING, _SOLVER_NOISE = 1e-13, 0.02  # relative changes in the loss that mean nothing; the second is times tol
_PLATEAU = 10.0  # times tol, in spreads: a change that the solves' errors can make. Alike in all rows, it seems real
_PERFECT = 1e-11  # of the spread of y: a residual that is only rounding
_LEFT_ZERO = 0.02  # a relative change in the loss, from the top of the grid
SETTLED = 1e-3  # a relative change in the fit so small that lower alphas need no visit


@dataclass(frozen=True)
class Search:
    """How a grid is walked."""

    alphas: Any
    tune_on: str
    early_stop: bool
    pilot: Pilot | None = None  # the walk does not end before it has found what this did
    rule: str = "min"

    @property
    def may_stop(self) -> bool:
        return self.early_stop and isinstance(self.alphas, numbers.Integral)


def _flooded(size: float) -> float:
    """Like columns can enter in dear floods. This far beyond the best fit's size, they have."""
    return min(4 * size + 100, 1.5 * size + 200)


def _typical_size(residual: Floats, weights: Floats, scale: float) -> float:
    """A clipped mean. Of two like fits, the medians would differ twice as much by chance."""
    return float(weights @ np.minimum(np.abs(residual), CLIP / 2 * scale))


def _clearly_worse(level: Level, best: Level, held_out: HeldOut, is_wide_ridge: bool) -> bool:
    has_grown = level.size >= best.size + _STOP_GROWTH or (is_wide_ridge and best.alpha > _RIDGE_FALL * level.alpha)
    if level.size > _flooded(best.size) or (best.alpha >= _STOP_FALL * level.alpha and has_grown):
        evidence = _STOP_EVIDENCE
    elif _DEAR_SIZE <= best.size <= level.size - _DEAR_GROWTH and best.alpha >= _DEAR_FALL * level.alpha:
        evidence = _DEAR_EVIDENCE
    else:
        return False
    return held_out.is_worse(level, best, evidence)


class Walk:
    """Gives the levels that it visits, and keeps the `best` so far. Each takes back any with no higher alpha."""

    def __init__(self, problem: Problem, held_out: HeldOut, search: Search) -> None:
        self.problem, self.held_out, self._search = problem, held_out, search
        self.grid = make_grid(problem, search.alphas)
        self.has_failed = False  # to solve an alpha, which ended the walk
        self.is_cut_short = False  # and the loss still fell there
        self.is_wide_ridge = problem.structure.has_ridge and problem.design.n_free >= len(problem.design.rows)
        self.runs = held_out.runs(problem)
        self._is_tall = search.may_stop and len(held_out.weights) >= _MANY_ROWS
        only_minimum = search.may_stop and search.rule == "min"
        self._leaps = (TallLeaps if self._is_tall else Leaps)(self.grid, self.runs[0], held_out, only_minimum)
        self._test = ScoreTest(problem, self.runs, held_out.weights) if self._is_tall else None
        self._ahead: deque[Level] = deque()
        self._passed: dict[int, Level] = {}  # by position: fitted before the walk turned back
        # The score test reads the solvers' own state; and beside a narrow X, the levels' residuals are large.
        is_narrow = problem.design.is_tall or 0 < len(problem.design.stored.data) < _LONG_ROWS * len(held_out.weights)
        self._keeps_passed = not (self._is_tall and is_narrow)

    def __iter__(self) -> Iterator[Level]:
        index, last, leaps = 0, None, self._leaps
        while True:
            level = self._visit(index, last)
            if last and (origin := leaps.turning_back(index, level, last, self.best)):
                if self._keeps_passed:
                    self._passed |= {own.position: own for own in (last, level) if own and own is not origin}
                index, last = origin.position + 1, origin
                self.best: Level = min(self.best, origin, key=lambda other: other.position)
                continue
            if level is None:
                self.has_failed, self.is_cut_short = True, last is self.best
                return
            if last is None:
                self._top_mean = level.mean
            if last is None or level.mean < self.best.mean:
                self.best = level
            yield level
            if index == len(self.grid.levels) - 1 or (last and self._is_past_minimum(level, last)):
                return
            leap = leaps.length(level, last, self.best) if last and not self._ahead else 1
            index, last = index + leap if leap > 1 else self._next_index(level, last), level

    def _reach(self, index: int, last: Level | None) -> Reach:
        """Up to there, the walk will not stop."""
        if self._leaps.is_under_way or index >= self.grid.count:
            return Reach()
        if not self._search.may_stop:
            return Reach(self.grid.count)
        alpha, size = (self.best.alpha, self.best.size) if last else (self.grid.levels[0], 0.0)
        fall = _STOP_FALL if size < _DEAR_SIZE else _DEAR_FALL
        before_fall = int(np.count_nonzero(self.grid.levels[index:] > alpha / fall))
        return Reach(before_fall + 1, size + _STOP_GROWTH, _flooded(size))

    def _fit_ahead(self, index: int, last: Level | None) -> Iterator[Level]:
        end = min([max(self.grid.count, index + 1), *(position for position in self._passed if position > index)])
        alphas, held_out = self.grid.levels[index:end], self.held_out
        may_fail = index >= self.grid.count or bool(last and (self.problem.most_pivots or self.problem.lures))
        fitted = self.runs.fit(np.array(alphas), self._reach(index, last), may_fail)
        if len(fitted.sizes):
            residuals, sizes = held_out.residuals(fitted), fitted.sizes[:, :, 0].sum(axis=1) / len(self.runs)
            sums = held_out.fold_sums(residuals)
            own = map(np.copy, residuals) if len(residuals) > 1 else residuals  # or the best would keep all alive
            columns = alphas.tolist(), own, sums, sums.sum(axis=1).tolist(), sizes.tolist()
            yield from map(Level, count(index), *columns)

    def _visit(self, index: int, last: Level | None) -> Level | None:
        """None if it cannot be solved, and need not be."""
        if not self._ahead:
            self._ahead.extend([self._passed.pop(index)] if index in self._passed else self._fit_ahead(index, last))
        if not self._ahead:
            return None
        level = self._ahead.popleft()
        noise = _ROUNDING * (abs(level.mean) + self.problem.design.y_spread)
        if self._is_tall:
            noise += _SOLVER_NOISE * self.problem.tol * min(abs(level.mean), self.problem.scale)
        if last and abs(level.mean - last.mean) <= noise:
            return level._replace(mean=last.mean)  # on a plateau, rounding must not choose the alpha
        return level

    def _is_past_minimum(self, level: Level, last: Level) -> bool:
        best, is_spare = self.best, level.position + 1 >= self.grid.count
        if self.grid.is_ours and is_spare and self.is_wide_ridge and self._has_interpolated(level, last):
            return True
        if self._search.may_stop and best.alpha >= _STOP_FALL * level.alpha and self._is_perfect(best):
            return True
        if self._test and level.mean == last.mean == best.mean and self._test.finds_only_noise(level):
            return True
        is_dear = level.size >= max(_DEAR_SIZE, best.size + _STOP_GROWTH) and best.alpha >= _STOP_FALL * level.alpha
        if self._search.may_stop and is_dear and self.held_out.is_ruined(level, best):
            return True
        if not self.grid.is_ours or level is best or self._is_as_at_top(level) or self._falls_short_of_pilot(level):
            return False
        # Collinear columns give minima that deeper ones follow, while the model is still small.
        is_past = is_spare and level.size >= best.size + _STOP_GROWTH and level.mean >= last.mean
        if (self._search.early_stop or is_spare) and level.mean > best.mean + self._error_of_solves():
            is_past = is_past or _clearly_worse(level, best, self.held_out, self.is_wide_ridge)
        return is_past and not self._lacks_plain_signal(level) and not (self._test and self._test.finds_signal(level))

    def _error_of_solves(self) -> float:
        """In the held-out loss. In a tail the loss is small, and the intercept's error is not."""
        problem, quantile = self.problem, self.problem.loss.quantile
        spread = min(abs(self.best.mean) / (4 * quantile * (1 - quantile)), problem.design.y_spread)
        return _PLATEAU * problem.tol * spread

    def _is_as_at_top(self, level: Level) -> bool:
        """The adaptive penalty can keep the empty model over the whole counted grid, while its first stage fills up."""
        return max(level.mean, self._top_mean) <= self.best.mean + self._error_of_solves()

    def _lacks_plain_signal(self, level: Level) -> bool:
        """A Lasso can outgrow the pilot's long before it fits as well: in a tail, or if the columns' penalties differ.

        Its loss rises meanwhile, and a concave penalty's then drops at once.
        """
        pilot, problem = self._search.pilot, self.problem
        is_unlike = problem.has_ties or problem.structure.positive  # the pilot is smoothed, and takes either sign
        return bool(pilot and not is_unlike and level.size < _DEAR_SIZE and self._errs_beyond(pilot, _FAR_WORSE))

    def _errs_beyond(self, pilot: Pilot, factor: float) -> bool:
        """Does the best fit, by so many times the pilot's errors?"""
        residual, weights = self.best.residual, self.held_out.weights
        own = _typical_size(residual - weighted_quantile(residual, weights, 0.5), weights, pilot.scale)
        return own > factor * _typical_size(pilot.left_out_residual(), self.problem.design.stored.weights, pilot.scale)

    def _is_perfect(self, level: Level) -> bool:
        """Does it predict every held-out row? No lower alpha can beat that, and their solves are among the dearest."""
        least = _PERFECT * self.problem.design.y_spread
        return level.mean <= least and bool(np.abs(level.residual).max() <= least)

    def _falls_short_of_pilot(self, level: Level) -> bool:
        pilot, best = self._search.pilot, self.best
        if pilot is None or level.size >= pilot.size:
            return False
        if level.size >= _DEAR_SIZE and self._is_too_far_in(pilot, level):
            return False
        if best.size < _DEAR_SIZE:
            return True
        if self.problem.structure.is_linear and level.mean - best.mean > _HOPED_GAIN * pilot.gain_beyond(level.size):
            return False
        if level.size > FULL * self.held_out.training_share * self.problem.design.effective_rows:
            return False  # the folds have too few rows to follow the pilot
        factor = _AS_GOOD if best.size >= pilot.size / 2 else _BETTER
        # On a fold's fewer rows, the pilot's columns would cost more: the variance goes as 1 / (1 - columns / rows).
        used = min(pilot.size / self.problem.design.effective_rows, self.held_out.training_share * _MOST_USED)
        factor *= np.sqrt((1 - used) / (1 - used / self.held_out.training_share))
        return self._errs_beyond(pilot, float(factor))

    def _is_too_far_in(self, pilot: Pilot, level: Level) -> bool:
        """In a tail, each column pulls a fit towards the median. Pulled so far, would the pilot lose to the best?"""
        design, held_out, left_out = self.problem.design, self.held_out, pilot.left_out_residual()
        rows, share = slice(len(design.rows)), held_out.share_below(level.residual)
        shift = weighted_quantile(left_out[rows], design.stored.weights[rows], share)
        return held_out.trimmed_rise(held_out.residual_of(design.y - left_out + shift), self.best.residual)[0] >= 0

    def _has_settled(self, level: Level, last: Level) -> bool:
        moved, size = (
            np.abs(values) @ self.held_out.weights for values in (level.residual - last.residual, level.residual)
        )
        return bool(moved <= SETTLED * (1 - level.alpha / last.alpha) * size)

    def _has_interpolated(self, level: Level, last: Level) -> bool:
        """On wide data, a ridge fit has a limit as alpha falls, and that can be the best of all.

        A fit that a heavy ridge term still holds near zero moves little too, hence the look at its loss.
        """
        has_left_zero = abs(level.mean - self._top_mean) > _LEFT_ZERO * abs(self._top_mean)
        return has_left_zero and level.size > len(self.problem.design.rows) / 2 and self._has_settled(level, last)

    def _next_index(self, level: Level, last: Level | None) -> int:
        end = len(self.grid.levels) - 1
        if level.position + 1 < self.grid.count:
            return level.position + 1
        is_full = level.size >= self.problem.design.n_free and not self._is_as_at_top(level)
        if last and is_full and self._has_settled(level, last):
            return end
        stride = 2 * STRIDE if self._is_tall else STRIDE
        return min(level.position + (1 if level is self.best else stride), end)
