"""The default solver: an active-set Newton method whose Hessian is reused for as long as that pays.

The members are the columns free to move, each with a fixed sign, so the penalty is linear in them. Their
Hessian's Cholesky factor is updated as they come and go, survives from one level to the next, and
preconditions conjugate gradients once it has gone stale. All other columns are looked at only by a sweep.
"""

from typing import NamedTuple

import numpy as np

from .._compile import Floats, Ints, compiled, inner, no_index
from .._kernels import Loss
from . import cholesky
from .base import enlarged
from .columns import Columns, combine, correlate, total
from .line_search import Rows, advance
from .optimality import violation
from .smooth import SmoothSolver

_SIZE, _DAMPING, _DEBT, _CARRIED = range(4)
_LONG_SOLVE = 100  # iterations on one working set


class _State(NamedTuple):
    coef: Floats
    score: Floats
    sign: Floats  # 0 for a column that is no member
    members: Ints  # in the factor's order
    factor: Floats
    reference: Floats  # the rows' curvatures in the factor
    scalars: Floats  # _DEBT counts the slow iterations since the factor was fresh; _CARRIED, those of calls cut short


@inner
def _enlist(state: _State, size: int, watched: Ints, penalty: Floats, tol: float) -> int:
    """List as members the watched columns that should move. Returns the new size."""
    coef, score, sign, members = state.coef, state.score, state.sign, state.members
    for j in watched:
        if sign[j] != 0.0 or (coef[j] == 0.0 and abs(score[j]) - penalty[j] <= tol):
            continue
        # A duplicate of a member has its score, and would only split its coefficient.
        duplicate = False
        for m in members[:size]:
            duplicate |= abs(abs(score[m]) - abs(score[j])) <= 1e-7 * tol and penalty[m] == penalty[j]
        if coef[j] != 0.0 or not duplicate:
            sign[j] = 1.0 if (coef[j] if coef[j] != 0.0 else score[j]) > 0.0 else -1.0
            members[size] = j
            size += 1
    return size


@inner
def _refresh(X: Columns, state: _State, size: int, curvature: Floats, kkt: float, spread: float, careful: bool) -> None:
    """Factorise afresh. Compact kernels can have no curvature at all, hence the damping."""
    reference, weights, mean = state.reference, X.weights, total(curvature)
    # A long solve is zigzagging down a flat valley. Following it takes every row, and less damping.
    negligible, easing = (0.0, 1e-4) if careful else (0.01, 1.0)
    for i in range(len(curvature)):
        reference[i] = curvature[i] if curvature[i] > negligible * mean * weights[i] else 0.0
    state.scalars[_DAMPING] = max(mean, 0.05 / spread) * max(0.3 * easing * min(kkt, 1.0), 1e-11)
    state.scalars[_DEBT] = 0.0
    cholesky.factorise(X, state.members[:size], reference, state.scalars[_DAMPING], state.factor)


@inner
def _extend(X: Columns, state: _State, size: int, column: Floats, products: Floats, compact: Floats) -> None:
    """Add the member at position `size` to the factor. The last three arguments are scratch space."""
    members, reference = state.members, state.reference
    products[members[size]] = 1.0
    combine(X, members[size : size + 1], products, column)
    for i in range(len(column)):
        column[i] *= reference[i]
    correlate(X, members[: size + 1], column, products)
    for a in range(size + 1):
        compact[a] = products[members[a]]
    cholesky.append(state.factor, size, compact, state.scalars[_DAMPING])


@inner
def _dismiss(state: _State, size: int, position: int) -> int:
    members = state.members
    state.sign[members[position]] = 0.0
    cholesky.remove(state.factor, size, position)
    for a in range(position, size - 1):
        members[a] = members[a + 1]
    return size - 1


@inner
def _newton_move(state: _State, size: int, penalty: Floats, trust: float, move: Floats, compact: Floats) -> int:
    """Minimise the quadratic model, dismissing each member that reaches zero on the way. Returns the size."""
    coef, score, sign, members = state.coef, state.score, state.sign, state.members
    for j in members[:size]:
        move[j] = 0.0
    remaining = trust  # along a Newton step, the model's gradient only shrinks by a factor
    while True:
        for a in range(size):
            j = members[a]
            compact[a] = remaining * (score[j] - penalty[j] * sign[j])
        cholesky.solve(state.factor, size, compact)
        share, blocking = 1.0, no_index()
        for a in range(size):
            j = members[a]
            if penalty[j] > 0.0 and compact[a] * sign[j] < 0.0:
                reach = max(-(coef[j] + move[j]) / compact[a], 0.0)
                if reach < share:
                    share, blocking = reach, a
        for a in range(size):
            move[members[a]] += share * compact[a]
        if blocking < 0:
            return size
        move[members[blocking]] = -coef[members[blocking]]
        size = _dismiss(state, size, blocking)
        remaining *= 1.0 - share


@inner
def _take_step(
    X: Columns, loss: Loss, state: _State, rows: Rows, working: Ints, penalty: Floats, move: Floats, change: Floats
) -> float:
    """Search along `move`, no farther than the first coefficient that it takes to zero."""
    coef = state.coef
    moving, count, limit, penalty_slope = np.empty(len(working), np.int64), 0, np.inf, 0.0
    for j in working:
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


@compiled
def _descend(
    X: Columns,
    loss: Loss,
    spread: float,
    state: _State,
    rows: Rows,
    working: Ints,
    penalty: Floats,
    kkt: float,
    target: float,
    max_iter: int,
) -> int:
    """Iterate on the working set until its KKT residual is at most `target`. Returns the iterations."""
    coef, score, sign, members, scalars = state.coef, state.score, state.sign, state.members, state.scalars
    size, change, compact = int(scalars[_SIZE]), np.empty(len(rows.residual)), np.empty(len(working) + 1)
    move, last_pull, last_move = np.empty(len(coef)), np.empty(len(working)), np.empty(len(working))
    last_energy, trust, iterations = 0.0, 1.0, 0
    while iterations < max_iter:
        iterations += 1
        for j in members[:size]:
            if coef[j] != 0.0:  # an unpenalised member may have changed sign
                sign[j] = 1.0 if coef[j] > 0.0 else -1.0
        enlisted = _enlist(state, size, working, penalty, target)
        price = 1.0 + enlisted / 25.0  # of a fresh factor, in iterations
        fresh = scalars[_DEBT] + 0.5 * (enlisted - size) >= price
        if fresh:
            _refresh(X, state, enlisted, rows.curvature, kkt, spread, scalars[_CARRIED] + iterations >= _LONG_SOLVE)
        else:
            for position in range(size, enlisted):
                _extend(X, state, position, change, move, compact)
        for j in working:
            move[j] = 0.0
        same_face = enlisted == size and not fresh
        size = _newton_move(state, enlisted, penalty, trust, move, compact)

        energy = overlap = 0.0
        for a in range(size):
            j = members[a]
            pull = score[j] - penalty[j] * sign[j]
            energy += pull * move[j]
            overlap += last_pull[a] * move[j]
            last_pull[a] = pull
        conjugate = same_face and size == enlisted and last_energy > 0.0 and energy > overlap
        for a in range(size):
            if conjugate:  # Polak-Ribiere
                move[members[a]] += (energy - overlap) / last_energy * last_move[a]
            last_move[a] = move[members[a]]
        last_energy = energy if size == enlisted else 0.0

        step = _take_step(X, loss, state, rows, working, penalty, move, change)
        correlate(X, working, rows.slope, score)
        # A step cut short leaves dismissed members short of zero. A more cautious model gets them there.
        stride = step * trust
        trust = max(stride, 0.1 * trust) if size < enlisted and step < 1.0 else min(2.0 * trust, 1.0)
        for position in range(size - 1, -1, -1):
            if coef[members[position]] == 0.0:
                size, last_energy = _dismiss(state, size, position), 0.0
        before, kkt, members_kkt = kkt, 0.0, 0.0
        for j in working:
            distance = violation(coef[j], score[j], penalty[j])
            kkt = max(kkt, distance)
            members_kkt = max(members_kkt, distance * abs(sign[j]))
        if not 0.4 < stride < 2.5:
            scalars[_DEBT], last_energy = np.inf, 0.0
        elif members_kkt > 0.05 * before and not fresh:
            scalars[_DEBT] += min(members_kkt / before * 4.0, 2.0)
        if kkt <= target:
            break
    scalars[_SIZE], scalars[_CARRIED] = size, 0.0 if kkt <= target else scalars[_CARRIED] + iterations
    return iterations


class Newton(SmoothSolver):
    default_max_iter = 10_000

    def _prepare(self) -> None:
        self._state = _State(
            self.coef,
            self._working.score,
            sign=np.zeros(len(self.coef)),
            members=np.zeros(len(self.coef), np.int64),
            factor=np.empty((0, 0)),
            reference=np.empty(len(self.y)),
            scalars=np.array([0.0, 0.0, np.inf, 0.0]),
        )

    def _improve(self, rows: Rows, penalty: Floats, kkt: float, target: float, max_iter: int) -> int:
        working, state = self._working.columns, self._state
        if len(working) + 4 > len(state.factor):
            state = self._state = state._replace(factor=enlarged(state.factor, len(working) + 4))
        spread = max(self.spread, self.loss.bandwidth)
        most = min(max_iter, self._iterations_per_call())
        return _descend(self.X, self.loss, spread, state, rows, working, penalty, kkt, target, most)
