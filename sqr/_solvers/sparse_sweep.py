"""Coordinate descent on sparse columns, with each step exact even where the column's rows have no curvature."""

import numpy as np

from .._compile import Floats, Ints, inner_leaf
from .._kernels import Loss, derivatives
from .columns import Columns
from .line_search import Rows
from .optimality import violation

_MOST_TRIALS = 60  # for one coordinate: enough to double out to any outlier, or to bisect down to rounding
_COORDINATE_SHARE = 0.05  # of its violation: the next coordinates' moves undo any more accuracy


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
def sweep(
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
