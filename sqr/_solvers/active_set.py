"""The active columns of Newton's method, and the Cholesky factor of their Hessian.

An active column is free to move with a fixed sign, so the penalty is linear in it (Osborne, Presnell and Turlach,
2000). The factor is updated as columns come and go, and made afresh when that is cheaper than going on with it.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from .._compile import Floats, Ints, inlined, inner, inner_leaf, no_index
from .._lanes import unsigned
from . import cholesky
from .base import Task
from .coarse import correlate_roughly, standardising
from .columns import Columns, combine, correlate, total
from .far_fits import damp_rows
from .line_search import Rows
from .optimality import COUNT, WorkingSet, largest_violation, violation
from .penalty import ridge_of
from .rough_hessian import NEGLIGIBLE, TRUSTED, factorise
from .smooth import damping

# What the compiled code keeps between calls, as one record.
_STATUS = np.dtype(
    [
        ("n_active", np.int64),
        ("n_factored", np.int64),  # the first so many active columns are in the factor
        ("iterations", np.int64),  # on this working set
        ("damping", np.float64),  # on the factor's diagonal
        ("reach", np.float64),  # above 1 once the iterations on this working set are known to be those of a far fit
        ("staleness", np.float64),  # iterations lost to the factor since it was fresh
        ("trust", np.float64),  # the share of Newton's step that the quadratic model is followed for
        ("kkt", np.float64),  # the working set's KKT residual
        ("target", np.float64),  # and what it must fall to
        ("damps_rows", np.bool_),  # the usual damping has come to set its steps' lengths
        ("may_predict", np.bool_),  # it goes down a grid of alphas
        ("is_solved", np.bool_),  # the last solve has ended, and no other has begun
        ("is_predicting", np.bool_),  # this step takes the active columns and their factor as they are
        ("may_avoid_factor", np.bool_),  # steps without one are allowed, and have not yet proved too slow
        ("may_round", np.bool_),  # no factor of these columns has yet failed in single precision
        ("is_rough", np.bool_),  # the steps on this working set use it
        ("has_aged", np.bool_),  # some scores are known only from an earlier screening
        ("has_drifted", np.bool_),  # the residuals and scores carry rounding errors that matter
        ("is_halfway", np.bool_),  # they may stay until after the next check, which only chooses a working set
    ],
    align=True,
)
_FIRST_STATUS = np.zeros(1, _STATUS)
_FIRST_STATUS["staleness"], _FIRST_STATUS["may_round"] = np.inf, True
JUST_MADE = -1.0  # the staleness of a factor that Python has made, and that no iteration has used
LONG_SOLVE = 100  # iterations on one working set: they are in a flat valley, which takes damped rows and full precision
_EASING = 1e-4  # of the usual damping, beside that of the rows

# A fresh factor costs one iteration, and one more for each so many columns: the second number is for a large one.
_COLUMNS_PER_ITERATION, _LARGE_COLUMNS_PER_ITERATION = 25, 15
_ENTERING = 0.3  # of the KKT residual: with less violation, a column often would not stay, so a large factor waits
_APPENDING = 0.5  # iterations that it costs to append one column
_APPENDING_IN_BLOCKS = 0.08  # the same, for each of many
_LARGE_FACTOR = 1.5e7  # rows times columns squared, from which blocks and BLAS pay
_FEW_NEW = 4  # columns, which cost as much one by one as in a block
_MOST_NEW, _MOST_PRODUCTS = 64, 1e9  # from so many new columns or multiplications on, BLAS appends faster
FEW_ROWS = 96  # with no more, single precision saves little, and its errors do not average out
_MOST_ROWS, _FINE_STEP = 10_000, 0.01  # for a small factor in single precision; the second is in standard deviations
_DUPLICATE = 1e-7  # of the tolerance: scores so close belong to duplicate columns
_FIRST_ROOM = 40  # columns of the factor: enough for most sparse models


class ActiveSet(NamedTuple):
    sign: Floats  # 0 for a column that is not active
    columns: Ints  # in the factor's order
    factor: Floats
    reference: Floats  # the rows' curvatures in the factor
    status: Any  # an array of one _STATUS record

    @classmethod
    def empty(cls, X: Columns) -> Self:
        p, status = len(X.step), np.frombuffer(bytearray(_FIRST_STATUS.tobytes()), _STATUS)  # records copy slowly
        return cls(np.zeros(p), np.zeros(p, np.int64), np.empty((_FIRST_ROOM,) * 2), np.empty(len(X.weights)), status)


@inlined
def active_residual(active: ActiveSet, coef: Floats, score: Floats, penalty: Floats, positive: bool) -> float:
    """The KKT residual of the active columns; infinite if there is none."""
    size = active.status[0].n_active
    return largest_violation(active.columns[:size], coef, score, penalty, positive) if size else np.inf


@inlined
def activate(X: Columns, active: ActiveSet, coef: Floats, working: WorkingSet, penalty: Floats, positive: bool) -> int:
    """Add the working columns that should move. Returns the new size."""
    score, sign, columns, status = working.score, active.sign, unsigned(active.columns), active.status[0]
    size, tol = status.n_active, status.target
    entering = max(tol, _ENTERING * status.kkt) if is_large_factor(X, size) else tol
    for j in columns[:size]:
        if coef[j] * sign[j] < 0.0:  # an unpenalised column may have changed sign
            sign[j] = -sign[j]
    for j in unsigned(working.listed[: 0 if status.is_predicting else working.status[COUNT]]):
        least = entering if penalty[j] > 0.0 else tol
        if sign[j] != 0.0 or (coef[j] == 0.0 and violation(0.0, score[j], penalty[j], positive) <= least):
            continue
        is_duplicate = False  # of an active column, whose coefficient it would only split
        for m in columns[:size]:
            is_duplicate |= (abs(abs(score[m]) - abs(score[j])) <= _DUPLICATE * tol) & (penalty[m] == penalty[j])
        if coef[j] != 0.0 or not is_duplicate:
            sign[j] = 1.0 if (coef[j] if coef[j] != 0.0 else score[j]) > 0.0 else -1.0
            columns[size] = j
            size += 1
    status.n_active = size
    return int(size)


@inner_leaf
def deactivate(active: ActiveSet, size: int, position: int) -> int:
    """Returns the new size."""
    columns = active.columns
    active.sign[columns[position]] = 0.0
    cholesky.remove(active.factor, size, position)
    for a in range(position, size - 1):
        columns[a] = columns[a + 1]
    return size - 1


@inlined
def _needs_all_rows(status: Any) -> bool:
    """Among nearly dependent columns, the usual damping is too much. For a rare column, no row is negligible."""
    return bool(status.damps_rows or status.iterations >= LONG_SOLVE)


@inlined
def _discard_factor(task: Task, active: ActiveSet, rows: Rows) -> None:
    """Take the present curvatures for the next one."""
    reference, status, weights, curvature = active.reference, active.status[0], task.X.weights, rows.curvature
    mean, easing = total(curvature), 1.0
    if _needs_all_rows(status):
        damp_rows(task.loss, rows.residual, weights, curvature, status.kkt, reference)
        easing = 1.0 / status.reach if status.reach > 1.0 else _EASING
    else:
        for i in range(len(curvature)):
            reference[i] = curvature[i] if curvature[i] > NEGLIGIBLE * mean * weights[i] else 0.0
    status.damping = damping(mean, task.spread, easing * min(status.kkt, 1.0))
    status.staleness, status.n_factored = 0.0, 0


@inner_leaf
def _append(
    X: Columns, ridge: Floats, active: ActiveSet, position: int, column: Floats, products: Floats, compact: Floats
) -> None:
    """Add the active column at `position` to the factor. The last three arguments are scratch space."""
    columns, reference = active.columns, active.reference
    products[columns[position]] = 1.0
    combine(X, columns[position : position + 1], products, column)
    for i in range(len(column)):
        column[i] *= reference[i]
    correlate(X, columns[: position + 1], column, products)
    for a in range(position + 1):
        compact[a] = products[columns[a]]
    compact[position] += ridge_of(ridge, columns[position])
    cholesky.append(active.factor, position, compact.reshape(1, len(compact)), active.status[0].damping)


@inner
def _append_roughly(X: Columns, ridge: Floats, active: ActiveSet, known: int, size: int) -> bool:
    """Add the active columns after the first `known`. False if they are too collinear for single precision."""
    coarse, reference, weighted = X.coarse, active.reference, np.empty((size - known, len(X.weights)))
    for b in range(size - known):
        j = active.columns[known + b]
        gain, offset = standardising(X, j)
        for i in range(len(reference)):
            weighted[b, i] = (coarse[j, i] * gain + offset) * reference[i]
    hessian = correlate_roughly(X, active.columns[:size], weighted)
    for position in range(known, size):
        hessian[position - known, position] += ridge_of(ridge, active.columns[position])
    cholesky.append(active.factor, known, hessian, active.status[0].damping)
    for position in range(known, size):
        if not active.factor[position, position] ** 2 >= TRUSTED * hessian[position - known, position]:
            return False
    return True


@inlined
def _is_worth_rounding(X: Columns, active: ActiveSet) -> bool:
    """For a small factor, which is cheap enough to make exactly where there is any doubt."""
    status, coarsest = active.status[0], 0.0
    for j in active.columns[: status.n_active]:
        coarsest = max(coarsest, X.step[j] * X.inverse_sd[j])
    return bool(coarsest < _FINE_STEP and FEW_ROWS < len(X.weights) <= _MOST_ROWS and not _needs_all_rows(status))


@inlined
def is_large_factor(X: Columns, size: int) -> bool:
    return len(X.weights) * size * size > _LARGE_FACTOR


@inlined
def discards_factor(X: Columns, status: Any) -> bool:
    """Is a fresh one cheaper than going on with this one, and appending the new columns?"""
    size, new = status.n_active, status.n_active - status.n_factored
    is_large = is_large_factor(X, size)
    in_blocks = is_large and new > _FEW_NEW
    per_iteration = _LARGE_COLUMNS_PER_ITERATION if is_large else _COLUMNS_PER_ITERATION
    appending = _APPENDING * _FEW_NEW + _APPENDING_IN_BLOCKS * new if in_blocks else _APPENDING * new
    return bool(status.staleness + appending >= 1.0 + size / per_iteration and not status.is_predicting)


@inlined
def update_factor(task: Task, active: ActiveSet, rows: Rows, column: Floats, products: Floats, compact: Floats) -> bool:
    """Append the new active columns, or start afresh if that is cheaper. False if Python must help."""
    X, ridge, status, n = task.X, task.elastic.ridge, active.status[0], len(rows.residual)
    size, new, is_discarded = status.n_active, status.n_active - status.n_factored, discards_factor(X, status)
    if size + cholesky.SPARE > len(active.factor):
        return False
    if not (new or is_discarded):
        return True
    is_large = is_large_factor(X, size)
    may_round = status.may_round and len(X.coarse) > 0 and (is_large or _is_worth_rounding(X, active))
    if is_discarded:
        _discard_factor(task, active, rows)
        columns, reference, factor = active.columns[:size], active.reference, active.factor
        if is_large or (may_round and factorise(X, columns, reference, ridge, status.damping, factor, compact)):
            return not is_large
        status.may_round &= not may_round
        cholesky.gram(X, columns, reference, factor)
        for a in range(size):
            factor[a, a] += ridge_of(ridge, columns[a])
        cholesky.decompose(factor, size, status.damping)
        return True
    if may_round and new <= _MOST_NEW and (n + size) * size * new <= _MOST_PRODUCTS:
        status.may_round = _append_roughly(X, ridge, active, size - new, size)
        if status.may_round or is_large:
            status.n_factored *= status.may_round
            return bool(status.may_round)
    if is_large and new > _FEW_NEW:
        return False
    for position in range(size - new, size):
        _append(X, ridge, active, position, column, products, compact)
    return True


@inlined
def newton_move(task: Task, active: ActiveSet, coef: Floats, score: Floats, move: Floats, compact: Floats) -> int:
    """Minimise the quadratic model, deactivating each column that reaches zero on the way. Returns the size."""
    sign, columns, size = active.sign, unsigned(active.columns), int(active.status[0].n_active)
    penalty, kinks = task.penalty, task.elastic.l1
    remaining = active.status[0].trust  # along a Newton step, the model's gradient only shrinks by a factor
    for a in range(size):
        j = columns[a]
        compact[a] = score[j] - penalty[j] * sign[j]
    cholesky.set_right_side(active.factor, size, compact)
    while True:
        cholesky.solve(active.factor, size, remaining, compact)
        share, blocking = 1.0, no_index()
        for a in range(size):
            j = columns[a]
            # The rare test comes first: which way a column moves cannot be predicted.
            is_crossing = (coef[j] + move[j] + compact[a]) * sign[j] < 0.0
            if is_crossing and kinks[j] > 0.0 and compact[a] * sign[j] < 0.0:
                reach = max(-(coef[j] + move[j]) / compact[a], 0.0)
                if reach < share:
                    share, blocking = reach, a
        for a in range(size):
            move[columns[a]] += share * compact[a]
        if blocking < 0:
            return size
        move[columns[blocking]] = -coef[columns[blocking]]
        size = deactivate(active, size, blocking)
        remaining *= 1.0 - share
        if share == 0.0:  # it was a newcomer that points the wrong way; the others that do leave with it
            for a in range(size - 1, blocking - 1, -1):
                j = columns[a]
                if kinks[j] > 0.0 and compact[a + 1] * sign[j] < 0.0 and coef[j] == move[j] == 0.0:
                    size = deactivate(active, size, a)
