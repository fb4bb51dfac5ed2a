"""Newton's steps in single precision, on the 16-bit copy of X. A small model's rows then fit the nearest cache.

The scores are updated by differences, so that their error is a small share of the way travelled. Before each check, all
is recomputed exactly: this is iterative refinement (Higham, 2002, chapter 12).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._compile import Floats, Ints, inlined, inner_leaf, reciprocal, zero
from .._kernels import SQUARED, Loss, derivatives
from .._lanes import aligned, unsigned
from .coarse import VECTOR_RANGE, Shorts, Singles, add_products, as_score, largest_size
from .columns import Columns
from .line_search import Rows, advance, along

Combine = Callable[[Columns, Ints, Floats, float, Singles], tuple[float, float]]  # as `combine_in_singles`

_FAR = 1e30  # in bandwidths: a residual that single precision still holds
_SHORTEST, _LONGEST = 1e-15, 1e12  # in bandwidths: the squares of a change outside these would leave its range
_NO_RISE = 1e-30  # a change in the slopes to divide by, when there is none
_ROUNDING = 1e-6  # of a step's curvature: if rounding X could add more, the columns are too fine for 16 bits


class RoughRows(NamedTuple):
    """In units of the bandwidth. For least squares, whose slopes have no bound, they hold only what has changed."""

    rows: Singles  # a row for each of the names below
    rise: Shorts  # this and the next two are scratch space, each with one row
    unit: Floats
    products: Floats


_RESIDUAL, _SLOPE, _CURVATURE, _WEIGHTS, _CHANGE, _LAST_SLOPE, _RISE = range(7)


def new_rough_rows(n: int, p: int) -> RoughRows:
    return RoughRows(aligned((_RISE + 1, n), np.float32), aligned((1, n), np.int16), np.empty(1), np.empty((1, p)))


@inner_leaf
def to_rough(loss: Loss, weights: Floats, exact: Rows, rough: RoughRows) -> None:
    rows, is_bounded = rough.rows, loss.kernel != SQUARED
    gain = reciprocal(loss.bandwidth) if is_bounded else 0.0
    for i in range(len(weights)):
        z = exact.residual[i] * gain
        rows[_RESIDUAL, i] = -_FAR if z < -_FAR else z if z < _FAR else _FAR
    for i in range(len(weights)):
        rows[_SLOPE, i] = rows[_LAST_SLOPE, i] = exact.slope[i] * is_bounded
    for i in range(len(weights)):
        rows[_CURVATURE, i] = exact.curvature[i] * loss.bandwidth
    for i in range(len(weights)):
        rows[_WEIGHTS, i] = weights[i]


@inner_leaf
def from_rough(loss: Loss, weights: Floats, rough: RoughRows, exact: Rows) -> None:
    residual, is_change = exact.residual, loss.kernel == SQUARED
    for i in range(len(residual)):
        residual[i] = residual[i] * is_change + rough.rows[_RESIDUAL, i] * loss.bandwidth
    derivatives(loss, residual, weights, exact.slope, exact.curvature)


@inner_leaf
def copy_curvature(loss: Loss, rough: RoughRows, curvature: Floats) -> None:
    gain = reciprocal(loss.bandwidth)
    for i in range(len(curvature)):
        curvature[i] = rough.rows[_CURVATURE, i] * gain


@inlined
def rough_step(
    X: Columns,
    loss: Loss,
    rough: RoughRows,
    moving: Ints,
    move: Floats,
    slope: float,
    bend: float,
    limit: float,
    combine: Combine,
) -> float:
    """As `advance`, given the objective's slope along the move. NaN if single precision will not do."""
    own, gain = rough.rows, 1.0 / loss.bandwidth
    rows, weights, change = Rows(own[_RESIDUAL], own[_SLOPE], own[_CURVATURE]), own[_WEIGHTS], own[_CHANGE]
    variance, size = combine(X, moving, move, gain, change)
    first, second = along(rows, change)
    mean_curvature = np.float32(0)
    for i in range(len(change)):
        mean_curvature += rows.curvature[i]
    if not (_SHORTEST < size < _LONGEST and variance * mean_curvature < _ROUNDING * (second + gain * bend)):
        return np.nan
    # The search must agree with the scores, so the penalty's slope takes up the difference.
    unit_loss = Loss(loss.kernel, loss.quantile, 1.0)
    return advance(unit_loss, weights, rows, change, gain * slope - first, gain * bend, limit)


@inlined
def follow_slopes(X: Columns, rough: RoughRows, columns: Ints, score: Floats) -> None:
    """Update the scores after a step. What rounding takes off the slopes' rise is counted after the next."""
    (rows, rounded, unit, products), whole = rough, np.float32(0)
    slope, last_slope, rise = rows[_SLOPE], rows[_LAST_SLOPE], rows[_RISE]
    for i in range(len(slope)):
        rise[i] = slope[i] - last_slope[i]
    size = np.float32((largest_size(rise) + _NO_RISE) / VECTOR_RANGE)
    gain, unit[0] = np.float32(reciprocal(np.float64(size))), size
    for i in range(len(slope)):
        nearest = np.rint(gain * rise[i])
        rounded[0, i], last_slope[i], whole = np.int32(nearest), last_slope[i] + size * nearest, whole + nearest
    for a in range(len(columns)):
        products[0, a] = 0.0
    add_products(X.coarse, columns, rounded, unit, zero(), products)
    for a, j in enumerate(unsigned(columns)):
        score[j] += as_score(products[0, np.uint64(a)], unit[0] * whole, X.step[j], X.center[j], X.inverse_sd[j])
