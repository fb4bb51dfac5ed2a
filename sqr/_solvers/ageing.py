"""Scores from an earlier screening still clear most columns, as long as the slopes have not moved far since.

A standardised column has length 1 under the rows' weights. By Cauchy and Schwarz, its score has then changed by no
more than the slopes have, in that norm. So each error bound grows by as much, and only the columns that it no longer
clears are screened again.
"""

import math

import numpy as np

from .._compile import Floats, Ints, inlined, inner, inner_leaf
from .coarse import Singles, as_score, largest_error, rough_products
from .columns import Columns
from .optimality import COUNT, IS_CURRENT, WorkingSet

_NEAR = 0.88  # of its penalty: a column that may be above it is screened, and so is ready for the next alpha too
_MOST_SHARE = 0.6  # of all columns: beyond it, a whole pass is about as cheap, and leaves fresher bounds
_SINGLE_ROUNDING = 1e-7  # relative, of the slopes that are kept


@inner_leaf
def _distance(slope: Floats, earlier: Singles, weights: Floats) -> float:
    """Overwrites the earlier slopes."""
    moved = size = 0.0
    for i in range(len(slope)):
        inverse = 1.0 / weights[i] if weights[i] > 0.0 else 0.0
        moved += (slope[i] - earlier[i]) ** 2 * inverse
        size += slope[i] ** 2 * inverse
        earlier[i] = slope[i]
    distance = (1.0 + _SINGLE_ROUNDING) * math.sqrt(moved) + _SINGLE_ROUNDING * math.sqrt(size)
    return distance if distance < np.inf else np.inf


@inner
def _screen(X: Columns, slope: Floats, columns: Ints, working: WorkingSet) -> None:
    products, totals, errors = rough_products(X.coarse, columns, slope.reshape(1, len(slope)))
    for a, j in enumerate(columns):
        working.score[j] = as_score(products[0, a], totals[0], X.step[j], X.center[j], X.inverse_sd[j])
        working.error[j] = errors[0] * X.step[j] * X.inverse_sd[j]


@inlined
def screen_near(
    X: Columns, slope: Floats, earlier: Singles, penalty: Floats, working: WorkingSet, scratch: Ints
) -> bool:
    """Bring the scores up to date for a check, unless a whole pass is cheaper. Returns whether their bounds grew."""
    (score, error, listed, status), count = working, 0
    has_moved = not status[IS_CURRENT]
    if has_moved:
        distance = _distance(slope, earlier, X.weights)
        if not X.inverse_sd[-1]:  # with no intercept the columns are not centred, and are longer
            return False
        for j in range(len(error)):
            error[j] += distance
            count += abs(score[j]) + error[j] > _NEAR * penalty[j]
        if count > _MOST_SHARE * len(error):
            return False
        for j in listed[: status[COUNT]]:
            error[j] = 0.0
    count, bound, step, inverse_sd = 0, largest_error(slope), X.step, X.inverse_sd
    for j in range(len(error)):  # from flags to a list, without branches, which would be mispredicted
        scratch[j] = (error[j] > bound * step[j] * inverse_sd[j]) & (abs(score[j]) + error[j] > _NEAR * penalty[j])
    for j in range(len(error)):
        is_near, scratch[np.uint64(count)] = scratch[j], j
        count += is_near
    if count:
        _screen(X, slope, scratch[:count], working)
    working.status[IS_CURRENT] = True
    return has_moved
