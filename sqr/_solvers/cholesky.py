"""An upper Cholesky factor U of a small Hessian, kept in the corner of a larger array and updated in place.

The updates are those of Golub and Van Loan (2013, section 6.5).
Indices are unsigned in the inner loops: numba's check for negative ones would stop them vectorising.
"""

import math

import numpy as np

from .._compile import Floats, Ints, inner, inner_leaf, zero
from .columns import Columns, gather

SPARE = 3  # rows and columns beyond its size that a matrix needs, since it is summed in 4 x 4 tiles
BLOCK_ROWS = 256  # gathered at a time, so that the block stays in cache


@inner_leaf
def add_gram(block: Floats, size: int, width: int, U: Floats) -> None:
    """Add block @ block.T to the upper triangle, in 4 x 4 tiles that stay in registers."""
    for a in range(size, size + SPARE):
        for i in range(width):
            block[a, i] = 0.0
    for a in range(0, size, 4):
        for b in range(a, size, 4):
            s00 = s01 = s02 = s03 = s10 = s11 = s12 = s13 = 0.0
            s20 = s21 = s22 = s23 = s30 = s31 = s32 = s33 = 0.0
            for i in range(width):
                x0, x1, x2, x3 = block[a, i], block[a + 1, i], block[a + 2, i], block[a + 3, i]
                y0, y1, y2, y3 = block[b, i], block[b + 1, i], block[b + 2, i], block[b + 3, i]
                s00, s01, s02, s03 = s00 + x0 * y0, s01 + x0 * y1, s02 + x0 * y2, s03 + x0 * y3
                s10, s11, s12, s13 = s10 + x1 * y0, s11 + x1 * y1, s12 + x1 * y2, s13 + x1 * y3
                s20, s21, s22, s23 = s20 + x2 * y0, s21 + x2 * y1, s22 + x2 * y2, s23 + x2 * y3
                s30, s31, s32, s33 = s30 + x3 * y0, s31 + x3 * y1, s32 + x3 * y2, s33 + x3 * y3
            tile = (s00, s01, s02, s03, s10, s11, s12, s13, s20, s21, s22, s23, s30, s31, s32, s33)
            for cell in range(16):
                U[a + cell // 4, b + cell % 4] += tile[cell]


@inner
def new_block(size: int) -> Floats:
    """Scratch space for `add_gram`."""
    return np.empty((size + SPARE, BLOCK_ROWS + 8))


@inner_leaf
def pad_rows(rows: Ints, roots: Floats, count: int) -> int:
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
            add_gram(block, size, count, U)
            count = 0


@inner_leaf
def decompose(U: Floats, size: int, damping: float) -> None:
    """Overwrite a matrix's upper triangle with the factor of it plus damping I."""
    end = np.uint64(size)
    for a in range(size):
        start = np.uint64(a)
        for above in range(0, a - 3, 4):
            c0, c1, c2, c3 = U[above, a], U[above + 1, a], U[above + 2, a], U[above + 3, a]
            for c in range(start, end):
                U[a, c] -= c0 * U[above, c] + c1 * U[above + 1, c] + c2 * U[above + 2, c] + c3 * U[above + 3, c]
        for above in range(a - a % 4, a):
            c0 = U[above, a]
            for c in range(start, end):
                U[a, c] -= c0 * U[above, c]
        pivot = math.sqrt(max(U[a, a], 0.0) + damping)
        c0 = 1.0 / pivot
        for c in range(start, end):
            U[a, c] *= c0
        U[a, a] = pivot


@inner_leaf
def _forward(U: Floats, size: int, v: Floats) -> None:
    """Overwrite v with the solution of U'x = v. Four rows at a time share each pass over v."""
    for first in range(0, size, 4):
        stop = min(first + 4, size)
        for a in range(first, stop):
            v[a] /= U[a, a]
            for b in range(a + 1, stop):
                v[b] -= v[a] * U[a, b]
        if stop < size:
            c0, c1, c2, c3 = v[first], v[first + 1], v[first + 2], v[first + 3]
            for c in range(np.uint64(stop), np.uint64(size)):
                v[c] -= c0 * U[first, c] + c1 * U[first + 1, c] + c2 * U[first + 2, c] + c3 * U[first + 3, c]


@inner_leaf
def solve(U: Floats, size: int, v: Floats) -> None:
    """Overwrite v with the solution of U'U x = v."""
    _forward(U, size, v)
    for a in range(size - 1, -1, -1):
        known = 0.0
        for b in range(np.uint64(a + 1), np.uint64(size)):
            known += U[a, b] * v[b]
        v[a] = (v[a] - known) / U[a, a]


@inner_leaf
def append(U: Floats, size: int, column: Floats, damping: float) -> None:
    """Add a column, given the Hessian's new column with its diagonal entry last."""
    _forward(U, size, column)
    rest = column[size]
    for a in range(size):
        U[a, size] = column[a]
        rest -= column[a] * column[a]
    U[size, size] = math.sqrt(max(rest, 0.0) + damping)


@inner_leaf
def remove(U: Floats, size: int, position: int) -> None:
    """Take a column out, and restore the triangle by Givens rotations."""
    one, end = np.uint64(1), np.uint64(size - 1)
    for a in range(size):
        for b in range(np.uint64(max(position, a - 1)), end):
            U[a, b] = U[a, b + one]
    for a in range(position, size - 1):
        length = math.sqrt(U[a, a] ** 2 + U[a + 1, a] ** 2)
        cosine, sine = U[a, a] / length, U[a + 1, a] / length
        for b in range(np.uint64(a), end):
            upper, lower = U[a, b], U[a + 1, b]
            U[a, b], U[a + 1, b] = cosine * upper + sine * lower, cosine * lower - sine * upper
