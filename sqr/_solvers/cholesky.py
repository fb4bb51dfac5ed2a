"""An upper Cholesky factor U of a small Hessian, kept in the corner of a larger array and updated in place.

The updates are those of Golub and Van Loan (2013, section 6.5).
Indices are unsigned in the inner loops: numba's check for negative ones would stop them vectorising.
"""

import math
from typing import Any

import numpy as np

from .._compile import Floats, Ints, inlined, inner, inner_leaf, zero
from .._lanes import BYTES, WIDTH, add_up, add_up_four, load, minus, plus_product, repeat, store, times
from .columns import Columns, dot, gather

SPARE = 3  # rows and columns beyond its size that a matrix needs, since it is summed in tiles
BLOCK_ROWS = 256  # gathered at a time, so that the block stays in cache
_LEAST_PIVOT = 1e-14  # squared, over the diagonal entry: less is rounding, which dividing by it would magnify
_Four = tuple[float, float, float, float]


@inlined
def _with_products(sums: Any, three: Any, other: Any) -> Any:
    return (
        plus_product(sums[0], three[0], other),
        plus_product(sums[1], three[1], other),
        plus_product(sums[2], three[2], other),
    )


@inner_leaf
def add_gram(block: Any, size: int, width: int, gain: float, U: Floats) -> None:
    """Add gain * block @ block.T to the upper triangle, in 3 x 4 tiles: larger ones overflow AVX2's 16 registers.

    `width` is a multiple of 8.
    """
    for a in range(size, size + SPARE):
        for i in range(width):
            block[a, i] = 0.0
    none = repeat(block.dtype.type(0))
    for a in range(0, size, 3):
        for b in range(a, size, WIDTH):
            s0 = s1 = s2 = s3 = none, none, none
            for i in range(0, width, BYTES // block.itemsize):
                x = load(block, (a, i)), load(block, (a + 1, i)), load(block, (a + 2, i))
                s0 = _with_products(s0, x, load(block, (b, i)))
                s1 = _with_products(s1, x, load(block, (b + 1, i)))
                s2 = _with_products(s2, x, load(block, (b + 2, i)))
                s3 = _with_products(s3, x, load(block, (b + 3, i)))
            for row in range(3):
                sums = add_up_four(s0[row], s1[row], s2[row], s3[row])
                store(U, (a + row, b), plus_product(load(U, (a + row, b)), repeat(gain), sums))


@inner
def new_block(size: int) -> Floats:
    """Scratch space for `add_gram`."""
    return np.empty((size + SPARE, BLOCK_ROWS + 8))


@inner_leaf
def pad_rows(rows: Ints, roots: Any, count: int) -> int:
    """Fill up the last vector instruction with rows of no weight. Returns the new count."""
    while count % 8:
        rows[count], roots[count] = rows[0], 0.0
        count += 1
    return count


@inner
def gram(X: Columns, active: Ints, curvature: Floats, U: Floats) -> None:
    """The upper triangle of X' diag(curvature) X, on the active columns."""
    size, block = len(active), new_block(len(active))
    rows, roots, count = np.empty(BLOCK_ROWS, np.int64), np.empty(BLOCK_ROWS), zero()
    for a in range(size + SPARE):
        for b in range(size + SPARE):
            U[a, b] = 0.0
    for i in range(len(curvature)):
        rows[count], roots[count] = i, math.sqrt(curvature[i])
        count += curvature[i] > 0.0
        if count == BLOCK_ROWS or i == len(curvature) - 1:
            count = pad_rows(rows, roots, count)
            gather(X, active, rows[:count], roots, block)
            add_gram(block, size, count, 1.0, U)
            count = 0


@inner_leaf
def subtract_rows(U: Floats, first: int, factors: _Four, v: Floats, start: int, stop: int) -> None:
    """v -= factors @ U[first : first + 4], on the entries from `start` to before `stop`."""
    c0, c1, c2, c3 = factors
    m0, m1, m2, m3, tail = repeat(-c0), repeat(-c1), repeat(-c2), repeat(-c3), stop - (stop - start) % WIDTH
    for c in range(start, tail, WIDTH):
        rest = plus_product(plus_product(load(v, c), m0, load(U, (first, c))), m1, load(U, (first + 1, c)))
        store(v, c, plus_product(plus_product(rest, m2, load(U, (first + 2, c))), m3, load(U, (first + 3, c))))
    for at in range(min(stop - tail, WIDTH - 1)):  # the bound tells the compiler not to vectorise this
        b = np.uint64(tail + at)
        v[b] -= c0 * U[first, b] + c1 * U[first + 1, b] + c2 * U[first + 2, b] + c3 * U[first + 3, b]


@inner_leaf
def _subtract_above(U: Floats, a: int, c: int, d: int) -> None:
    """Take the finished rows' part off rows a to a + 3, in the four columns from c on and the four from d on."""
    c0 = c1 = c2 = c3 = d0 = d1 = d2 = d3 = repeat(0.0)
    for above in range(np.uint64(a)):
        left, right, at = load(U, (above, c)), load(U, (above, d)), np.uint64(a)
        f0, f1 = repeat(U[above, at]), repeat(U[above, at + np.uint64(1)])
        c0, d0 = plus_product(c0, f0, left), plus_product(d0, f0, right)
        c1, d1 = plus_product(c1, f1, left), plus_product(d1, f1, right)
        f2, f3 = repeat(U[above, at + np.uint64(2)]), repeat(U[above, at + np.uint64(3)])
        c2, d2 = plus_product(c2, f2, left), plus_product(d2, f2, right)
        c3, d3 = plus_product(c3, f3, left), plus_product(d3, f3, right)
    for row, (of_c, of_d) in enumerate(((c0, d0), (c1, d1), (c2, d2), (c3, d3))):
        left, right = load(U, (a + row, c)), load(U, (a + row, d))
        store(U, (a + row, c), minus(left, of_c))
        store(U, (a + row, d), minus(right, of_d))


@inlined
def _pivot(rest: float, damping: float, diagonal: float) -> float:
    return math.sqrt(max(max(rest, 0.0) + damping, _LEAST_PIVOT * diagonal))


@inner_leaf
def decompose(U: Floats, size: int, damping: float) -> None:
    """Overwrite a matrix's upper triangle with the factor of it plus damping I, four rows at a time."""
    for first in range(0, size, WIDTH):
        for c in range(first, size, 2 * WIDTH):
            _subtract_above(U, first, c, c + WIDTH * (c + WIDTH < size))
        for a in range(first, min(first + WIDTH, size)):
            rest = U[a, a]
            for above in range(first, a):
                rest -= U[above, a] * U[above, a]
            pivot = _pivot(rest, damping, U[a, a])
            inverse = repeat(1.0 / pivot)
            for c in range(first, size, WIDTH):
                entries = load(U, (a, c))
                for above in range(first, a):
                    entries = plus_product(entries, repeat(-U[above, a]), load(U, (above, c)))
                store(U, (a, c), times(entries, inverse))
            U[a, a] = pivot


@inner_leaf
def _reciprocals(U: Floats, a: int) -> _Four:
    """Of four pivots. Dividing by them one after another would make each division wait for the last."""
    return 1.0 / U[a, a], 1.0 / U[a + 1, a + 1], 1.0 / U[a + 2, a + 2], 1.0 / U[a + 3, a + 3]


@inlined
def _forward_four(U: Floats, a: int, size: int, v: Floats) -> None:
    r0, r1, r2, r3 = _reciprocals(U, a)
    x0 = v[a] * r0
    x1 = (v[a + 1] - x0 * U[a, a + 1]) * r1
    x2 = (v[a + 2] - x0 * U[a, a + 2] - x1 * U[a + 1, a + 2]) * r2
    x3 = (v[a + 3] - x0 * U[a, a + 3] - x1 * U[a + 1, a + 3] - x2 * U[a + 2, a + 3]) * r3
    v[a], v[a + 1], v[a + 2], v[a + 3] = x0, x1, x2, x3
    subtract_rows(U, a, (x0, x1, x2, x3), v, a + 4, size)


@inner_leaf
def _forward(U: Floats, size: int, v: Floats) -> None:
    """Overwrite v with the solution of U'x = v. Four rows at a time share each pass over v."""
    tail = size - size % 4
    for a in range(0, tail, 4):
        _forward_four(U, a, size, v)
    for a in range(tail, size):
        v[a] /= U[a, a]
        for b in range(a + 1, size):
            v[b] -= v[a] * U[a, b]


@inner_leaf
def _backward(U: Floats, size: int, v: Floats) -> None:
    """Overwrite v with the solution of Ux = v, likewise."""
    head = size % 4
    for a in range(size - 4, head - 1, -4):
        s0 = s1 = s2 = s3 = repeat(0.0)
        for c in range(size - WIDTH, a, -WIDTH):  # the entries just solved come last, so the others need not wait
            x = load(v, c)
            s0, s1 = plus_product(s0, x, load(U, (a, c))), plus_product(s1, x, load(U, (a + 1, c)))
            s2, s3 = plus_product(s2, x, load(U, (a + 2, c))), plus_product(s3, x, load(U, (a + 3, c)))
        r0, r1, r2, r3 = _reciprocals(U, a)
        x3 = (v[a + 3] - add_up(s3)) * r3
        x2 = (v[a + 2] - add_up(s2) - x3 * U[a + 2, a + 3]) * r2
        x1 = (v[a + 1] - add_up(s1) - x3 * U[a + 1, a + 3] - x2 * U[a + 1, a + 2]) * r1
        x0 = (v[a] - add_up(s0) - x3 * U[a, a + 3] - x2 * U[a, a + 2] - x1 * U[a, a + 1]) * r0
        v[a], v[a + 1], v[a + 2], v[a + 3] = x0, x1, x2, x3
    for a in range(head - 1, -1, -1):
        known = 0.0
        for b in range(np.uint64(a + 1), np.uint64(size)):
            known += U[a, b] * v[b]
        v[a] = (v[a] - known) / U[a, a]


@inner_leaf
def set_right_side(U: Floats, size: int, v: Floats) -> None:
    """Keep the solution of U'x = v in a spare column, where `remove` updates it cheaply. Overwrites v."""
    _forward(U, size, v)
    for a in range(size):
        U[a, size] = v[a]


@inner_leaf
def solve(U: Floats, size: int, gain: float, out: Floats) -> None:
    """The solution of U'U x = gain times the right side."""
    for a in range(size):
        out[a] = gain * U[a, size]
    _backward(U, size, out)


@inner_leaf
def append(U: Floats, size: int, columns: Floats, damping: float) -> None:
    """Add columns, given the Hessian's new ones down to their diagonal entries. Overwrites all but those entries."""
    tail = size - size % 4
    for a in range(0, tail, 4):  # all columns share one pass over the factor
        for new in range(len(columns)):
            _forward_four(U, a, size, columns[new])
    for new in range(len(columns)):
        v, position = columns[new], size + new
        rest = v[position] - dot(v, v, tail)
        for other in range(new):
            v[size + other] -= dot(v, columns[other], tail)
        for a in range(tail, position):
            U[a, position] = x = v[a] / U[a, a]
            rest -= x * x
            for b in range(np.uint64(a + 1), np.uint64(position)):
                v[b] -= x * U[a, b]
        U[position, position] = _pivot(rest, damping, v[position])
    for a in range(tail):
        for new in range(len(columns)):
            U[a, np.uint64(size + new)] = columns[new, a]


@inner_leaf
def remove(U: Floats, size: int, position: int) -> None:
    """Take out a column and its entry of the right side, and restore the triangle by Givens rotations."""
    one, end = np.uint64(1), np.uint64(size)
    for a in range(size):
        for b in range(np.uint64(max(position, a - 1)), end):
            U[a, b] = U[a, b + one]
    for a in range(position, size - 1):
        length = math.sqrt(U[a, a] ** 2 + U[a + 1, a] ** 2)
        cosine, sine = U[a, a] / length, U[a + 1, a] / length
        for b in range(np.uint64(a), end):
            upper, lower = U[a, b], U[a + 1, b]
            U[a, b], U[a + 1, b] = cosine * upper + sine * lower, cosine * lower - sine * upper


def scale(U: Floats, size: int, gain: float) -> None:
    """Make it the factor of `gain` times its matrix."""
    corner = U[:size, :size]
    np.multiply(corner, math.sqrt(gain), out=corner, where=np.tri(size, dtype=bool).T)
