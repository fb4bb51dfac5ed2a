"""The minimum of a quadratic with a sparse Hessian, where each variable may move only so far towards zero.

Conjugate gradients give a direction, and a search follows it while variables stop at their bounds one after another
(Moré and Toraldo, 1991).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compile import Floats, Ints, inlined, inner, inner_leaf, ratio
from .columns import dot

Places = NDArray[np.uint32]

_FORCING = 0.01  # of the first gradient: a kept Hessian predicts no better
_MOST_PRODUCTS, _MOST_SEARCHES = 100, 8


class Symmetric(NamedTuple):
    """A sparse matrix, row by row, with its diagonal apart. A product needs both triangles."""

    starts: Ints
    columns: Places
    values: Floats
    diagonal: Floats


@inlined
def put(H: Symmetric, row: Any, column: Any, value: float) -> None:
    """Each row is filled from its end, which `starts` holds at first."""
    at = np.uint64(H.starts[row] - 1)
    H.starts[row], H.columns[at], H.values[at] = at, column, value


@inner
def among(half: Symmetric, chosen: Ints) -> Symmetric:
    """Those rows and columns, with both triangles, of a matrix that has each pair of them only once."""
    size, places, room, count = len(chosen), np.zeros(len(half.diagonal), np.uint32), 1, np.uint64(0)
    for a, j in enumerate(chosen):
        places[j], room = a + 1, room + half.starts[j + 1] - half.starts[j]
    kept, ends, starts = np.empty(room, np.uint64), np.empty(size, np.uint64), np.zeros(size + 1, np.int64)
    for a, j in enumerate(chosen):
        before = count
        for at in range(np.uint64(half.starts[j]), np.uint64(half.starts[j + 1])):
            kept[count] = at
            count += np.uint64(places[half.columns[at]] != 0)
        ends[a], starts[a] = count, count - before
    for at in kept[:count]:
        starts[np.uint64(places[half.columns[at]] - 1)] += 1
    for a in range(size):
        starts[a + 1] += starts[a]
    part = Symmetric(starts, np.empty(starts[-1], np.uint32), np.empty(starts[-1]), np.empty(size))
    for a, j in enumerate(chosen):
        part.diagonal[a] = half.diagonal[j]
        for at in kept[ends[a - 1] if a else np.uint64(0) : ends[a]]:
            b = np.uint64(places[half.columns[at]] - 1)
            put(part, np.uint64(a), b, half.values[at])
            put(part, b, np.uint64(a), half.values[at])
    return part


@inner_leaf
def _row_times(H: Symmetric, a: int, v: Floats) -> float:
    result = H.diagonal[a] * v[a]
    for at in range(np.uint64(H.starts[a]), np.uint64(H.starts[a + 1])):
        result += H.values[at] * v[H.columns[at]]
    return result  # type: ignore[no-any-return]


@inner
def _direction(H: Symmetric, pull: Floats, inverse: Floats, goal: float) -> Floats:
    """About the solution of H d = pull. `inverse` is that of the diagonal, and 0 for a variable that must stay."""
    size, remainder, along = len(pull), pull.copy(), np.empty(len(pull))
    for a in range(size):
        along[a] = pull[a] * inverse[a]
    direction, product, norm = np.zeros(size), np.empty(size), dot(along, pull, size)
    for _ in range(_MOST_PRODUCTS):
        for a in range(size):
            product[a] = _row_times(H, a, along)
        bend = dot(along, product, size)
        if not bend > 0.0:
            break
        length, before, norm = ratio(norm, bend), norm, 0.0
        for a in range(size):
            direction[a] += length * along[a]
            remainder[a] -= length * product[a]
            norm += remainder[a] * remainder[a] * inverse[a]
        if not norm > goal:
            break
        kept = ratio(norm, before)
        for a in range(size):
            along[a] = remainder[a] * inverse[a] + kept * along[a]
    return direction


@inner
def _search(H: Symmetric, pull: Floats, direction: Floats, bounds: Floats, move: Floats, inverse: Floats) -> bool:
    """Add to `move` up to the first minimum along the bent path. Returns whether any variable stopped."""
    size, count, slope = len(move), 0, -dot(pull, direction, len(move))
    bend, stopping, steps, stopped = -slope, np.empty(size, np.int64), np.empty(size), np.zeros(size)
    for a in range(size):
        step = (bounds[a] - move[a]) / direction[a]
        if direction[a] * bounds[a] > 0.0 and step < 1.0:
            stopping[count], steps[count], count = a, max(step, 0.0), count + 1
    step, has_stopped = 0.0, False
    for b in np.argsort(steps[:count]):
        if slope + (steps[b] - step) * bend >= 0.0:
            break
        a, slope, step, has_stopped = stopping[b], slope + (steps[b] - step) * bend, steps[b], True
        own, rate = direction[a], _row_times(H, a, direction)
        slope -= own * (step * rate + _row_times(H, a, stopped) - pull[a])
        bend += own * (own * H.diagonal[a] - 2.0 * rate)
        stopped[a], direction[a], move[a], inverse[a] = step * own, 0.0, bounds[a], 0.0
    if slope < 0.0 < bend:
        step = min(step - slope / bend, 1.0)
    for a in range(size):
        move[a] += step * direction[a]
    return has_stopped


@inner
def bounded_move(H: Symmetric, pull: Floats, bounds: Floats) -> Floats:
    """`pull` is minus the gradient. A variable whose move reaches its bound stays there; a bound of 0 is none."""
    size, goal = len(pull), 0.0
    move, left, inverse = np.zeros(size), pull.copy(), np.empty(size)
    for a in range(size):
        inverse[a] = 1.0 / H.diagonal[a]
        goal += _FORCING**2 * pull[a] * pull[a] * inverse[a]
    for _ in range(_MOST_SEARCHES):
        if not _search(H, left, _direction(H, left, inverse, goal), bounds, move, inverse):
            break
        for a in range(size):
            left[a] = pull[a] - _row_times(H, a, move)
    return move
