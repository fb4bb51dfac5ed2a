"""The default solver on sparse columns: coordinate descent, sped up by truncated Newton steps.

A rare column touches a few rows, so minimising over its coefficient alone is cheap, and can be done exactly even
where those rows have no curvature. That finds the support (Friedman, Hastie and Tibshirani, 2010). Once sweeps make
slow progress, conjugate gradients on the support deal with the correlations (Nocedal and Wright, 2006, section 7.1).
That needs no matrix of the selected columns; but where the rows are many and short, the Hessian is cheaper.
"""

from typing import Self

import numpy as np

from .._background import awaited_if
from .._compile import Floats, Ints, OneSignature, compiled, inner
from .._kernels import Loss
from .._threads import ENTRIES_PER_CALL
from .base import Task, follow_coefficient
from .columns import Columns, total, weighted_squares
from .duplicates import Probe, without_duplicates
from .far_fits import damp_rows, reach_of
from .line_search import Rows, advance, finish_rows
from .lockstep import Steps
from .optimality import COUNT, IS_CURRENT, WorkingSet, check, inner_target, violation
from .penalty import Penalty, ridge_of
from .short_rows import ShortRows, combine_quickly, correlate_quickly
from .smooth import SmoothSolver, damping, is_narrow
from .sparse_gram import Gram, KeptGram, is_ready, mark_stale, newton_move, ridges_for_old
from .sparse_sweep import OF_TARGET, room_to_pick, sweep

_FINISHED, _PAUSED, _GIVEN_UP = range(3)
_OF_KKT = 0.01  # a sweep also skips a column whose violation is below this share
_SLOW_SWEEP = 0.2  # a sweep that leaves more than this share of the KKT residual is followed by a Newton step
_COMMON = 10.0  # rows within a bandwidth, with which a column's loss is smooth enough for Newton's step alone
_STALE = 0.25  # of the KKT residual: an iteration that leaves more is followed by a fresh Hessian
_SLOW_STEP = 0.7  # an iteration that leaves more than this share is followed by a sweep over all columns
_FAIR_STEP = 0.3  # of a Newton step; a shorter one shows that its direction was poor
_LEAST_BUDGET = 40  # iterations; an ordinary solve takes about ten
_FACTOR_ADVANTAGE = 200  # about the products in an iteration here, over the factors that a hard solve needs there
_PASSES = 50  # over the working set, in one iteration
_MOST_PRODUCTS, _FORCING = 100, 0.03  # conjugate gradients stop after so many, or at this share of the gradient
# They also stop once holding coefficients at zero could cost this share of what the move gains. Among dependent
# columns, such as nested factors, the move would grow without end, and the first zero would cut it to nothing.
_MOST_LOST = 0.1
_PATIENCE, _FAR_EFFORT = 4, 3  # after so many iterations, a far fit gets its own damping, and this many times both
_LONG_ITERATION = 1_500_000  # entries and rows, from which so many products can take most of a second


@inner
def _conjugate_gradients(
    task: Task,
    short: ShortRows,
    coef: Floats,
    score: Floats,
    curvature: Floats,
    support: Ints,
    ridge: float,
    most: int,
    change: Floats,
) -> Floats:
    """About Newton's move. Overwrites `score` and `change`."""
    X, penalty, (l1, ridges), size, wide = task.X, task.penalty, task.elastic, len(support), np.empty(len(coef))
    remainder, diagonal, direction, move = np.empty(size), np.empty(size), np.empty(size), np.zeros(size)
    weighted_squares(X, support, curvature, diagonal)
    norm = 0.0
    for a in range(size):
        j = support[a]
        remainder[a] = score[j] - np.copysign(penalty[j], coef[j])
        diagonal[a] += ridge + ridge_of(ridges, j)
        direction[a] = remainder[a] / diagonal[a]
        norm += remainder[a] * direction[a]
    goal, gained, lost = _FORCING**2 * norm, 0.0, 0.0
    for _ in range(most):
        if not norm > goal or lost > _MOST_LOST * gained:
            break
        for a in range(size):
            wide[support[a]] = direction[a]
        combine_quickly(X, short, support, wide, change)
        for i in range(len(change)):
            change[i] *= curvature[i]
        correlate_quickly(X, short, support, change, score)
        curvature_along = 0.0
        for a in range(size):
            score[support[a]] += (ridge + ridge_of(ridges, support[a])) * direction[a]
            curvature_along += direction[a] * score[support[a]]
        length, before, norm = norm / curvature_along, norm, 0.0
        gained, lost = gained + length * before, 0.0
        for a in range(size):
            move[a] += length * direction[a]
            beyond = min((coef[support[a]] + move[a]) * np.sign(coef[support[a]]), 0.0)
            lost += beyond * beyond * diagonal[a] * (l1[support[a]] > 0.0)
            remainder[a] -= length * score[support[a]]
            norm += remainder[a] * remainder[a] / diagonal[a]
        for a in range(size):
            direction[a] = remainder[a] / diagonal[a] + norm / before * direction[a]
    return move


@inner
def _newton_step(
    task: Task,
    short: ShortRows,
    coef: Floats,
    score: Floats,
    rows: Rows,
    working: Ints,
    kkt: float,
    reach: float,
    gram: Gram,
    change: Floats,
) -> None:
    """On the support, with its signs fixed. A coefficient that would pass zero stops there. Overwrites `score`."""
    X, _, loss, spread, penalty, _, _, elastic = task
    is_centre = (working == len(coef) - 1) & (X.inverse_sd[-1] > 0.0)  # the intercept, which may happen to be 0
    support = working[(coef[working] != 0.0) | is_centre]
    size, wide = len(support), np.empty(len(coef))
    curvature, mean, most = rows.curvature, total(rows.curvature), _MOST_PRODUCTS
    ridge = damping(mean, spread, kkt / reach)
    if reach == 1.0 and is_ready(gram, X, short, curvature, mean):
        ridges = ridges_for_old(X, gram.hessian, curvature, mean, ridge, support)
        move = newton_move(task, gram.hessian, mean, support, ridges, coef, score)
    else:
        if reach > 1.0:
            curvature, most = np.empty(len(change)), _FAR_EFFORT * most
            damp_rows(loss, rows.residual, X.weights, rows.curvature, kkt, curvature)
        move = _conjugate_gradients(task, short, coef, score, curvature, support, ridge, most, change)

    # Stopping some at zero can spoil the direction. The plain one, up to the first zero, always leads downhill.
    for stops_at_zero in (True, False):
        limit, penalty_slope, bend = np.inf, 0.0, 0.0
        for a in range(size):
            j = support[a]
            wide[j] = move[a]
            if elastic.l1[j] > 0.0 and wide[j] * coef[j] < 0.0:
                wide[j] = -coef[j] if stops_at_zero and abs(wide[j]) > abs(coef[j]) else wide[j]
                limit = min(limit, -coef[j] / wide[j])
            penalty_slope += np.copysign(penalty[j], coef[j]) * wide[j]
            bend += ridge_of(elastic.ridge, j) * wide[j] * wide[j]
        combine_quickly(X, short, support, wide, change)
        step = advance(loss, X.weights, rows, change, penalty_slope, bend, limit)
        for j in support:
            coef[j] = 0.0 if wide[j] != 0.0 and -coef[j] / wide[j] == step else coef[j] + step * wide[j]
            follow_coefficient(task, j, coef[j])
        if step > _FAIR_STEP or step == limit:
            return


@inner
def _residual_on(task: Task, short: ShortRows, coef: Floats, score: Floats, rows: Rows, working: Ints) -> float:
    correlate_quickly(task.X, short, working, rows.slope, score)
    kkt = 0.0
    for j in working:
        kkt = max(kkt, violation(coef[j], score[j], task.penalty[j], task.positive))
    return kkt


@inner
def _descend(
    task: Task,
    short: ShortRows,
    coef: Floats,
    score: Floats,
    rows: Rows,
    working: Ints,
    probe: Probe,
    gram: Gram,
    kkt: float,
    target: float,
    done: int,
    max_iter: int,
    passes: int,
    is_slow: bool,
) -> tuple[int, int, bool]:
    """Iterate on the working set until its KKT residual is at most `target`, or the `passes` over it are spent.

    Returns the new `done`, the passes made, and whether the last iteration `is_slow`.
    """
    X, y, loss, spread = task[:4]
    n, near_share = len(rows.residual), min(total(rows.curvature) * loss.bandwidth, 1.0)
    common = int(min(_COMMON / near_share, n))
    distinct = without_duplicates(task, coef, working, probe)
    scratch, made = (np.empty(n), room_to_pick(X, distinct)), 0
    while done < max_iter and made <= passes:
        least, most_rows = max(OF_TARGET * target, _OF_KKT * kkt), n if is_slow else common
        has_left, has_moved = sweep(task, coef, rows, distinct, least, most_rows, scratch)
        before, reach = kkt, 1.0
        if has_moved or not has_left:
            kkt = _residual_on(task, short, coef, score, rows, working)
        if kkt > target and (has_left or kkt > _SLOW_SWEEP * before):
            reach = reach_of(loss, y, rows.residual, X.weights, spread) if done >= _PATIENCE else 1.0
            _newton_step(task, short, coef, score, rows, working, kkt, reach, gram, scratch[0])
            kkt = _residual_on(task, short, coef, score, rows, working)
        done, made = done + 1, made + _PASSES * (_FAR_EFFORT if reach > 1.0 else 1)
        is_slow = kkt > max(_SLOW_STEP * before, target)
        if kkt > max(_STALE * before, target):
            mark_stale(gram)
        if kkt <= target:
            break
    return done, made, is_slow


@inner
def _fill_rows(task: Task, short: ShortRows, coef: Floats, rows: Rows) -> None:
    combine_quickly(task.X, short, np.arange(len(coef))[coef != 0.0], coef, rows.residual)
    finish_rows(task.loss, task.y, task.X.weights, rows)


@compiled
def _solve(
    task: Task,
    short: ShortRows,
    coef: Floats,
    rows: Rows,
    working: WorkingSet,
    gram: Gram,
    probe: Probe,
    done: int,
    max_iter: int,
    is_slow: bool,
) -> tuple[int, float, int, bool]:
    """Go on from `done` iterations. Returns why it stopped, the KKT residual, and the new `done` and `is_slow`.

    It fills the `rows` itself: at each call of its own for that, a thread could lose Python's lock to another.
    """
    (X, y, loss, spread, penalty, positive, tol, _), (score, _, listed, status) = task, working
    n, intercept, allowance = len(X.weights), len(coef) - 1, ENTRIES_PER_CALL
    _fill_rows(task, short, coef, rows)
    while True:
        kkt, left_out = check(X, rows.slope, coef, penalty, positive, working, tol)
        if kkt <= tol or done >= max_iter or kkt == np.inf:
            return _FINISHED, kkt, done, is_slow
        entries, size, has_intercept = n, 0, False
        for j in listed[: status[COUNT]]:
            entries, size = entries + X.indptr[j + 1] - X.indptr[j], size + (coef[j] != 0.0)
            has_intercept |= j == intercept
        is_far = done >= _PATIENCE and reach_of(loss, y, rows.residual, X.weights, spread) > 1.0
        advantage = _FACTOR_ADVANTAGE * (_FAR_EFFORT if is_far else 1)
        budget = _LEAST_BUDGET + int(n * size / advantage * size / entries) - done
        if budget <= 0 or allowance <= 0:
            return _GIVEN_UP if budget <= 0 else _PAUSED, kkt, done, is_slow
        if not has_intercept:  # it moves with every column
            listed[status[COUNT]] = intercept
            status[COUNT] += 1
        most, passes, target = min(max_iter, done + budget), allowance // entries, inner_target(tol, left_out)
        columns, status[IS_CURRENT] = listed[: status[COUNT]], False
        done, passes, is_slow = _descend(
            task, short, coef, score, rows, columns, probe, gram, kkt, target, done, most, passes, is_slow
        )
        allowance -= passes * entries + len(X.data) + len(coef)


_go_on = OneSignature(_solve)


class SparseDescent(SmoothSolver):
    """Gives up once it has spent about what the factorised Newton method would cost.

    That happens on a fit that nearly interpolates, where the Hessian is too ill-conditioned for anything else.
    """

    def __init__(self, X: Columns, y: Floats, spread: float, loss: Loss, start: Floats, short: ShortRows) -> None:
        self._short = short
        super().__init__(X, y, spread, loss, start)

    def _prepare(self) -> None:
        self._working = self._working._replace(listed=np.empty(0, np.int64))  # one for each solver would rival X
        self._gram, self._probe = KeptGram(self.X, self._short), Probe.of(self.X)

    def fork(self) -> Self:
        """The stages share the Hessian, the probe and the rows."""
        other = self.twin()
        other.coef, other._working, other._residual = self.coef.copy(), self._working.copy(), None
        return other

    def rest(self) -> None:
        self._residual = None

    def copy_residuals(self, watched: Ints, out: Floats) -> None:
        super().copy_residuals(watched, out)
        self.rest()

    def solve(self, penalty: Penalty, tol: float, max_iter: int) -> Steps[tuple[float, int]]:
        task, n, reason, done = self.task(penalty, tol), len(self.y), _PAUSED, 0
        self._residual, is_slow = np.empty(n), False
        rows = Rows(self._residual, np.empty(n), np.empty(n))
        working = self._working._replace(listed=np.empty(len(self.coef), np.int64))
        while reason == _PAUSED:
            yield None
            before = done
            given = task, self._short, self.coef, rows, working, self._gram.with_room(), self._probe
            is_long = (len(self.X.data) + n) * (_FAR_EFFORT if done >= _PATIENCE else 1) > _LONG_ITERATION
            reason, kkt, done, is_slow = awaited_if(is_long, _go_on, *given, done, int(max_iter), is_slow)
            if is_narrow(self.loss, self.spread) and reason == _FINISHED and done > before:
                working.forget()
                reason = _PAUSED
        self.has_given_up, working.status[COUNT] = reason == _GIVEN_UP, 0
        return kkt, done
