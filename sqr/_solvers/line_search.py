"""A line search that reads slopes only, so that an outlier of any size cannot drown it in rounding."""

from typing import NamedTuple

import numpy as np

from .._compile import Floats, inner_leaf
from .._kernels import PEAKS, Loss, derivatives


class Rows(NamedTuple):
    """The residuals, and the weighted derivatives of the loss at them."""

    residual: Floats
    slope: Floats
    curvature: Floats


@inner_leaf
def along(rows: Rows, change: Floats) -> tuple[float, float]:
    slope, curvature = rows.slope, rows.curvature
    first = second = 0.0
    for i in range(len(change)):
        first -= slope[i] * change[i]
        second += curvature[i] * change[i] * change[i]
    return first, second


@inner_leaf
def _move(loss: Loss, weights: Floats, rows: Rows, change: Floats, distance: float) -> tuple[float, float]:
    """Returns the loss's first and second derivative along `change`, where the move ends."""
    residual = rows.residual
    for i in range(len(change)):
        residual[i] -= distance * change[i]
    derivatives(loss, residual, weights, rows.slope, rows.curvature)
    return along(rows, change)


@inner_leaf
def advance(loss: Loss, weights: Floats, rows: Rows, change: Floats, penalty_slope: float, limit: float) -> float:
    """Move the fit by step * change, with step <= limit, so that the objective falls. Returns the step.

    The penalty must be linear up to the limit.
    """
    first, second = along(rows, change)
    start = first + penalty_slope
    if not start < 0.0:
        return 0.0
    lipschitz = 0.0
    for i in range(len(change)):
        lipschitz += weights[i] * change[i] * change[i]
    lipschitz *= PEAKS[loss.kernel] / loss.bandwidth
    step = low = 0.0
    high = np.inf
    trial = min(-start / second, 4.0) if second > 0.0 else 1.0
    if trial > 0.6 * limit:
        # The limit makes a coefficient exactly zero, so take it if the objective falls at all. Slopes only
        # rise, so their sum at the ends of equal strides bounds the change from above.
        rise, strides = 0.0, 1 if trial > 1.5 * limit else 5
        for _ in range(strides):
            rise += _move(loss, weights, rows, change, limit / strides)[0] + penalty_slope
        if rise < 0.0:
            return limit
        step = high = limit
        trial = min(trial, 0.6 * limit)
    for attempt in range(200):
        first, second = _move(loss, weights, rows, change, trial - step)
        step, first = trial, first + penalty_slope
        # Past the minimum, convexity and the bound on curvature can still prove that the objective fell.
        fell = first <= 0.0 or 2.0 * lipschitz * step * first < 0.9 * (first - start) ** 2
        if fell and (step == limit or abs(first) <= -0.1 * start):
            break
        low, high = (step, high) if first < 0.0 else (low, step)
        trial = step - first / second if second > 0.0 else np.inf
        if high == np.inf:
            trial = min(trial, 8.0 * step, limit)
        elif high - low <= 1e-13 * high:
            break
        elif not low < trial < high or attempt % 4 == 3:
            trial = 0.5 * (low + high)
    return step
