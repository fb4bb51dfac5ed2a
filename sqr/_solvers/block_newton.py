"""The solver for a ridge term or groups: a two-metric projected Newton method (Bertsekas, 1982).

Columns at zero enter by a step of steepest descent. The others take Newton's step, in which a column or a group that
would pass through zero stops there. Each line search bounds the penalty by its chord (Tseng and Yun, 2009).
"""

import numpy as np

from .._background import awaited_if
from .._compile import Floats, Ints, compiled, inner, zero
from .._kernels import Loss
from .._threads import ENTRIES_PER_CALL
from . import cholesky
from .block_direction import Face, by_conjugate_gradients, by_factor, face_of, share_to_zero
from .blocks import check_blocks, norm_of, residual_of, rise
from .columns import Columns, combine, correlate, total
from .far_fits import PATIENCE, damp_rows, reach_of
from .line_search import Rows, advance, along
from .lockstep import Steps
from .optimality import inner_target, screening
from .penalty import Penalty
from .screening import is_worth_sharing
from .smooth import SmoothSolver, damping

_PRODUCTS, _BOOST, _WAS_BLOCKED = range(3)  # kept between calls: what conjugate gradients last needed, and so on
_USUAL_PRODUCTS, _MOST_PRODUCTS = 20, 300  # in one Newton step
_LONG_ITERATION = 3_000_000  # entries, from which so many products can take most of a second
_FORGETTING = 0.97  # of the products last needed, at each factorised step: conjugate gradients get another try
_DENSE_SPEED, _SPARSE_SPEED = 0.4, 8.0  # of a factor's operations, over those of a product
_LARGEST_FACTOR = 1500  # columns: about half a second
_ENTERING = 0.5  # of the support's KKT residual: after a blocked step, a smaller violation waits
_SHORTENING, _MOST_TRIALS = 0.25, 30  # of a projected step that would not descend
_REMNANT = 1e-7  # of the tolerance: a coefficient that moves the scores by less is zero
_LEAST_BOOST = 1e-4  # of the usual damping: little enough to follow a flat valley
_FAIR_STEP, _BOOSTING = 0.5, 4.0  # after a shorter step the damping is multiplied by this, and otherwise divided


@inner
def _search(
    X: Columns,
    loss: Loss,
    rows: Rows,
    penalty: Penalty,
    blocks: Ints,
    columns: Ints,
    coef: Floats,
    move: Floats,
    must_suit: bool,
) -> float:
    """Take a share of `move`, which only `columns` have. With `must_suit`, none unless the quadratic model falls."""
    change, chord = np.empty(len(rows.residual)), rise(penalty, blocks, coef, move)
    combine(X, columns, move, change)
    first, second = along(rows, change)
    falls = first + chord + 0.5 * must_suit * second < 0.0
    step = advance(loss, X.weights, rows, change, chord, 0.0, 1.0) if falls else 0.0
    for j in columns:
        coef[j], move[j] = coef[j] + step * move[j] if step > 0.0 else coef[j], 0.0
    return step


@inner
def _extrapolate(
    X: Columns,
    loss: Loss,
    rows: Rows,
    penalty: Penalty,
    blocks: Ints,
    columns: Ints,
    coef: Floats,
    trend: Floats,
    move: Floats,
) -> None:
    """Along a path, the last solve's move is a good first guess, and needs no Hessian."""
    for j in columns:
        move[j] = trend[j] if coef[j] * (coef[j] + trend[j]) > 0.0 else 0.0
    _search(X, loss, rows, penalty, blocks, columns, coef, move, False)


@inner
def _entering_move(
    penalty: Penalty, blocks: Ints, coef: Floats, descent: Floats, curvature: float, move: Floats, out: Ints
) -> int:
    """Steepest descent for the columns at zero, as if the Hessian were `curvature` times I. Returns their number."""
    count, units = 0, penalty.units
    for block in blocks:
        weight, norm, first, gained, spent = penalty.group[block], norm_of(penalty, block, coef), count, 0.0, 0.0
        is_new_group = weight > 0.0 and norm == 0.0
        for j in penalty.members[penalty.starts[block] : penalty.starts[block + 1]]:
            if coef[j] == 0.0 and descent[j] != 0.0:
                stiffness = curvature + penalty.ridge[j] + (weight * units[j] ** 2 / norm if norm > 0.0 else 0.0)
                move[j] = descent[j] / (units[j] ** 2 if is_new_group else stiffness)
                gained, spent = gained + descent[j] * move[j], spent + stiffness * move[j] ** 2
                out[count], count = j, count + 1
        for j in out[first:count]:
            move[j] *= gained / spent
    return count


@inner
def _newton_step(
    X: Columns,
    loss: Loss,
    rows: Rows,
    curvature: Floats,
    penalty: Penalty,
    blocks: Ints,
    face: Face,
    coef: Floats,
    descent: Floats,
    ridge: float,
    target: float,
    move: Floats,
    memory: Floats,
) -> int:
    """By whichever of conjugate gradients and a factor is cheaper. Returns its cost, in products."""
    columns, size, n = face.columns, len(face.columns), len(rows.residual)
    direction, at, entries = np.empty(size), np.empty(size), n * size + 1
    if not len(X.dense):
        entries = n
        for j in columns:
            entries += X.indptr[j + 1] - X.indptr[j]
    speed = _DENSE_SPEED if len(X.dense) else _SPARSE_SPEED
    cost = int((n * size * (size / 4 + 2) + size**3 / 12) / (speed * entries)) + 1  # of a factor
    is_iterative = size > _LARGEST_FACTOR or cost > memory[_PRODUCTS]
    if is_iterative:
        most = min(cost, _MOST_PRODUCTS)
        is_solved = by_conjugate_gradients(X, curvature, face, coef, descent, target, most, direction)
        memory[_PRODUCTS] = _USUAL_PRODUCTS if is_solved else 2 * max(most, memory[_PRODUCTS])
        cost = _USUAL_PRODUCTS if is_solved else most
    else:
        hessian = np.empty((size + cholesky.SPARE, size + cholesky.SPARE))
        cholesky.gram(X, columns, curvature, hessian)
        by_factor(hessian, face, penalty.l1, coef, descent, ridge, direction)
        memory[_PRODUCTS] = max(_FORGETTING * memory[_PRODUCTS], _USUAL_PRODUCTS)
    for a in range(size):
        at[a] = coef[columns[a]]
    share, nearest, step = 1.0, np.inf, 0.0
    for _ in range(_MOST_TRIALS):
        first = zero()
        while first < size:
            reach, blocking = share_to_zero(face, penalty.l1, first, at, direction)
            nearest, outwards = min(nearest, reach), 0.0
            for a in range(first, face.ends[first]):
                new = at[a] + share * direction[a]
                stops = (penalty.l1[columns[a]] > 0.0 and new * at[a] < 0.0) or (a == blocking and reach <= share)
                move[columns[a]] = -at[a] if stops else share * direction[a]
                outwards += face.radial[a] * new
            if face.stiffness[first] > 0.0 and (outwards <= 0.0 or (blocking < 0 and reach <= share)):
                for a in range(first, face.ends[first]):
                    move[columns[a]] = -at[a]
            first = face.ends[first]
        step = _search(X, loss, rows, penalty, blocks, columns, coef, move, share > nearest)
        if step > 0.0:
            break
        # Stopping many at zero can spoil a direction. Up to the first of them, it leads downhill.
        share = max(_SHORTENING * share, nearest) if share > nearest else _SHORTENING * share
    if step * share < _FAIR_STEP and is_iterative and share < 1.0:  # the factor deals better with many zeros
        memory[_PRODUCTS] *= 2.0
    memory[_BOOST] = memory[_BOOST] * _BOOSTING if step < _FAIR_STEP else max(memory[_BOOST] / _BOOSTING, _LEAST_BOOST)
    memory[_WAS_BLOCKED] = nearest <= 1.0
    return cost


@compiled
def _descend(
    X: Columns,
    y: Floats,
    loss: Loss,
    spread: float,
    coef: Floats,
    score: Floats,
    rows: Rows,
    penalty: Penalty,
    blocks: Ints,
    columns: Ints,
    memory: Floats,
    trend: Floats,
    target: float,
    tol: float,
    done: int,
    max_iter: int,
) -> int:
    """Go on from `done` iterations, until those blocks, whose columns are given, meet the target. Returns how many."""
    descent, move, entering = np.empty(len(coef)), np.empty(len(coef)), np.empty(len(columns), np.int64)
    iterations, has_entered = 0, False
    entries = len(rows.residual) * len(columns) if len(X.dense) else len(X.data)
    products = ENTRIES_PER_CALL // (entries + 1) + 1
    for j in columns:
        move[j] = 0.0
    if len(trend):
        _extrapolate(X, loss, rows, penalty, blocks, columns, coef, trend, move)
    while True:
        correlate(X, columns, rows.slope, score)
        kkt, inside, outside = residual_of(penalty, blocks, coef, score, descent), 0.0, 0.0
        for j in columns:
            inside = max(inside, abs(descent[j]) * (coef[j] != 0.0))
            outside = max(outside, abs(descent[j]) * (coef[j] == 0.0))
        if not has_entered and iterations and (kkt <= target or done + iterations >= max_iter or products <= 0):
            return iterations
        mean = total(rows.curvature)
        ridge = damping(mean, spread, memory[_BOOST] * min(kkt, 1.0)) * max(memory[_BOOST] * kkt, 1.0)
        if not has_entered and outside > (inside / _ENTERING if memory[_WAS_BLOCKED] else 0.0):
            count = _entering_move(penalty, blocks, coef, descent, mean + ridge, move, entering)
            _search(X, loss, rows, penalty, blocks, entering[:count], coef, move, False)
            has_entered = True
            continue
        for j in columns:  # what rounding leaves of a group would be infinitely stiff
            if abs(coef[j]) * (mean + ridge + penalty.ridge[j]) < _REMNANT * tol:
                coef[j] = 0.0
        curvature = rows.curvature
        reach = reach_of(loss, y, rows.residual, X.weights, spread) if done + iterations >= PATIENCE else 1.0
        if reach > 1.0:
            curvature, ridge = np.empty(len(y)), damping(mean, spread, memory[_BOOST] * min(kkt, 1.0) / reach)
            damp_rows(loss, rows.residual, X.weights, rows.curvature, kkt, curvature)
        face = face_of(penalty, blocks, coef, len(columns), ridge)
        products -= _newton_step(
            X, loss, rows, curvature, penalty, blocks, face, coef, descent, ridge, target, move, memory
        )
        iterations, has_entered = iterations + 1, False


class BlockNewton(SmoothSolver):
    def _prepare(self) -> None:
        self._memory, self._trend = np.array([_USUAL_PRODUCTS, 1.0, 0.0]), np.empty(0)

    def solve(self, penalty: Penalty, tol: float, max_iter: int) -> Steps[tuple[float, int]]:
        X, loss, coef, working, memory = self.X, self.loss, self.coef, self._working, self._memory
        rows, spread, start, done = self.rows(), max(self.spread, loss.bandwidth), coef.copy(), 0
        blocks = np.empty(len(penalty.group) + 1, np.int64)
        memory[_BOOST], memory[_WAS_BLOCKED] = 1.0, False
        while True:
            kkt, left_out, count = check_blocks(X, rows.slope, coef, penalty, working, blocks, tol)
            if kkt <= tol or done >= max_iter or kkt == np.inf:
                self._trend = np.subtract(coef, start, out=start) if done else self._trend
                return kkt, done
            listed, target = (blocks[:count], working.columns), inner_target(tol, left_out)
            trend, score = self._trend[: 0 if done else None], working.score
            given = X, self.y, loss, spread, coef, score, rows, penalty, *listed, memory, trend, target, tol
            entries = len(self.y) * len(working.columns) if len(X.dense) else len(X.data)
            done += awaited_if(entries > _LONG_ITERATION, _descend, *given, done, max_iter)
            rows = self._after_steps(rows)
            yield from screening(X, rows.slope, working) if is_worth_sharing(X) else [None]
