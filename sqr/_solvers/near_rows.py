"""Pivots that see only the rows near the fit. The others are taken to stay on their sides, so they add up to one row
(Portnoy and Koenker, 1997). If some cross after all, the new vertex is kept as long as it is the better one.
"""

import numpy as np

from .._compile import Floats, Ints, inner, inner_leaf, no_index
from .._lanes import WIDTH
from .base import Task
from .columns import Columns, combine, correlate, gather
from .optimality import COUNT, WorkingSet
from .pivots import ROW_MULTIPLE, SPARE, Vertex, pivot

_LEAST_WIDTH, _WIDTH_PER_COLUMN = 40, 0.3  # rows beside the interpolated ones: so many, and so many for each of those
_MOST_SHARE = 0.7  # of all rows: with more, a copy of them saves nothing
_NARROWER, _WIDER, _MUCH_WIDER = 0.9, 1.3, 2.0  # after no row crossed, after some did, and after too many
_GUESSES, _CLOSE = 6, 0.1  # at the distance within which the wanted number of rows lie, and the share it may be off by


@inner_leaf
def _list_near(v: Vertex, weights: Floats, size: int, width: float, spread: float, rows: Ints) -> int:
    """The interpolated rows in their order, and then about `width` others. Returns their number."""
    residual, side, reach = v.residual, v.side, spread * width / len(weights)
    for _ in range(_GUESSES):
        found = 0
        for i in range(len(weights)):
            found += (abs(residual[i]) <= reach) & (weights[i] * side[i] != 0.0)
        if abs(found - width) <= _CLOSE * width:
            break
        reach *= width / (found + 0.5)
    for r in range(size):
        rows[r] = v.interpolated[r]
    count = size
    for i in range(len(weights)):
        rows[count] = i
        count += (abs(residual[i]) <= reach) & (weights[i] * side[i] != 0.0)
    return count


@inner
def _restricted(X: Columns, v: Vertex, size: int, columns: Ints, rows: Ints, score: Floats) -> tuple[Columns, Vertex]:
    """The problem on those columns and rows. Its next row is the sum of all others, and has no weight, so no kink."""
    m, k, n = len(rows), len(columns), (len(rows) // ROW_MULTIPLE + 1) * ROW_MULTIPLE
    block, of_rows, of_columns = np.empty((k, n)), np.empty((5, n)), np.empty((5, k))
    weights, residual, slope, side, ones = of_rows[0], of_rows[1], of_rows[2], of_rows[3], of_rows[4]
    coef, sign, superbasic, center, inverse_sd = (
        of_columns[0],
        of_columns[1],
        of_columns[2],
        of_columns[3],
        of_columns[4],
    )
    basic, interpolated, place = np.empty(k + 2, np.int64), np.empty(k + 2, np.int64), np.empty(len(v.coef), np.int64)
    for b, i in enumerate(rows):
        weights[b], residual[b], slope[b], side[b], ones[b] = X.weights[i], v.residual[i], v.slope[i], v.side[i], 1.0
    for b in range(m, n):
        weights[b] = residual[b] = slope[b] = side[b] = 0.0
    for a in range(0, k, 4):  # while they are in the nearest cache
        correlate(X, columns[a : a + 4], v.slope, score)
        gather(X, columns[a : a + 4], rows, ones, block[a:])
    for a, j in enumerate(columns):
        coef[a], sign[a], superbasic[a], center[a], inverse_sd[a], place[j] = (
            v.coef[j],
            v.sign[j],
            v.superbasic[j],
            0,
            1,
            a,
        )
        near = 0.0
        for b in range(m, n):
            block[a, b] = 0.0
        for b in range(n):
            near += block[a, b] * slope[b]
        block[a, m] = score[j] - near
    slope[m] = 1.0
    for a in range(size):
        basic[a], interpolated[a] = place[v.basic[a]], a
    room = min(k + SPARE, len(v.edges)) // WIDTH * WIDTH
    edges = np.empty((room, room))
    _copy_corner(v.edges, edges, size)
    own = Columns(block, X.coarse, X.step, X.data, X.indices, X.indptr, center, inverse_sd, weights)
    return own, Vertex(coef, residual, slope, side, sign, superbasic, basic, interpolated, edges)


@inner_leaf
def _copy_corner(source: Floats, target: Floats, size: int) -> None:
    for r in range(size):
        for a in range(size):
            target[r, a] = source[r, a]


@inner
def _adopt(X: Columns, v: Vertex, near: Vertex, size: int, columns: Ints, rows: Ints, penalty: Floats) -> int:
    """Move to the restricted problem's vertex. Returns how many other rows crossed, or -1 if it is not worth it."""
    weights, move, change = X.weights, np.empty(len(v.coef)), np.empty(len(v.residual))
    moving, count, rise = np.empty(len(columns), np.int64), 0, 0.0
    for a, j in enumerate(columns):
        move[j], moving[count] = near.coef[a] - v.coef[j], j
        if move[j] != 0.0:
            count, rise = count + 1, rise + penalty[j] * (abs(near.coef[a]) - abs(v.coef[j]))
    combine(X, moving[:count], move, change)
    for b, i in enumerate(rows):
        rise += (near.slope[b] - v.slope[i]) * near.residual[b] - v.slope[i] * change[i]
        change[i] = np.nan  # which fails every comparison below
    crossed = 0
    for i in range(len(change)):
        beyond = weights[i] * v.side[i] * (change[i] - v.residual[i])
        crossed += beyond > 0.0
        rise += (beyond if beyond > 0.0 else 0.0) - (v.slope[i] * change[i] if change[i] == change[i] else 0.0)
    if crossed and not rise < 0.0:
        return no_index()
    for i in range(len(change)):
        v.residual[i] -= change[i]
    for i in range(len(change) if crossed else 0):
        if weights[i] * v.side[i] * v.residual[i] < 0.0:
            v.side[i] = -v.side[i]
            v.slope[i] += v.side[i] * weights[i]
    for b, i in enumerate(rows):
        v.residual[i], v.slope[i], v.side[i] = near.residual[b], near.slope[b], near.side[b]
    for a, j in enumerate(columns):
        v.coef[j], v.sign[j], v.superbasic[j] = near.coef[a], near.sign[a], near.superbasic[a]
    for a in range(size):
        v.basic[a], v.interpolated[a] = columns[near.basic[a]], rows[near.interpolated[a]]
    _copy_corner(near.edges, v.edges, size)
    return crossed


@inner
def pivot_near(
    task: Task, v: Vertex, size: int, working_set: WorkingSet, most: int, width: float
) -> tuple[int, int, bool, float]:
    """`pivot`, on about `width` rows. Also returns whether the working set is now optimal, and the next width."""
    (X, _, loss, spread, penalty, positive, tol, _), score = task, working_set.score
    working, tau = working_set.listed[: working_set.status[COUNT]], loss.quantile
    n, k = len(v.residual), len(working)
    rows, own, everything = np.empty(n + 1, np.int64), np.empty((2, k)), np.empty(k, np.int64)
    width = max(width, _LEAST_WIDTH + _WIDTH_PER_COLUMN * size)
    while len(X.dense) and size + width < _MOST_SHARE * n:
        count = _list_near(v, X.weights, size, width, spread, rows)
        if count >= _MOST_SHARE * n:
            break
        block, near = _restricted(X, v, size, working, rows[:count], score)
        for a, j in enumerate(working):
            everything[a], own[0, a] = a, penalty[j]
        new_size, pivots = pivot(block, near, size, tau, everything, own[0], positive, own[1], tol, most)
        crossed = _adopt(X, v, near, new_size, working, rows[:count], penalty) if new_size >= 0 else -1
        if crossed > 0:
            correlate(X, working, v.slope, score)
            return new_size, pivots, False, _WIDER * width
        if crossed == 0:
            for a, j in enumerate(working):
                score[j] = own[1, a]
            return new_size, pivots, pivots < most, _NARROWER * width
        width *= _MUCH_WIDER
    size, pivots = pivot(X, v, size, tau, working, penalty, positive, score, tol, most)
    return size, pivots, pivots < most, width / _MUCH_WIDER
