"""The loss's Hessian in single precision, from the 16-bit copy of X. It only guides steps, so that is enough."""

import math

import numpy as np

from .._compile import Floats, Ints, inner, inner_leaf
from .coarse import TINY, Singles, gather_roughly
from .columns import Columns, total

NEGLIGIBLE = 0.01  # of the mean curvature: a row with less is left out
_VECTOR = 32  # rows are padded to whole vector instructions


@inner
def square_root(X: Columns, chosen: Ints, curvature: Floats) -> Singles:
    """R, such that the Hessian is the mean curvature times R R'. It has no rows for sparse X."""
    rows, roots = np.empty(len(curvature) + _VECTOR, np.int64), np.empty(len(curvature) + _VECTOR, np.float32)
    mean, count = total(curvature), 0
    for i in range(len(curvature) * (len(X.coarse) > 0)):
        rows[count] = i
        count += curvature[i] > NEGLIGIBLE * mean * X.weights[i]
    for at in range(count):
        roots[at] = math.sqrt(curvature[rows[at]] / mean)
    while count % _VECTOR:
        rows[count], roots[count], count = 0, 0.0, count + 1
    root = np.empty((len(chosen) * (len(X.coarse) > 0), count), np.float32)
    gather_roughly(X, chosen[: len(root)], rows[:count], roots, root)
    return root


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
