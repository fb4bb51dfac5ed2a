"""The loss's Hessian in single precision, from the 16-bit copy of X. It only guides steps, so that is enough."""

import numpy as np

from .._compile import Floats, Ints, inner, inner_leaf, reciprocal
from .._lanes import WIDTH
from .cholesky import SPARE, add_gram, decompose
from .coarse import TINY, Singles, gather_roughly, scale_roughly
from .columns import Columns, total

NEGLIGIBLE = 0.01  # of the mean curvature: a row with less is left out
TRUSTED = 1e-4  # of a column's diagonal entry: if less is left as its squared pivot, single precision will not do
_PICKING = 40  # picking an entry out of a column costs as much as its products with so many other columns
_VECTOR = 32  # rows are padded to whole vector instructions


@inner
def square_root(X: Columns, chosen: Ints, curvature: Floats) -> Singles:
    """R, such that the Hessian is the mean curvature times R R'. It ends in spare rows, and has none for sparse X."""
    rows, roots = np.empty(len(curvature) + _VECTOR, np.int64), np.empty(len(curvature) + _VECTOR, np.float32)
    mean, width, n = total(curvature), 0, len(curvature) * (len(X.coarse) > 0)
    least, gain = NEGLIGIBLE * mean, reciprocal(mean + TINY)
    for i in range(n):
        roots[i] = np.sqrt(np.float32(curvature[i] * gain if curvature[i] > least * X.weights[i] else 0.0))
        width += roots[i] > 0.0
    is_whole, count = len(chosen) * (n - width) <= _PICKING * width, np.uint64(0)
    for i in range(0 if is_whole else n):
        rows[count], roots[count] = i, roots[i]
        count += np.uint64(roots[i] > 0.0)
    width = n if is_whole else width
    while width % _VECTOR:
        rows[width], roots[width], width = 0, 0.0, width + 1
    root = np.empty(((len(chosen) + SPARE) * (n > 0), width), np.float32)
    if is_whole:
        scale_roughly(X, chosen[: len(root)], roots, root)
    else:
        gather_roughly(X, chosen, rows[:width], roots, root)
    return root


@inner
def factorise(X: Columns, chosen: Ints, curvature: Floats, damping: float, U: Floats) -> bool:
    """False if the columns are too collinear for single precision."""
    size, root, diagonal, mean = len(chosen), square_root(X, chosen, curvature), np.empty(len(chosen)), total(curvature)
    for a in range(size + SPARE):
        for b in range(np.uint64(a - a % WIDTH), np.uint64(size + SPARE)):
            U[a, b] = 0.0
    add_gram(root, size, root.shape[1], mean, U)
    for a in range(size):
        diagonal[a] = U[a, a]
    decompose(U, size, damping)
    for a in range(size):  # noqa: SIM110 (numba has no generator expressions)
        if not U[a, a] ** 2 >= TRUSTED * diagonal[a]:
            return False
    return True


@inner_leaf
def times(root: Singles, v: Floats, scratch: Singles, out: Floats) -> None:
    """out = R R' v."""
    last, width, largest = len(v) - 1, root.shape[1], TINY
    for a in range(last + 1):
        largest = max(largest, abs(v[a]))
    for i in range(width):
        scratch[i] = 0.0
    for a in range(0, last + 1, 4):
        a1, a2, a3 = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        c0, c1 = np.float32(v[a] / largest), np.float32(v[a1] / largest * (a1 > a))
        c2, c3 = np.float32(v[a2] / largest * (a2 > a1)), np.float32(v[a3] / largest * (a3 > a2))
        for i in range(width):
            scratch[i] += c0 * root[a, i] + c1 * root[a1, i] + c2 * root[a2, i] + c3 * root[a3, i]
    for a in range(0, last + 1, 4):
        a1, a2, a3 = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        s0 = s1 = s2 = s3 = np.float32(0.0)
        for i in range(width):
            s0 += root[a, i] * scratch[i]
            s1 += root[a1, i] * scratch[i]
            s2 += root[a2, i] * scratch[i]
            s3 += root[a3, i] * scratch[i]
        out[a], out[a1], out[a2], out[a3] = s0 * largest, s1 * largest, s2 * largest, s3 * largest
