"""Coordinate descent on sparse columns, with each step exact even where the column's rows have no curvature."""

import numpy as np

from .._compile import Floats, Ints, OneSignature, compiled, inner, inner_leaf
from .._kernels import Loss, derivatives
from .base import Task, follow_coefficient
from .columns import Columns, dot, is_full
from .line_search import Rows, part_of
from .optimality import violation
from .penalty import ridge_of

OF_TARGET = 0.3  # a sweep skips a column whose violation is below this share
_MOST_TRIALS = 60  # for one coordinate: enough to double out to any outlier, or to bisect down to rounding
_COORDINATE_SHARE = 0.05  # of its violation: the next coordinates' moves undo any more accuracy


@inner_leaf
def _minimise_coordinate(
    loss: Loss,
    spread: float,
    values: Floats,
    weights: Floats,
    rows: Rows,
    score: float,
    coef: float,
    penalty: float,
    ridge: float,
    positive: bool,
    tol: float,
) -> float:
    """The new coefficient, by Newton's method within a bracket. Brings the column's own `rows` up to date."""
    (residual, slopes, curvatures), count, largest, curvature = rows, len(values), 0.0, ridge
    score -= ridge * coef
    for at in range(count):
        largest, curvature = max(largest, abs(values[at])), curvature + curvatures[at] * values[at] * values[at]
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
        coef, score, curvature = trial, -ridge * trial, ridge
        for at in range(count):
            score += slopes[at] * values[at]
            curvature += curvatures[at] * values[at] * values[at]
        if violation(coef, score, penalty, positive) <= goal:
            break
    return coef


@inner
def room_to_pick(X: Columns, working: Ints) -> Floats:
    """For the rows of any of those columns that has gaps: their weights, and the three of `Rows`."""
    longest = 0
    for j in working:
        start, stop = X.indptr[j], X.indptr[j + 1]
        longest = longest if is_full(X, start, stop) else max(longest, stop - start)
    return np.empty((4, longest))


@inner_leaf
def sweep(
    task: Task,
    coef: Floats,
    rows: Rows,
    working: Ints,
    tol: float,
    most_rows: int,
    scratch: tuple[Floats, Floats],
) -> tuple[bool, bool]:
    """Each move leaves the column's zeros alone, and so moves the intercept too: centring would touch every row.

    A selected column with over `most_rows` is left to Newton's step. Returns whether one was, and whether any moved.
    `scratch` is a number for each row, and `room_to_pick`.
    """
    intercept, n, has_left, has_moved = len(coef) - 1, len(rows.residual), False, False
    (X, _, loss, spread, penalty, positive, _, (l1, ridges)), (entries, picked) = task, scratch
    for j in working:
        is_intercept, start = j == intercept, X.indptr[j]
        count, gain = n if is_intercept else X.indptr[j + 1] - start, X.inverse_sd[j]
        if count > most_rows and coef[j] != 0.0:
            has_left = True
            continue
        values, score = entries[:count], 0.0
        for at in range(count):
            i = np.uint64(at if is_intercept else X.indices[start + at])
            values[at] = gain if is_intercept else gain * X.data[start + at]
            score += rows.slope[i] * values[at]
        if violation(coef[j], score, penalty[j], positive) <= tol:
            continue
        if is_intercept or is_full(X, start, start + count):
            indices, weights = X.indices[:0], X.weights[:count]
            own = part_of(rows, 0, count)
        else:
            indices, weights = X.indices[start : start + count], picked[3, :count]
            own = Rows(picked[0, :count], picked[1, :count], picked[2, :count])
        for at in range(len(indices)):
            i = np.uint64(indices[at])
            own.residual[at], weights[at] = rows.residual[i], X.weights[i]
            own.slope[at], own.curvature[at] = rows.slope[i], rows.curvature[i]
        ridge = ridge_of(ridges, j)
        new = _minimise_coordinate(loss, spread, values, weights, own, score, coef[j], l1[j], ridge, positive, tol)
        for at in range(len(indices)):
            i = np.uint64(indices[at])
            rows.residual[i], rows.slope[i], rows.curvature[i] = own.residual[at], own.slope[at], own.curvature[at]
        if not is_intercept:
            coef[intercept] += (new - coef[j]) * gain * X.center[j]
        coef[j], has_moved = new, True
        follow_coefficient(task, j, new)
    return has_left, has_moved


@OneSignature
@compiled
def sweep_residuals(task: Task, coef: Floats, residual: Floats, columns: Ints) -> None:
    """`sweep`, where no slopes and curvatures are kept. The intercept may not be among the columns."""
    (X, _, loss, spread, _, positive, _, (l1, ridges)), tol, longest = task, OF_TARGET * task.tol, 0
    for j in columns:
        longest = max(longest, X.indptr[j + 1] - X.indptr[j])
    picked = np.empty((5, longest))
    for j in columns:
        start, count, gain = X.indptr[j], X.indptr[j + 1] - X.indptr[j], X.inverse_sd[j]
        own = Rows(picked[0, :count], picked[1, :count], picked[2, :count])
        values, weights = picked[3, :count], picked[4, :count]
        for at in range(count):
            i = np.uint64(X.indices[start + at])
            own.residual[at], weights[at], values[at] = residual[i], X.weights[i], gain * X.data[start + at]
        derivatives(loss, own.residual, weights, own.slope, own.curvature)
        score, ridge = dot(own.slope, values, count), ridge_of(ridges, j)
        if violation(coef[j], score - ridge * coef[j], l1[j], positive) <= tol:
            continue
        new = _minimise_coordinate(loss, spread, values, weights, own, score, coef[j], l1[j], ridge, positive, tol)
        for at in range(count):
            residual[np.uint64(X.indices[start + at])] = own.residual[at]
        coef[-1] += (new - coef[j]) * gain * X.center[j]
        coef[j] = new
