"""Scores from an earlier screening still clear most columns, as long as the slopes have not moved far since.

A standardised column has length 1 under the rows' weights. By Cauchy and Schwarz, its score has then changed by no
more than the slopes have, in that norm. So each error bound grows by as much, and only the columns that it no longer
clears are screened again.
"""

import math

import numpy as np

from .._compile import Floats, Ints, inlined, inner_leaf, reciprocal, zero
from .._lanes import WIDTH, WORD, exceeds, list_bits, load, magnitude, plus, repeat, times, unsigned
from .coarse import Singles, add_products, as_score, largest_error, round_vector
from .columns import Columns
from .optimality import COUNT, IS_CURRENT, WorkingSet, adopt
from .rough_steps import RoughRows

_MOST_SHARE = 0.45  # of all columns: beyond it, a whole pass is about as cheap, and leaves fresher bounds
_SINGLE_ROUNDING = 1e-7  # relative, of the slopes that are kept


@inner_leaf
def _distance(slope: Floats, earlier: Singles, weights: Floats) -> float:
    """Overwrites the earlier slopes."""
    moved = size = 0.0
    for i in range(len(slope)):
        inverse = reciprocal(weights[i]) if weights[i] > 0.0 else 0.0
        moved += (slope[i] - earlier[i]) ** 2 * inverse
        size += slope[i] ** 2 * inverse
        earlier[i] = slope[i]
    distance = (1.0 + _SINGLE_ROUNDING) * math.sqrt(moved) + _SINGLE_ROUNDING * math.sqrt(size)
    return distance if distance < np.inf else np.inf


@inlined
def _list_near(X: Columns, bound: float, penalty: Floats, working: WorkingSet, out: Ints) -> int:
    """The columns that may be above their penalties, and whose errors a screening with that bound would lessen."""
    score, error, count, tail = working.score, working.error, zero(), len(penalty) - len(penalty) % WORD
    for first in range(0, tail, WORD):
        found = 0
        for offset in range(0, WORD, WIDTH):
            j = first + offset
            own, fresh = load(error, j), times(times(repeat(bound), load(X.step, j)), load(X.inverse_sd, j))
            is_near = exceeds(plus(magnitude(load(score, j)), own), load(penalty, j))
            found |= (is_near & exceeds(own, fresh)) << offset
        count = list_bits(found, first, out, count)
    for j in range(tail, len(penalty)):
        out[count] = j
        count += error[j] > bound * X.step[j] * X.inverse_sd[j] and abs(score[j]) + error[j] > penalty[j]
    return count


@inner_leaf
def _screen(X: Columns, slope: Floats, columns: Ints, rough: RoughRows) -> tuple[float, float]:
    """Leaves the products in the scratch space. Returns the slopes' sum, and a bound on the products' errors."""
    rough.unit[0], slope_sum, bound = round_vector(slope, rough.rise[0])
    for a in range(len(columns)):
        rough.products[0, a] = 0.0
    add_products(X.coarse, columns, rough.rise, rough.unit, zero(), rough.products)
    return slope_sum, bound


@inlined
def screen_near(
    X: Columns, slope: Floats, earlier: Singles, penalty: Floats, working: WorkingSet, rough: RoughRows, near: Ints
) -> bool:
    """Bring the scores up to date for a check, unless a whole pass is cheaper. Returns whether their bounds grew.

    The last two arguments are scratch space.
    """
    (score, error, listed, status), count = working, 0
    has_moved = not status[IS_CURRENT]
    if has_moved:
        distance = _distance(slope, earlier, X.weights)
        if not X.inverse_sd[-1]:  # with no intercept the columns are not centred, and are longer
            return False
        for j in range(len(error)):
            error[j] += distance
            count += abs(score[j]) + error[j] > penalty[j]
        if count - status[COUNT] > _MOST_SHARE * len(error):
            return False
        for j in listed[: status[COUNT]]:
            error[j] = 0.0
    count = _list_near(X, largest_error(slope), penalty, working, near)
    if count:
        slope_sum, bound = _screen(X, slope, near[:count], rough)
        for a in range(count):
            j = unsigned(near)[a]
            score[j] = as_score(rough.products[0, a], slope_sum, X.step[j], X.center[j], X.inverse_sd[j])
            error[j] = bound * X.step[j] * X.inverse_sd[j]
    working.status[IS_CURRENT] = True
    return has_moved


@inlined
def screen_all(X: Columns, slope: Floats, working: WorkingSet, rough: RoughRows, columns: Ints, kept: Floats) -> None:
    """`refresh_scores` for dense X. The last three arguments are scratch space."""
    for j in range(len(columns)):
        columns[j] = j
    _, bound = _screen(X, slope, columns, rough)
    adopt(X, slope, rough.products[0], bound, working, kept)
