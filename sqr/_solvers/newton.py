"""The default solver: an active-set Newton method whose Hessian is reused for as long as that pays.

The Hessian's factor survives from one alpha to the next. Once stale, it preconditions nonlinear conjugate gradients
(Nocedal and Wright, 2006, section 5.2). docs/architecture.md has the mathematics.

On a working set too large for the cache, steps are taken with the 16-bit copy of X, and the scores are updated by
differences, so that the error is a small share of the way travelled. Before each check, all is recomputed exactly:
this is iterative refinement (Higham, 2002, chapter 12).
"""

from typing import Any

import numpy as np

from .._compile import Floats, compiled, inner, inner_leaf, zero
from .._kernels import Loss, derivatives
from .._threads import ENTRIES_PER_CALL
from . import cholesky, large_factor
from .active_set import JUST_MADE, LONG_SOLVE, ActiveSet, activate, deactivate, newton_move, update_factor
from .base import enlarged
from .coarse import combine_roughly, correlate_roughly
from .columns import Columns, combine, correlate, total
from .line_search import ROW_COST, Rows, advance, along
from .lockstep import Steps
from .optimality import COUNT, IS_CURRENT, Screening, WorkingSet, check, inner_target, known_residual, violation
from .penalty import Penalty
from .screening import is_worth_sharing
from .smooth import SmoothSolver

_FINISHED, _PAUSED, _NEEDS_SCREENING, _NEEDS_ROOM, _NEEDS_FACTOR = range(5)  # why the compiled loop returns

_UNCACHED = 200_000  # entries of a working set, from which the 16-bit copy is read faster
_ROUNDING = 1e-6  # of a step's curvature: if rounding X could add more, the columns are too fine for 16 bits
_REFINEMENT = 1e-5  # the share of the KKT residual that rounded steps can be trusted to leave
_FAST = 0.05  # the share of the KKT residual that an iteration leaves when the factor is fresh
# A slower iteration counts as lost in proportion to the share that it leaves: one for a quarter, and two at most.
_LOST_PER_SHARE, _MOST_LOST = 4.0, 2.0
_SHORTEST, _LONGEST = 0.4, 2.5  # a step outside these multiples of Newton's shows that the factor is far off
_LEAST_TRUST, _TRUST_GROWTH = 0.1, 2.0  # of the last trust: it falls fast and recovers slowly, as a trust region does
_SCREENING_SPEED = 4  # entries of the 16-bit copy that are read in the time of one of X
_LEAST_PER_CALL = 2  # iterations, since conjugate gradients start again with each call


@inner_leaf
def _is_rounding(X: Columns, status: Any, working: WorkingSet) -> bool:
    is_large = X.coarse.shape[1] * working.status[COUNT] > _UNCACHED
    return bool(is_large and status.may_round and status.iterations < LONG_SOLVE)


@inner
def _take_step(
    X: Columns,
    loss: Loss,
    coef: Floats,
    status: Any,
    rows: Rows,
    working: WorkingSet,
    penalty: Floats,
    move: Floats,
    change: Floats,
) -> float:
    """Search along `move`, no farther than the first coefficient that it takes to zero. Updates the scores."""
    columns, score, slope = working.listed[: working.status[COUNT]], working.score, rows.slope
    moving, count, limit, loss_slope, penalty_slope = np.empty(len(columns), np.int64), 0, np.inf, 0.0, 0.0
    for j in columns:
        if move[j] != 0.0:
            moving[count] = j
            count += 1
            shrinks = coef[j] * move[j] < 0.0
            loss_slope -= score[j] * move[j]
            penalty_slope += penalty[j] * (-abs(move[j]) if shrinks else abs(move[j]))
            if shrinks and penalty[j] > 0.0:
                limit = min(limit, -coef[j] / move[j])
    is_rough = count > 0 and _is_rounding(X, status, working)
    if is_rough:
        variance = combine_roughly(X, moving[:count], move, change, zero())
        rough_slope, curvature = along(rows, change)
        status.may_round = is_rough = variance * total(rows.curvature) < _ROUNDING * curvature
        penalty_slope += loss_slope - rough_slope if is_rough else 0.0  # the search must agree with the scores
    if not is_rough:
        combine(X, moving[:count], move, change)
    before = np.empty((1, len(slope) * is_rough))
    for i in range(before.shape[1]):
        before[0, i] = slope[i]
    step = advance(loss, X.weights, rows, change, penalty_slope, limit)
    for j in moving[:count]:
        coef[j] = 0.0 if -coef[j] / move[j] == step else coef[j] + step * move[j]
    if not is_rough:
        correlate(X, columns, slope, score)
        return step
    for i in range(len(slope)):
        before[0, i] -= slope[i]
    falls, status.has_drifted = correlate_roughly(X, columns, before), True
    for a in range(len(columns)):
        score[columns[a]] -= falls[0, a]
    return step


@inner_leaf
def _recompute(X: Columns, loss: Loss, y: Floats, coef: Floats, rows: Rows, working: WorkingSet) -> None:
    """The residuals and the working set's scores, exactly."""
    columns, residual = working.listed[: working.status[COUNT]], rows.residual
    combine(X, columns, coef, residual)
    for i in range(len(y)):
        residual[i] = y[i] - residual[i]
    derivatives(loss, residual, X.weights, rows.slope, rows.curvature)
    correlate(X, columns, rows.slope, working.score)


@inner
def _descend(
    X: Columns,
    loss: Loss,
    spread: float,
    coef: Floats,
    active: ActiveSet,
    rows: Rows,
    working: WorkingSet,
    penalty: Floats,
    positive: bool,
    max_iter: int,
) -> tuple[int, bool]:
    """Iterate until the working set meets its target. Returns the iterations, and whether it waits for a factor."""
    score, sign, in_order, status = working.score, active.sign, active.columns, active.status[0]
    columns, change, move = working.listed[: working.status[COUNT]], np.empty(len(rows.residual)), np.empty(len(coef))
    compact, last_descent, last_move = np.empty(len(columns) + 1), np.empty(len(columns)), np.empty(len(columns))
    last_decrement, iterations = 0.0, 0
    while iterations < max_iter and status.kkt > status.target:
        staleness, before = status.staleness, status.n_active
        activated = activate(active, coef, working, penalty, positive)
        if not update_factor(X, active, rows.curvature, spread, change, move, compact):
            return iterations, True
        is_fresh = status.n_factored == 0 or (iterations == 0 and staleness == JUST_MADE)
        status.staleness, iterations = max(status.staleness, 0.0), iterations + 1
        for j in columns:
            move[j] = 0.0
        size = newton_move(active, coef, score, penalty, move, compact)

        decrement = overlap = 0.0
        for a in range(size):
            j = in_order[a]
            descent = score[j] - penalty[j] * sign[j]
            decrement += descent * move[j]
            overlap += last_descent[a] * move[j]
            last_descent[a] = descent
        is_conjugate = before == activated == size and not is_fresh and last_decrement > 0.0 and decrement > overlap
        for a in range(size):
            if is_conjugate:  # Polak and Ribiere's formula
                move[in_order[a]] += (decrement - overlap) / last_decrement * last_move[a]
            last_move[a] = move[in_order[a]]
        last_decrement = decrement if size == activated else 0.0

        step = _take_step(X, loss, coef, status, rows, working, penalty, move, change)
        stride = step * status.trust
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
        if not _SHORTEST < stride < _LONGEST:
            status.staleness, last_decrement = np.inf, 0.0
        elif active_kkt > _FAST * status.kkt and not is_fresh:
            status.staleness += min(_LOST_PER_SHARE * active_kkt / status.kkt, _MOST_LOST)
        status.n_active = status.n_factored = size
        status.kkt, status.iterations = kkt, status.iterations + 1
    return iterations, False


@compiled
def _solve(
    X: Columns,
    loss: Loss,
    spread: float,
    y: Floats,
    coef: Floats,
    residual: Floats,
    active: ActiveSet,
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
    rows, status, done = Rows(residual, np.empty(len(y)), np.empty(len(y))), active.status[0], 0
    derivatives(loss, residual, X.weights, rows.slope, rows.curvature)
    entries = ENTRIES_PER_CALL
    while True:
        if status.kkt <= status.target or done >= max_iter:
            if status.has_drifted:
                _recompute(X, loss, y, coef, rows, working)
                status.has_drifted = False
            if not (working.status[IS_CURRENT] or may_screen):
                return _NEEDS_SCREENING, kkt, done
            kkt, left_out = check(X, rows.slope, coef, penalty, positive, working, tol)
            if kkt <= tol or done >= max_iter or kkt == np.inf:
                status.kkt = 0.0
                return _FINISHED, kkt, done
            status.kkt, status.trust, status.iterations = kkt, 1.0, 0
            status.target = max(inner_target(tol, left_out), _REFINEMENT * kkt * _is_rounding(X, status, working))
        if entries <= 0:
            return _PAUSED, kkt, done
        each = len(y) * (working.status[COUNT] + ROW_COST)
        most = min(max_iter - done, max(entries // each, _LEAST_PER_CALL))
        iterations, needs_factor = _descend(X, loss, spread, coef, active, rows, working, penalty, positive, most)
        done, entries = done + iterations, entries - iterations * each - X.coarse.size // _SCREENING_SPEED
        working.status[IS_CURRENT] &= iterations == 0
        if needs_factor:
            return _NEEDS_ROOM if status.n_active + cholesky.SPARE > len(active.factor) else _NEEDS_FACTOR, kkt, done


class Newton(SmoothSolver):
    def _prepare(self) -> None:
        self._active = ActiveSet.empty(self.X)

    def solve(self, penalty: Penalty, tol: float, max_iter: int) -> Steps[tuple[float, int]]:
        X, loss, working, l1, positive, done = self.X, self.loss, self._working, penalty.l1, penalty.positive, 0
        spread, may_screen = max(self.spread, loss.bandwidth), not is_worth_sharing(X)
        while True:
            active, left = self._active, max_iter - done
            reason, kkt, iterations = _solve(
                X, loss, spread, self.y, self.coef, self.residual, active, working, l1, positive, tol, left, may_screen
            )
            done += iterations
            if reason == _FINISHED:
                return kkt, done
            if reason == _NEEDS_ROOM:
                needed = int(active.status[0]["n_active"]) + cholesky.SPARE
                self._active = active._replace(factor=enlarged(active.factor, needed))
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
        _, columns, factor, reference, (status,) = self._active
        columns, known = columns[: status["n_active"]], int(status["n_factored"])
        status["may_round"] &= status["iterations"] < LONG_SOLVE
        while not (
            yield from large_factor.extend(
                self.X, columns, known, reference, status["damping"], factor, status["may_round"]
            )
        ):
            status["may_round"], known = False, 0
        status["n_factored"] = len(columns)
        if not known:
            status["staleness"] = JUST_MADE
