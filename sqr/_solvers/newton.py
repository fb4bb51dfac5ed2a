"""The default solver: an active-set Newton method whose Hessian is reused for as long as that pays.

The active columns are free to move, each with a fixed sign, so the penalty is linear in them (Osborne, Presnell and
Turlach, 2000). Their Hessian's Cholesky factor is updated as they come and go, and survives from one alpha to the
next. Once stale, it preconditions nonlinear conjugate gradients (Nocedal and Wright, 2006, section 5.2).
"""

from typing import NamedTuple

import numpy as np

from .._compile import Floats, Ints, compiled, inner, inner_leaf, no_index
from .._kernels import Loss, derivatives
from .._threads import ENTRIES_PER_CALL
from . import cholesky, large_factor
from .base import enlarged
from .columns import Columns, combine, correlate, total
from .line_search import Rows, advance
from .lockstep import Steps
from .optimality import COUNT, IS_CURRENT, Screening, WorkingSet, check, inner_target, known_residual, violation
from .penalty import Penalty
from .rough_hessian import NEGLIGIBLE
from .screening import is_worth_sharing
from .smooth import SmoothSolver, damping

# What the compiled loop keeps between calls. _STALENESS counts the iterations lost to the factor since it was fresh.
_SIZE, _FACTORED, _DAMPING, _STALENESS, _TRUST, _ITERATIONS, _KKT, _TARGET = range(8)
_JUST_MADE = -1.0  # the staleness of a factor that Python has made, and that no iteration has used
# Why it returns.
_FINISHED, _PAUSED, _NEEDS_SCREENING, _NEEDS_ROOM, _NEEDS_FACTOR = range(5)

_COLUMNS_PER_ITERATION = 25  # a fresh factor costs one iteration, and one more for each so many columns
_APPENDING = 0.5  # iterations that it costs to append one column
_APPENDING_IN_BLOCKS = 0.08  # the same, by BLAS
_LARGE_FACTOR = 1.5e7  # rows times columns squared, from which BLAS repays the return to Python
_FEW_NEW = 4  # columns, which are appended one by one even to a large factor
_FAST = 0.05  # the share of the KKT residual that an iteration leaves when the factor is fresh
_SHORTEST, _LONGEST = 0.4, 2.5  # a step outside these multiples of Newton's shows that the factor is far off
_TWIN = 1e-7  # of the tolerance: scores so close belong to duplicate columns
_FIRST_ROOM = 40  # columns of the factor
_ROW_COST = 20  # the line search costs about as much as reading so many columns
_LEAST_PER_CALL = 2  # iterations, since conjugate gradients start again with each call
# So many iterations on one working set are zigzagging down a flat valley. That takes every row, and less damping.
_LONG_SOLVE, _EASING = 100, 1e-4


class _State(NamedTuple):
    sign: Floats  # 0 for a column that is not active
    active: Ints  # in the factor's order
    factor: Floats
    reference: Floats  # the rows' curvatures in the factor
    scalars: Floats


@inner_leaf
def _activate(
    state: _State, size: int, coef: Floats, working: WorkingSet, penalty: Floats, positive: bool, tol: float
) -> int:
    """List as active the working columns that should move. Returns the new size."""
    score, sign, active = working.score, state.sign, state.active
    for j in active[:size]:
        if coef[j] != 0.0:  # an unpenalised column may have changed sign
            sign[j] = 1.0 if coef[j] > 0.0 else -1.0
    for j in working.listed[: working.status[COUNT]]:
        if sign[j] != 0.0 or (coef[j] == 0.0 and violation(0.0, score[j], penalty[j], positive) <= tol):
            continue
        is_twin = False  # of an active column, whose coefficient it would only split
        for m in active[:size]:
            is_twin |= abs(abs(score[m]) - abs(score[j])) <= _TWIN * tol and penalty[m] == penalty[j]
        if coef[j] != 0.0 or not is_twin:
            sign[j] = 1.0 if (coef[j] if coef[j] != 0.0 else score[j]) > 0.0 else -1.0
            active[size] = j
            size += 1
    return size


@inner_leaf
def _discard_factor(X: Columns, state: _State, curvature: Floats, spread: float) -> None:
    """Take the present curvatures for the next one."""
    reference, scalars, weights, mean = state.reference, state.scalars, X.weights, total(curvature)
    negligible, easing = (0.0, _EASING) if scalars[_ITERATIONS] >= _LONG_SOLVE else (NEGLIGIBLE, 1.0)
    for i in range(len(curvature)):
        reference[i] = curvature[i] if curvature[i] > negligible * mean * weights[i] else 0.0
    scalars[_DAMPING] = damping(mean, spread, easing * min(scalars[_KKT], 1.0))
    scalars[_STALENESS] = scalars[_FACTORED] = 0.0


@inner_leaf
def _append(X: Columns, state: _State, size: int, column: Floats, products: Floats, compact: Floats) -> None:
    """Add the active column at position `size` to the factor. The last three arguments are scratch space."""
    active, reference = state.active, state.reference
    products[active[size]] = 1.0
    combine(X, active[size : size + 1], products, column)
    for i in range(len(column)):
        column[i] *= reference[i]
    correlate(X, active[: size + 1], column, products)
    for a in range(size + 1):
        compact[a] = products[active[a]]
    cholesky.append(state.factor, size, compact, state.scalars[_DAMPING])


@inner
def _update_factor(
    X: Columns, state: _State, curvature: Floats, spread: float, column: Floats, products: Floats, compact: Floats
) -> bool:
    """Append the new active columns, or start afresh if that is cheaper. False if Python must help."""
    scalars, size = state.scalars, int(state.scalars[_SIZE])
    if size + cholesky.SPARE > len(state.factor):
        return False
    new, is_large = size - int(scalars[_FACTORED]), len(curvature) * size * size > _LARGE_FACTOR
    in_blocks = is_large and new > _FEW_NEW
    appending = _APPENDING * _FEW_NEW + _APPENDING_IN_BLOCKS * new if in_blocks else _APPENDING * new
    is_fresh = scalars[_STALENESS] + appending >= 1.0 + size / _COLUMNS_PER_ITERATION
    if is_fresh:
        _discard_factor(X, state, curvature, spread)
    if in_blocks or (is_large and is_fresh):
        return False
    if is_fresh:
        cholesky.gram(X, state.active[:size], state.reference, state.factor)
        cholesky.decompose(state.factor, size, scalars[_DAMPING])
    else:
        for position in range(size - new, size):
            _append(X, state, position, column, products, compact)
    return True


@inner_leaf
def _deactivate(state: _State, size: int, position: int) -> int:
    active = state.active
    state.sign[active[position]] = 0.0
    cholesky.remove(state.factor, size, position)
    for a in range(position, size - 1):
        active[a] = active[a + 1]
    return size - 1


@inner_leaf
def _newton_move(
    state: _State, size: int, coef: Floats, score: Floats, penalty: Floats, move: Floats, compact: Floats
) -> int:
    """Minimise the quadratic model, deactivating each column that reaches zero on the way. Returns the size."""
    sign, active = state.sign, state.active
    remaining = state.scalars[_TRUST]  # along a Newton step, the model's gradient only shrinks by a factor
    while True:
        for a in range(size):
            j = active[a]
            compact[a] = remaining * (score[j] - penalty[j] * sign[j])
        cholesky.solve(state.factor, size, compact)
        share, blocking = 1.0, no_index()
        for a in range(size):
            j = active[a]
            if penalty[j] > 0.0 and compact[a] * sign[j] < 0.0:
                reach = max(-(coef[j] + move[j]) / compact[a], 0.0)
                if reach < share:
                    share, blocking = reach, a
        for a in range(size):
            move[active[a]] += share * compact[a]
        if blocking < 0:
            return size
        move[active[blocking]] = -coef[active[blocking]]
        size = _deactivate(state, size, blocking)
        remaining *= 1.0 - share


@inner
def _take_step(
    X: Columns, loss: Loss, coef: Floats, rows: Rows, columns: Ints, penalty: Floats, move: Floats, change: Floats
) -> float:
    """Search along `move`, no farther than the first coefficient that it takes to zero."""
    moving, count, limit, penalty_slope = np.empty(len(columns), np.int64), 0, np.inf, 0.0
    for j in columns:
        if move[j] != 0.0:
            moving[count] = j
            count += 1
            shrinks = coef[j] * move[j] < 0.0
            penalty_slope += penalty[j] * (-abs(move[j]) if shrinks else abs(move[j]))
            if shrinks and penalty[j] > 0.0:
                limit = min(limit, -coef[j] / move[j])
    combine(X, moving[:count], move, change)
    step = advance(loss, X.weights, rows, change, penalty_slope, limit)
    for j in moving[:count]:
        coef[j] = 0.0 if -coef[j] / move[j] == step else coef[j] + step * move[j]
    return step


@inner
def _descend(
    X: Columns,
    loss: Loss,
    spread: float,
    coef: Floats,
    state: _State,
    rows: Rows,
    working: WorkingSet,
    penalty: Floats,
    positive: bool,
    max_iter: int,
) -> tuple[int, bool]:
    """Iterate until the working set meets its target. Returns the iterations, and whether it waits for a factor."""
    score, sign, active, scalars = working.score, state.sign, state.active, state.scalars
    columns, change, move = working.listed[: working.status[COUNT]], np.empty(len(rows.residual)), np.empty(len(coef))
    compact, last_descent, last_move = np.empty(len(columns) + 1), np.empty(len(columns)), np.empty(len(columns))
    last_decrement, iterations = 0.0, 0
    while iterations < max_iter and scalars[_KKT] > scalars[_TARGET]:
        staleness, before = scalars[_STALENESS], int(scalars[_SIZE])
        scalars[_SIZE] = activated = _activate(state, before, coef, working, penalty, positive, scalars[_TARGET])
        if not _update_factor(X, state, rows.curvature, spread, change, move, compact):
            return iterations, True
        is_fresh = scalars[_FACTORED] == 0.0 or (iterations == 0 and staleness == _JUST_MADE)
        scalars[_STALENESS], iterations = max(scalars[_STALENESS], 0.0), iterations + 1
        for j in columns:
            move[j] = 0.0
        size = _newton_move(state, activated, coef, score, penalty, move, compact)

        decrement = overlap = 0.0
        for a in range(size):
            j = active[a]
            descent = score[j] - penalty[j] * sign[j]
            decrement += descent * move[j]
            overlap += last_descent[a] * move[j]
            last_descent[a] = descent
        is_conjugate = before == activated == size and not is_fresh and last_decrement > 0.0 and decrement > overlap
        for a in range(size):
            if is_conjugate:  # Polak and Ribiere's formula
                move[active[a]] += (decrement - overlap) / last_decrement * last_move[a]
            last_move[a] = move[active[a]]
        last_decrement = decrement if size == activated else 0.0

        step = _take_step(X, loss, coef, rows, columns, penalty, move, change)
        correlate(X, columns, rows.slope, score)
        # A step cut short leaves deactivated columns short of zero. A more cautious model gets them there.
        trust = scalars[_TRUST]
        stride = step * trust
        scalars[_TRUST] = max(stride, 0.1 * trust) if size < activated and step < 1.0 else min(2.0 * trust, 1.0)
        for position in range(size - 1, -1, -1):
            if coef[active[position]] == 0.0:
                size, last_decrement = _deactivate(state, size, position), 0.0
        kkt = active_kkt = 0.0
        for j in columns:
            distance = violation(coef[j], score[j], penalty[j], positive)
            kkt, active_kkt = max(kkt, distance), max(active_kkt, distance * abs(sign[j]))
        if not _SHORTEST < stride < _LONGEST:
            scalars[_STALENESS], last_decrement = np.inf, 0.0
        elif active_kkt > _FAST * scalars[_KKT] and not is_fresh:
            scalars[_STALENESS] += min(4.0 * active_kkt / scalars[_KKT], 2.0)
        scalars[_SIZE] = scalars[_FACTORED] = size
        scalars[_KKT], scalars[_ITERATIONS] = kkt, scalars[_ITERATIONS] + 1
    return iterations, False


@compiled
def _solve(
    X: Columns,
    loss: Loss,
    spread: float,
    coef: Floats,
    residual: Floats,
    state: _State,
    working: WorkingSet,
    penalty: Floats,
    positive: bool,
    tol: float,
    max_iter: int,
    may_screen: bool,
) -> tuple[int, float, int]:
    """Go on until the end, or until Python is needed. Returns why it stopped, the KKT residual and the iterations."""
    kkt = known_residual(coef, penalty, positive, working)
    if kkt <= tol:  # a later stage often has nothing to do
        return _FINISHED, kkt, 0
    rows, scalars, done = Rows(residual, np.empty(len(residual)), np.empty(len(residual))), state.scalars, 0
    derivatives(loss, residual, X.weights, rows.slope, rows.curvature)
    entries = ENTRIES_PER_CALL
    while True:
        if scalars[_KKT] <= scalars[_TARGET] or done >= max_iter:
            if not (working.status[IS_CURRENT] or may_screen):
                return _NEEDS_SCREENING, kkt, done
            kkt, left_out = check(X, rows.slope, coef, penalty, positive, working, tol)
            if kkt <= tol or done >= max_iter or kkt == np.inf:
                scalars[_KKT] = 0.0
                return _FINISHED, kkt, done
            scalars[_KKT], scalars[_TARGET] = kkt, inner_target(tol, left_out)
            scalars[_TRUST], scalars[_ITERATIONS] = 1.0, 0.0
        if entries <= 0:
            return _PAUSED, kkt, done
        each = len(residual) * (working.status[COUNT] + _ROW_COST)
        most = min(max_iter - done, max(entries // each, _LEAST_PER_CALL))
        iterations, needs_factor = _descend(X, loss, spread, coef, state, rows, working, penalty, positive, most)
        done, entries = done + iterations, entries - iterations * each - X.coarse.size // 4
        working.status[IS_CURRENT] &= iterations == 0
        if needs_factor:
            return _NEEDS_ROOM if scalars[_SIZE] + cholesky.SPARE > len(state.factor) else _NEEDS_FACTOR, kkt, done


class Newton(SmoothSolver):
    def _prepare(self) -> None:
        scalars, p = np.zeros(8), len(self.coef)
        scalars[_STALENESS] = np.inf
        self._state = _State(
            np.zeros(p), np.zeros(p, np.int64), np.empty((_FIRST_ROOM,) * 2), np.empty(len(self.y)), scalars
        )
        self._is_single = True

    def solve(self, penalty: Penalty, tol: float, max_iter: int) -> Steps[tuple[float, int]]:
        X, loss, working, done = self.X, self.loss, self._working, 0
        spread, may_screen = max(self.spread, loss.bandwidth), not is_worth_sharing(X)
        while True:
            state, left = self._state, max_iter - done
            reason, kkt, iterations = _solve(
                X,
                loss,
                spread,
                self.coef,
                self.residual,
                state,
                working,
                penalty.l1,
                penalty.positive,
                tol,
                left,
                may_screen,
            )
            done += iterations
            if reason == _FINISHED:
                return kkt, done
            if reason == _NEEDS_ROOM:
                self._state = state._replace(factor=enlarged(state.factor, int(state.scalars[_SIZE]) + cholesky.SPARE))
            elif reason == _NEEDS_FACTOR:
                yield from self._extend_factor()
            else:
                yield Screening(X, self.slopes(), working) if reason == _NEEDS_SCREENING else None

    def retarget(self, y: Floats) -> None:
        """Go on with another response."""
        self.residual += y - self.y
        self.y = y
        self._working.forget()

    def _extend_factor(self) -> Steps[None]:
        _, active, factor, reference, scalars = self._state
        size, known = int(scalars[_SIZE]), int(scalars[_FACTORED])
        self._is_single &= scalars[_ITERATIONS] < _LONG_SOLVE
        while not (
            yield from large_factor.extend(
                self.X, active[:size], known, reference, scalars[_DAMPING], factor, self._is_single
            )
        ):
            self._is_single, known = False, 0
        scalars[_FACTORED] = size
        if not known:
            scalars[_STALENESS] = _JUST_MADE
