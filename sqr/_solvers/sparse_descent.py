"""The default solver on sparse columns: coordinate descent, sped up by truncated Newton steps.

A rare column touches a few rows, so minimising over its coefficient alone is cheap, and can be done exactly even
where those rows have no curvature. That finds the support (Friedman, Hastie and Tibshirani, 2010). Once sweeps make
slow progress, conjugate gradients on the support deal with the correlations (Nocedal and Wright, 2006, section 7.1).
That needs no matrix of the selected columns; but where they are few and the rows many, their Hessian is cheaper.
"""

from functools import lru_cache
from typing import Self

import numpy as np

from .._background import awaited_if
from .._compile import Floats, Ints, compiled, inner, inner_leaf
from .._kernels import Loss, derivatives
from .._threads import ENTRIES_PER_CALL
from .base import Task
from .columns import Columns, combine, correlate, total, weighted_squares
from .line_search import Rows, advance
from .lockstep import Steps
from .optimality import COUNT, IS_CURRENT, WorkingSet, check, inner_target, violation
from .penalty import Penalty
from .smooth import SmoothSolver, damping, is_narrow
from .sparse_gram import Gram, newton_move

_FINISHED, _PAUSED, _GIVEN_UP = range(3)
_MOST_TRIALS = 60  # for one coordinate: enough to double out to any outlier, or to bisect down to rounding
_COORDINATE_SHARE = 0.05  # of its violation: the next coordinates' moves undo any more accuracy
_OF_TARGET, _OF_KKT = 0.3, 0.01  # a sweep skips a column whose violation is below either share
_SLOW_SWEEP = 0.2  # a sweep that leaves more than this share of the KKT residual is followed by a Newton step
_COMMON = 10.0  # rows within a bandwidth, with which a column's loss is smooth enough for Newton's step alone
_STALE = 0.25  # of the KKT residual: an iteration that leaves more is followed by a fresh Hessian
_SLOW_STEP = 0.7  # an iteration that leaves more than this share is followed by a sweep over all columns
_FAIR_STEP = 0.3  # of a Newton step; a shorter one shows that its direction was poor
_SAME_PRODUCT = 1e-12  # a relative difference that is only rounding
_LEAST_BUDGET = 40  # iterations; an ordinary solve takes about ten
_FACTOR_ADVANTAGE = 200  # about the products in an iteration here, over the factors that a hard solve needs there
_PASSES = 50  # over the working set, in one iteration
_MOST_PRODUCTS, _FORCING = 100, 0.03  # conjugate gradients stop after so many, or at this share of the gradient
_LONG_ITERATION = 1_500_000  # entries and rows, from which so many products can take most of a second


@inner_leaf
def _minimise_coordinate(
    loss: Loss,
    spread: float,
    values: Floats,
    scratch: Floats,
    score: float,
    curvature: float,
    coef: float,
    penalty: float,
    positive: bool,
    tol: float,
) -> float:
    """The new coefficient, by Newton's method within a bracket. `scratch` holds the column's own rows.

    Its lines are their residuals, weights, slopes and curvatures; all but the weights are brought up to date.
    """
    count, largest = len(values), 0.0
    residual, weights, slopes, curvatures = (
        scratch[0, :count],
        scratch[1, :count],
        scratch[2, :count],
        scratch[3, :count],
    )
    for at in range(count):
        largest = max(largest, abs(values[at]))
    low, high, reach, goal = (
        -np.inf,
        np.inf,
        spread / largest,
        max(_COORDINATE_SHARE * violation(coef, score, penalty, positive), tol),
    )
    for _ in range(_MOST_TRIALS):
        gradient = np.copysign(penalty, coef if coef != 0.0 else score) - score
        low, high = (coef, high) if gradient < 0.0 else (low, coef)
        length = abs(gradient) / curvature if abs(gradient) < reach * curvature else reach
        reach, trial = 2.0 * max(reach, length), coef - np.copysign(length, gradient)
        if not low < trial < high:
            trial = 0.5 * (low + high)
        if penalty > 0.0 and trial * coef < 0.0:  # the penalty's kink lies on the way
            trial = 0.0
        if not np.isfinite(trial):
            break
        for at in range(count):
            residual[at] -= (trial - coef) * values[at]
        derivatives(loss, residual, weights, slopes, curvatures)
        coef, score, curvature = trial, 0.0, 0.0
        for at in range(count):
            score += slopes[at] * values[at]
            curvature += curvatures[at] * values[at] * values[at]
        if violation(coef, score, penalty, positive) <= goal:
            break
    return coef


@inner_leaf
def _sweep(
    X: Columns,
    loss: Loss,
    spread: float,
    coef: Floats,
    rows: Rows,
    working: Ints,
    penalty: Floats,
    positive: bool,
    tol: float,
    most_rows: int,
    scratch: Floats,
) -> tuple[bool, bool]:
    """Each move leaves the column's zeros alone, and so moves the intercept too: centring would touch every row.

    A selected column with over `most_rows` is left to Newton's step. Returns whether one was, and whether any moved.
    """
    intercept, n, has_left, has_moved = len(coef) - 1, len(rows.residual), False, False
    for j in working:
        is_intercept, start = j == intercept, X.indptr[j]
        count, gain = n if is_intercept else X.indptr[j + 1] - start, X.inverse_sd[j]
        if count > most_rows and coef[j] != 0.0:
            has_left = True
            continue
        values, score, curvature = scratch[4, :count], 0.0, 0.0
        for at in range(count):
            i = np.uint64(at if is_intercept else X.indices[start + at])
            values[at] = gain if is_intercept else gain * X.data[start + at]
            score += rows.slope[i] * values[at]
            curvature += rows.curvature[i] * values[at] * values[at]
        if violation(coef[j], score, penalty[j], positive) <= tol:
            continue
        for at in range(count):
            i = np.uint64(at if is_intercept else X.indices[start + at])
            scratch[0, at], scratch[1, at] = rows.residual[i], X.weights[i]
            scratch[2, at], scratch[3, at] = rows.slope[i], rows.curvature[i]
        new = _minimise_coordinate(loss, spread, values, scratch, score, curvature, coef[j], penalty[j], positive, tol)
        for at in range(count):
            i = np.uint64(at if is_intercept else X.indices[start + at])
            rows.residual[i], rows.slope[i], rows.curvature[i] = scratch[0, at], scratch[2, at], scratch[3, at]
        if not is_intercept:
            coef[intercept] += (new - coef[j]) * gain * X.center[j]
        coef[j], has_moved = new, True
    return has_left, has_moved


@inner
def _conjugate_gradients(
    X: Columns, coef: Floats, score: Floats, rows: Rows, support: Ints, penalty: Floats, ridge: float, change: Floats
) -> Floats:
    """About Newton's move. Overwrites `score` and `change`."""
    size, wide = len(support), np.empty(len(coef))
    remainder, diagonal, direction, move = np.empty(size), np.empty(size), np.empty(size), np.zeros(size)
    weighted_squares(X, support, rows.curvature, diagonal)
    norm = 0.0
    for a in range(size):
        j = support[a]
        remainder[a], diagonal[a] = score[j] - np.copysign(penalty[j], coef[j]), diagonal[a] + ridge
        direction[a] = remainder[a] / diagonal[a]
        norm += remainder[a] * direction[a]
    goal = _FORCING**2 * norm
    for _ in range(_MOST_PRODUCTS):
        if not norm > goal:
            break
        for a in range(size):
            wide[support[a]] = direction[a]
        combine(X, support, wide, change)
        for i in range(len(change)):
            change[i] *= rows.curvature[i]
        correlate(X, support, change, score)
        curvature_along = 0.0
        for a in range(size):
            score[support[a]] += ridge * direction[a]
            curvature_along += direction[a] * score[support[a]]
        length, before, norm = norm / curvature_along, norm, 0.0
        for a in range(size):
            move[a] += length * direction[a]
            remainder[a] -= length * score[support[a]]
            norm += remainder[a] * remainder[a] / diagonal[a]
        for a in range(size):
            direction[a] = remainder[a] / diagonal[a] + norm / before * direction[a]
    return move


@inner
def _newton_step(
    X: Columns,
    loss: Loss,
    spread: float,
    coef: Floats,
    score: Floats,
    rows: Rows,
    working: Ints,
    penalty: Floats,
    kkt: float,
    gram: Gram,
    scratch: Floats,
) -> None:
    """On the support, with its signs fixed. A coefficient that would pass zero stops there. Overwrites `score`."""
    support = working[coef[working] != 0.0]
    size, change, wide = len(support), scratch[0], np.empty(len(coef))
    ridge = damping(total(rows.curvature), spread, kkt)
    if len(gram.hessian):
        move = newton_move(X, gram, rows.curvature, ridge, support, coef, score, penalty)
    else:
        move = _conjugate_gradients(X, coef, score, rows, support, penalty, ridge, change)

    # Stopping some at zero can spoil the direction. The plain one, up to the first zero, always leads downhill.
    for stops_at_zero in (True, False):
        limit, penalty_slope = np.inf, 0.0
        for a in range(size):
            j = support[a]
            wide[j] = move[a]
            if penalty[j] > 0.0 and wide[j] * coef[j] < 0.0:
                wide[j] = -coef[j] if stops_at_zero and abs(wide[j]) > abs(coef[j]) else wide[j]
                limit = min(limit, -coef[j] / wide[j])
            penalty_slope += np.copysign(penalty[j], coef[j]) * wide[j]
        combine(X, support, wide, change)
        step = advance(loss, X.weights, rows, change, penalty_slope, limit)
        for j in support:
            coef[j] = 0.0 if wide[j] != 0.0 and -coef[j] / wide[j] == step else coef[j] + step * wide[j]
        if step > _FAIR_STEP or step == limit:
            return


@inner
def _without_duplicates(
    X: Columns, coef: Floats, working: Ints, penalty: Floats, positive: bool, probe: Floats
) -> Ints:
    """Leave out each column at zero that has a duplicate, which it would only share a coefficient with.

    `probe` is random on the rows with weight, so only duplicates have the same product with it.
    """
    products, is_kept = np.empty(len(coef)), np.ones(len(working), np.bool_)
    correlate(X, working, probe, products)
    marks = np.abs(products[working])
    order, start = np.argsort(marks), 0
    while start < len(order):
        end = start + 1
        while end < len(order) and marks[order[end]] - marks[order[start]] < _SAME_PRODUCT * marks[order[end]]:
            end += 1
        for a in order[start:end]:
            for b in order[start:end]:
                j, duplicate = working[a], working[b]
                if positive and products[j] * products[duplicate] < 0.0:  # a mirror image cannot stand in
                    continue
                if coef[j] == 0.0 and penalty[duplicate] == penalty[j] and (coef[duplicate] != 0.0 or b < a):
                    is_kept[a] = False
        start = end
    return working[is_kept]


@inner_leaf
def _residual_on(
    X: Columns, coef: Floats, score: Floats, rows: Rows, working: Ints, penalty: Floats, positive: bool
) -> float:
    correlate(X, working, rows.slope, score)
    kkt = 0.0
    for j in working:
        kkt = max(kkt, violation(coef[j], score[j], penalty[j], positive))
    return kkt


@inner
def _descend(
    X: Columns,
    loss: Loss,
    spread: float,
    coef: Floats,
    score: Floats,
    rows: Rows,
    working: Ints,
    penalty: Floats,
    positive: bool,
    probe: Floats,
    gram: Gram,
    kkt: float,
    target: float,
    max_iter: int,
) -> int:
    """Iterate on the working set until its KKT residual is at most `target`. Returns the iterations."""
    n, near_share = len(rows.residual), min(total(rows.curvature) * loss.bandwidth, 1.0)
    common = most_rows = int(min(_COMMON / near_share, n)) if len(gram.hessian) else n
    scratch, iterations = np.empty((5, n)), 0
    distinct = _without_duplicates(X, coef, working, penalty, positive, probe)
    while iterations < max_iter:
        iterations += 1
        least = max(_OF_TARGET * target, _OF_KKT * kkt)
        has_left, has_moved = _sweep(
            X, loss, spread, coef, rows, distinct, penalty, positive, least, most_rows, scratch
        )
        before = kkt
        if has_moved or not has_left:
            kkt = _residual_on(X, coef, score, rows, working, penalty, positive)
        if kkt > target and (has_left or kkt > _SLOW_SWEEP * before):
            _newton_step(X, loss, spread, coef, score, rows, working, penalty, kkt, gram, scratch)
            kkt = _residual_on(X, coef, score, rows, working, penalty, positive)
        most_rows = n if kkt > _SLOW_STEP * before else common
        gram.is_stale[0] |= kkt > max(_STALE * before, target)
        if kkt <= target:
            break
    return iterations


@compiled
def _solve(
    task: Task,
    coef: Floats,
    rows: Rows,
    working: WorkingSet,
    gram: Gram,
    random_numbers: Floats,
    done: int,
    max_iter: int,
) -> tuple[int, float, int]:
    """Go on from `done` iterations. Returns why it stopped, the KKT residual and the iterations so far."""
    (X, _, loss, spread, penalty, positive, tol), (score, _, listed, status) = task, working
    n, intercept, probe, allowance = len(X.weights), len(coef) - 1, np.empty(len(X.weights)), ENTRIES_PER_CALL
    derivatives(loss, rows.residual, X.weights, rows.slope, rows.curvature)
    for i in range(n):
        probe[i] = X.weights[i] * random_numbers[i]
    while True:
        kkt, left_out = check(X, rows.slope, coef, penalty, positive, working, tol)
        if kkt <= tol or done >= max_iter or kkt == np.inf:
            return _FINISHED, kkt, done
        entries, size, has_intercept = n, 0, False
        for j in listed[: status[COUNT]]:
            entries, size = entries + X.indptr[j + 1] - X.indptr[j], size + (coef[j] != 0.0)
            has_intercept |= j == intercept
        budget = _LEAST_BUDGET + int(n * size / _FACTOR_ADVANTAGE * size / entries) - done
        if budget <= 0 or allowance <= 0:
            return _GIVEN_UP if budget <= 0 else _PAUSED, kkt, done
        if not has_intercept:  # it moves with every column
            listed[status[COUNT]] = intercept
            status[COUNT] += 1
        most, target = min(max_iter - done, budget, allowance // (_PASSES * entries) + 1), inner_target(tol, left_out)
        columns, status[IS_CURRENT] = listed[: status[COUNT]], False
        iterations = _descend(
            X, loss, spread, coef, score, rows, columns, penalty, positive, probe, gram, kkt, target, most
        )
        done, allowance = done + iterations, allowance - iterations * _PASSES * entries - len(X.data) - len(coef)


@lru_cache(maxsize=1)
def _random_numbers(n: int) -> Floats:
    return np.random.default_rng(0).standard_normal(n)


class SparseDescent(SmoothSolver):
    """Gives up once it has spent about what the factorised Newton method would cost.

    That happens on a fit that nearly interpolates, where the Hessian is too ill-conditioned for anything else.
    """

    def _prepare(self) -> None:
        self._working = self._working._replace(listed=np.empty(0, np.int64))  # one for each solver would rival X
        self._gram = Gram.of(self.X)

    def fork(self) -> Self:
        """The stages share the Hessian."""
        other = super().fork()
        other._gram = self._gram
        return other

    def rest(self) -> None:
        self._residual = None

    def solve(self, penalty: Penalty, tol: float, max_iter: int) -> Steps[tuple[float, int]]:
        task, n, reason, done = self.task(penalty, tol), len(self.y), _PAUSED, 0
        rows = Rows(self.residual, np.empty(n), np.empty(n))
        working = self._working._replace(listed=np.empty(len(self.coef), np.int64))
        while reason == _PAUSED:
            yield None
            before = done
            given = task, self.coef, rows, working, self._gram, _random_numbers(n), done, max_iter
            reason, kkt, done = awaited_if(len(self.X.data) + n > _LONG_ITERATION, _solve, *given)
            if is_narrow(self.loss, self.spread) and reason == _FINISHED and done > before:
                rows, reason = self._after_steps(rows), _PAUSED
        self.has_given_up, working.status[COUNT] = reason == _GIVEN_UP, 0
        return kkt, done
