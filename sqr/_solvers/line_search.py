"""A line search that reads slopes only, so that an outlier of any size cannot drown it in rounding.

It is Newton's method on the slope, within a bracket, up to the strong Wolfe curvature condition (Nocedal and Wright,
2006, section 3.1).
"""

from typing import NamedTuple

import numpy as np

from .._compile import Floats, inlined, inner_leaf
from .._kernels import PEAKS, Loss, derivatives

ROW_COST = 20  # a row's derivatives and their search cost about as much as reading so many entries of X
_CHUNK = 8192  # rows that stay in a core's own cache through the several loops over them
_FLAT = 0.1  # of the first slope: Wolfe's constant, at its usual value for conjugate gradients
_FIRST_TRIAL, _GROWTH = 4.0, 8.0  # the longest first step, and its growth: with little curvature, Newton overshoots
# The limit is tried first if the minimum seems to lie beyond the first share of it. Short of the second, the objective
# may be rising there, and is bounded over so many strides.
_NEAR_LIMIT, _PAST_LIMIT, _STRIDES = 0.6, 1.5, 5
_SAFETY = 0.9  # of the fall that convexity proves, against rounding
_BISECT_EVERY, _MOST_TRIALS, _ROUNDING = 4, 200, 1e-13  # so the bracket can shrink to rounding, whatever Newton does


class Rows(NamedTuple):
    """The residuals, and the weighted derivatives of the loss at them."""

    residual: Floats
    slope: Floats
    curvature: Floats


@inlined
def part_of(rows: Rows, top: int, bottom: int) -> Rows:
    """The views count no references, so in compiled code only a leaf may call this."""
    return Rows(rows.residual[top:bottom], rows.slope[top:bottom], rows.curvature[top:bottom])


@inlined
def finish_rows(loss: Loss, y: Floats, weights: Floats, rows: Rows) -> None:
    """Their residuals' place must hold the fitted values."""
    for top in range(0, len(y), _CHUNK):
        (residual, slope, curvature), own = part_of(rows, top, top + _CHUNK), y[top : top + _CHUNK]
        for i in range(len(own)):
            residual[i] = own[i] - residual[i]
        derivatives(loss, residual, weights[top : top + _CHUNK], slope, curvature)


@inner_leaf
def along(rows: Rows, change: Floats) -> tuple[float, float]:
    slope, curvature = rows.slope, rows.curvature
    first = second = change.dtype.type(0)
    for i in range(len(change)):
        first -= slope[i] * change[i]
        second += curvature[i] * change[i] * change[i]
    return np.float64(first), np.float64(second)


@inner_leaf
def _move(loss: Loss, weights: Floats, rows: Rows, change: Floats, distance: float) -> tuple[float, float]:
    """Returns the loss's first and second derivative along `change`, where the move ends."""
    length, first, second = change.dtype.type(distance), 0.0, 0.0
    for top in range(0, len(change), _CHUNK):
        part, own = part_of(rows, top, top + _CHUNK), change[top : top + _CHUNK]
        for i in range(len(own)):
            part.residual[i] -= length * own[i]
        derivatives(loss, part.residual, weights[top : top + _CHUNK], part.slope, part.curvature)
        own_first, own_second = along(part, own)
        first, second = first + own_first, second + own_second
    return first, second


@inner_leaf
def advance(
    loss: Loss, weights: Floats, rows: Rows, change: Floats, penalty_slope: float, bend: float, limit: float
) -> float:
    """Move the fit by step * change, with step <= limit, so that the objective falls. Returns the step.

    Up to the limit, the penalty must be quadratic, with that slope at the start and the second derivative `bend`.
    """
    first, second = along(rows, change)
    start, second = first + penalty_slope, second + bend
    if not start < 0.0:
        return 0.0
    step = low = lipschitz = 0.0
    high = np.inf
    trial = min(-start / second, _FIRST_TRIAL) if second > 0.0 else 1.0
    if trial > _NEAR_LIMIT * limit:
        # The limit makes a coefficient exactly zero, so take it if the objective falls at all. Slopes only
        # rise, so their sum at the ends of equal strides bounds the change from above.
        rise, strides = 0.0, 1 if trial > _PAST_LIMIT * limit else _STRIDES
        for _ in range(strides):
            rise += _move(loss, weights, rows, change, limit / strides)[0] + penalty_slope
        rise += bend * limit * (strides + 1) / 2
        if rise < 0.0:
            return limit
        step = high = limit
        trial = min(trial, _NEAR_LIMIT * limit)
    for attempt in range(_MOST_TRIALS):
        first, second = _move(loss, weights, rows, change, trial - step)
        step, first, second = trial, first + penalty_slope + bend * trial, second + bend
        if first > 0.0 and not lipschitz:
            mean_square = change.dtype.type(0)
            for i in range(len(change)):
                mean_square += weights[i] * change[i] * change[i]
            lipschitz = mean_square * PEAKS[loss.kernel] / loss.bandwidth + bend
        # Past the minimum, convexity and the bound on curvature can still prove that the objective fell.
        fell = first <= 0.0 or 2.0 * lipschitz * step * first < _SAFETY * (first - start) ** 2
        if fell and (step == limit or abs(first) <= -_FLAT * start):
            break
        low, high = (step, high) if first < 0.0 else (low, step)
        trial = step - first / second if second > 0.0 else np.inf
        if high == np.inf:
            trial = min(trial, _GROWTH * step, limit)
        elif high - low <= _ROUNDING * high:
            break
        elif not low < trial < high or (attempt + 1) % _BISECT_EVERY == 0:
            trial = 0.5 * (low + high)
    return step
