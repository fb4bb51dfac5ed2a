"""The default solver's iterations: an active-set Newton method whose Hessian is reused for as long as that pays.

The Hessian's factor survives from one alpha to the next. Once stale, it preconditions nonlinear conjugate gradients
(Nocedal and Wright, 2006, section 5.2). docs/architecture.md has the mathematics.
"""

from functools import lru_cache
from threading import get_ident
from typing import Any, NamedTuple

import numpy as np

from .._compile import Floats, Ints, compiled_leaf, inlined
from .._kernels import Loss
from .._lanes import unsigned
from .._threads import ENTRIES_PER_CALL
from . import cholesky
from .active_set import (
    FEW_ROWS,
    JUST_MADE,
    LONG_SOLVE,
    ActiveSet,
    activate,
    active_residual,
    deactivate,
    discards_factor,
    is_large_factor,
    newton_move,
    update_factor,
)
from .ageing import screen_all, screen_near
from .base import Task, follow_coefficient
from .coarse import Singles, combine_in_singles
from .columns import Columns, combine, correlate
from .far_fits import PATIENCE, reach_of
from .line_search import ROW_COST, Rows, advance, finish_rows
from .optimality import (
    COUNT,
    IS_CURRENT,
    WorkingSet,
    check_current,
    inner_target,
    make_exact,
    refresh_scores,
    violation,
)
from .rough_steps import (
    Combine,
    RoughRows,
    copy_curvature,
    follow_slopes,
    from_rough,
    new_rough_rows,
    rough_step,
    to_rough,
)
from .smooth import HELD_BACK, is_narrow

FINISHED, PAUSED, NEEDS_SCREENING, NEEDS_ROOM, NEEDS_FACTOR, AVOIDS_FACTOR = range(6)  # why the loop returns

_UNCACHED = 200_000  # entries of a working set, from which the 16-bit copy is read faster
# With fewer columns, or no more entries than that, a factor is cheap. With more rows for each, it seldom changes.
_MANY_COLUMNS, _MOST_ROWS_PER_COLUMN = 100, 25
_FAR = 30  # times its target: with less KKT residual, a small working set needs too few steps to gain from rounding
_HUGE = 1e20  # a KKT residual of least squares, from which its slopes might overflow single precision
_LEAST_ROUGH_TARGET = 5e-7  # that single precision can be trusted to meet
_MOST_ROUGH_ROWS = 200_000  # over more, its sums would be too inexact for the line search
_REFINEMENT = 1e-5  # the share of the KKT residual that rounded steps can be trusted to leave
_FAST = 0.05  # the share of the KKT residual that an iteration leaves when the factor is fresh
# A slower iteration counts as lost in proportion to the share that it leaves: one for a quarter, and two at most.
_LOST_PER_SHARE, _MOST_LOST = 4.0, 2.0
_SHORTEST, _LONGEST = 0.4, 2.5  # a step outside these multiples of Newton's shows that the factor is far off
_LEAST_TRUST, _TRUST_GROWTH = 0.1, 2.0  # of the last trust: it falls fast and recovers slowly, as a trust region does
_SETTLING = 4  # iterations on a working set: before them, the damping is meant to set a step's length
# If the damping is more of the curvature along a step, a search beyond it would upset the steep directions, and zigzag.
_IN_VALLEY = 0.02
_SCREENING_SPEED = 4  # entries of the 16-bit copy that are read in the time of one of X
_SMALL = 30_000  # rows and columns together: their scratch space takes under two megabytes
_LEAST_PREDICTED = 25  # active columns: with fewer, so few enter that a predictor step only adds to the others
_LEAST_PER_CALL = 2  # iterations, since conjugate gradients start again with each call


class State(NamedTuple):
    """All that the solver keeps from one solve to the next."""

    coef: Floats
    residual: Floats
    active: ActiveSet
    working: WorkingSet
    screened_slope: Singles  # what the scores outside the working set belong to; empty for sparse X


class Scratch(NamedTuple):
    rough: RoughRows
    change: Floats  # of the fit
    move: Floats
    moving: Ints
    suspects: Ints
    compact: Floats  # this and the next two are in the factor's order
    last_descent: Floats
    last_move: Floats


def _new_scratch(n: int, n_rough: int, p: int, thread: int) -> Scratch:
    rough, lists, spare = new_rough_rows(n_rough, p), np.empty((2, p), np.int64), np.empty((4, p + 1))
    return Scratch(rough, np.empty(n), spare[0], lists[0], lists[1], spare[1], spare[2], spare[3])


_kept_scratch = lru_cache(maxsize=2)(_new_scratch)


def scratch_for(X: Columns) -> Scratch:
    """For one call. A small one is kept for the thread's next, since making it costs as much as a few iterations."""
    n, p = X.weights.shape[-1], len(X.step)
    return (_kept_scratch if n + p < _SMALL else _new_scratch)(n, X.coarse.shape[1], p, get_ident())


@inlined
def _is_worth_rounding(X: Columns, status: Any, working: WorkingSet) -> bool:
    n, floor = X.coarse.shape[1], max(status.target, _LEAST_ROUGH_TARGET)
    least = floor if n * working.status[COUNT] > _UNCACHED else _FAR * floor
    return bool(status.may_round and FEW_ROWS < n <= _MOST_ROUGH_ROWS and least < status.kkt < _HUGE)


@inlined
def _has_many_columns(X: Columns, coef: Floats, working: WorkingSet) -> bool:
    n, count, size = X.coarse.shape[1], working.status[COUNT], 0
    for j in unsigned(working.listed[: count if count >= _MANY_COLUMNS else 0]):
        size += coef[j] != 0.0
    return bool(size >= _MANY_COLUMNS and n * size > _UNCACHED and n <= _MOST_ROWS_PER_COLUMN * size)


@inlined
def take_step(task: Task, state: State, rows: Rows, scratch: Scratch, rough_combine: Combine, limit: float) -> float:
    """Search along the move, up to `limit` or the first coefficient that it takes to zero. Updates the scores."""
    X, penalty, coef, working, status = task.X, task.penalty, state.coef, state.working, state.active.status[0]
    move, moving, loss, kinks, ridge = scratch.move, scratch.moving, task.loss, task.elastic.l1, task.elastic.ridge
    columns, score = working.listed[: working.status[COUNT]], working.score
    count, step, loss_slope, penalty_slope, bend = 0, np.nan, 0.0, 0.0, 0.0
    for j in unsigned(columns):  # in arithmetic, not branches: whether a column moves or shrinks cannot be predicted
        moving[np.uint64(count)] = j
        count += move[j] != 0.0
    for j in unsigned(moving[:count]):
        shrinks = np.float64(coef[j] * move[j] < 0.0)
        loss_slope -= score[j] * move[j]
        penalty_slope += penalty[j] * abs(move[j]) * (1.0 - 2.0 * shrinks)
        zero_at = abs(coef[j] / (move[j] * shrinks * np.float64(kinks[j] > 0.0)))
        limit = zero_at if zero_at < limit else limit
    for j in unsigned(moving[: count if len(ridge) else 0]):
        bend += ridge[j] * move[j] * move[j]
    if status.is_rough:
        if count and status.may_round and status.iterations < LONG_SOLVE:
            slope = loss_slope + penalty_slope
            step = rough_step(X, loss, scratch.rough, moving[:count], move, slope, bend, limit, rough_combine)
        status.is_rough = step == step  # with no such step, the rest of this working set is in full precision
        if not status.is_rough:
            from_rough(loss, X.weights, scratch.rough, rows)
    if status.is_rough:
        follow_slopes(X, scratch.rough, columns, score)
    else:
        combine(X, moving[:count], move, scratch.change)
        step = advance(loss, X.weights, rows, scratch.change, penalty_slope, bend, limit)
        correlate(X, columns, rows.slope, score)
    for j in unsigned(moving[:count]):
        coef[j] = 0.0 if -coef[j] / move[j] == step else coef[j] + step * move[j]
    for j in unsigned(moving[: count if len(ridge) else 0]):
        follow_coefficient(task, j, coef[j])
    return step


@inlined
def _recompute(X: Columns, loss: Loss, y: Floats, coef: Floats, rows: Rows, working: WorkingSet, nonzero: Ints) -> None:
    """The residuals and the working set's scores, exactly."""
    columns, count = working.listed[: working.status[COUNT]], 0
    for j in unsigned(columns):
        nonzero[np.uint64(count)] = j
        count += coef[j] != 0.0
    combine(X, nonzero[:count], coef, rows.residual)
    finish_rows(loss, y, X.weights, rows)
    correlate(X, columns, rows.slope, working.score)


@inlined
def _distrust_kept_scores(working: WorkingSet) -> None:
    """They have drifted. A column that has left the working set is not recomputed, and so must be screened again."""
    error, working.status[IS_CURRENT] = working.error, False
    for j in range(len(error)):
        error[j] = error[j] if error[j] > 0.0 else np.inf


@inlined
def _heed_far_fit(task: Task, status: Any, rows: Rows) -> None:
    """It is treated as a long solve at once, with a fresh factor."""
    status.reach = reach_of(task.loss, task.y, rows.residual, task.X.weights, task.spread)
    if status.reach > 1.0 and status.iterations < LONG_SOLVE:
        status.iterations, status.staleness = LONG_SOLVE, np.inf


@inlined
def _plan_prediction(task: Task, state: State, max_iter: int) -> None:
    """Under a new penalty, first move the active columns alone (Park and Hastie, 2007).

    The scores there tell much better which others will enter. About half of those in violation at the old fit do not.
    """
    (coef, _, active, working, _), status = state, state.active.status[0]
    has_factor = status.n_factored == status.n_active >= _LEAST_PREDICTED and status.staleness < np.inf
    if status.may_predict and status.is_solved and has_factor and working.status[COUNT] and max_iter > 1:
        kkt = active_residual(active, coef, working.score, task.penalty, task.positive)
        if _FAR * task.tol < kkt < np.inf:
            status.is_predicting, status.is_rough = True, False
            status.kkt, status.target, status.trust, status.iterations = kkt, task.tol, 1.0, 0
    status.is_solved = False


@inlined
def _descend(task: Task, state: State, rows: Rows, max_iter: int, scratch: Scratch) -> tuple[int, bool]:
    """Iterate until the working set meets its target. Returns the iterations, and whether it waits for a factor."""
    (X, _, _, _, penalty, positive, _, _), (coef, _, active, working, _) = task, state
    rough, change, move, _, _, compact, last_descent, last_move = scratch
    score, sign, in_order, status = working.score, active.sign, unsigned(active.columns), active.status[0]
    columns = unsigned(working.listed[: working.status[COUNT]])
    last_decrement, iterations = 0.0, 0
    while iterations < max_iter and status.kkt > status.target:
        staleness, before = status.staleness, status.n_active
        activated = activate(X, active, coef, working, penalty, positive)
        if status.is_rough and discards_factor(X, status):
            copy_curvature(task.loss, rough, rows.curvature)
        if not update_factor(task, active, rows, change, move, compact):
            return iterations, True
        is_fresh = status.n_factored == 0 or (iterations == 0 and staleness == JUST_MADE)
        status.staleness, iterations = max(status.staleness, 0.0), iterations + 1
        for j in columns:
            move[j] = 0.0
        size = newton_move(task, active, coef, score, move, compact)

        decrement = overlap = length = 0.0
        for a in range(size):
            j = in_order[a]
            descent = score[j] - penalty[j] * sign[j]
            decrement += descent * move[j]
            length += move[j] * move[j]
            overlap += last_descent[a] * move[j]
            last_descent[a] = descent
        if not length < np.inf and not is_fresh:  # nearly dependent newcomers have blown the factor up
            status.staleness, status.n_active, status.n_factored = np.inf, size, size
            continue
        damped = status.damping * length / (decrement * status.trust)
        is_conjugate = before == activated == size and not is_fresh and last_decrement > 0.0 and decrement > overlap
        for a in range(size):
            if is_conjugate:  # Polak and Ribiere's formula
                move[in_order[a]] += (decrement - overlap) / last_decrement * last_move[a]
            last_move[a] = move[in_order[a]]
        last_decrement = decrement if size == activated else 0.0

        limit = 1.0 / status.trust if status.damps_rows and is_fresh and damped > _IN_VALLEY else np.inf
        step = take_step(task, state, rows, scratch, combine_in_singles, limit)
        stride = step * status.trust
        # A short step then says little about the factor, and a large one is too dear to make on that evidence.
        is_excused = is_large_factor(X, size) and step < 1.0 and (is_fresh or size < activated)
        if size < activated and step < 1.0:  # it left deactivated columns short of zero; a cautious model gets there
            status.trust = max(stride, _LEAST_TRUST * status.trust)
        else:
            status.trust = min(_TRUST_GROWTH * status.trust, 1.0)
        for position in range(size - 1, -1, -1):
            if coef[in_order[position]] == 0.0:
                size, last_decrement = deactivate(active, size, position), 0.0
        kkt = active_kkt = 0.0
        for j in columns:
            distance = violation(coef[j], score[j], penalty[j], positive)
            kkt, active_kkt = max(kkt, distance), max(active_kkt, distance * abs(sign[j]))
        if damped > HELD_BACK and status.iterations >= _SETTLING and not status.damps_rows:
            status.damps_rows, status.staleness, last_decrement = True, np.inf, 0.0
        elif not _SHORTEST < stride < _LONGEST:
            status.staleness, last_decrement = status.staleness + _MOST_LOST if is_excused else np.inf, 0.0
        elif active_kkt > _FAST * status.kkt and not is_fresh:
            status.staleness += min(_LOST_PER_SHARE * active_kkt / status.kkt, _MOST_LOST)
        status.n_active = status.n_factored = size
        status.kkt, status.iterations = kkt, status.iterations + 1
        if status.iterations % PATIENCE == 0:
            _heed_far_fit(task, status, rows)
    return iterations, False


@inlined
def entries_per_iteration(X: Columns, working: WorkingSet) -> int:
    return int(len(X.weights) * (working.status[COUNT] + ROW_COST))


@inlined
def entries_read(X: Columns, working: WorkingSet, iterations: int) -> int:
    """By so many iterations and one screening."""
    return iterations * entries_per_iteration(X, working) + X.coarse.size // _SCREENING_SPEED


@compiled_leaf
def solve_in(
    task: Task, state: State, rows: Rows, max_iter: int, may_screen: bool, scratch: Scratch
) -> tuple[int, float, int]:
    """Go on to the end, or until the caller is needed. Returns why it stopped, the KKT residual and the iterations."""
    (X, y, loss, spread, penalty, positive, tol, _), (coef, _, active, working, screened_slope) = task, state
    status, kkt, done, entries = active.status[0], np.inf, 0, ENTRIES_PER_CALL
    _plan_prediction(task, state, max_iter)
    while True:
        if status.kkt <= status.target or done >= max_iter:
            status.is_halfway &= done < max_iter
            if status.has_drifted and not status.is_halfway:
                _recompute(X, loss, y, coef, rows, working, scratch.moving)
                status.has_drifted = False
            if len(X.coarse) and (status.has_aged or not working.status[IS_CURRENT]):
                has_aged = screen_near(X, rows.slope, screened_slope, penalty, working, scratch.rough, scratch.moving)
                status.has_aged = (status.has_aged or has_aged) and working.status[IS_CURRENT]
                if may_screen and not working.status[IS_CURRENT]:
                    screen_all(X, rows.slope, working, scratch.rough, scratch.moving, scratch.compact)
            if not working.status[IS_CURRENT]:
                if not may_screen:
                    return NEEDS_SCREENING, kkt, done
                refresh_scores(X, rows.slope, working)
            spare = scratch.suspects, scratch.moving, scratch.compact
            kkt, left_out = check_current(X, rows.slope, coef, penalty, positive, working, tol, spare)
            if (kkt <= tol or done >= max_iter or kkt == np.inf) and not status.is_halfway:
                status.kkt, status.is_solved = 0.0, True
                return FINISHED, kkt, done
            status.kkt, status.target, status.trust, status.iterations = kkt, inner_target(tol, left_out), 1.0, 0
            status.is_rough, status.reach = _is_worth_rounding(X, status, working), 1.0
            if status.is_rough:
                status.target, status.has_drifted = max(status.target, _REFINEMENT * kkt, _LEAST_ROUGH_TARGET), True
                make_exact(X, rows.slope, working.listed[: working.status[COUNT]], working, scratch.moving)
            if status.is_halfway:
                _distrust_kept_scores(working)
                status.is_halfway = False
        if status.may_avoid_factor and not status.is_predicting and _has_many_columns(X, coef, working):
            return AVOIDS_FACTOR, kkt, done
        if entries <= 0:
            return PAUSED, kkt, done
        most = min(max_iter - done, max(entries // entries_per_iteration(X, working), _LEAST_PER_CALL))
        if status.is_rough:
            to_rough(loss, X.weights, rows, scratch.rough)
        iterations, needs_factor = _descend(task, state, rows, 1 if status.is_predicting else most, scratch)
        if status.is_predicting:
            status.is_predicting, status.kkt = False, 0.0  # so a check comes next
        if status.is_rough and status.kkt > status.target:  # else all is about to be recomputed
            from_rough(loss, X.weights, scratch.rough, rows)
        done, entries = done + iterations, entries - entries_read(X, working, iterations)
        working.status[IS_CURRENT] &= iterations == 0
        status.has_drifted |= iterations > 0 and is_narrow(loss, spread)
        if needs_factor:
            return NEEDS_ROOM if status.n_active + cholesky.SPARE > len(active.factor) else NEEDS_FACTOR, kkt, done
