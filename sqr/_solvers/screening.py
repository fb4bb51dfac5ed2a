"""Every column's score at once, from a 16-bit copy of X, with a bound on its error.

That is a quarter of the memory traffic. A column that the bound cannot clear is then computed in full precision.
"""

import numpy as np
from numpy.typing import NDArray

from .._compile import Floats, compiled_leaf, inner, inner_leaf, zero
from .._threads import in_pieces
from .columns import COARSE_RANGE, Columns

_ROWS = 1024  # summed in float32 at a time: this bounds the rounding error
_ERROR = 0.501 + COARSE_RANGE * (_ROWS + 2) * 2.0**-24  # in steps: rounding x, then the sum
_CACHED = 8_000_000  # entries of the copy that stay in the processor's cache


def is_worth_sharing(X: Columns) -> bool:
    return X.coarse.size > _CACHED


@compiled_leaf
def _dense_products(
    coarse: NDArray[np.int16], vectors: NDArray[np.float32], start: int, stop: int, out: Floats
) -> None:
    """Add the products of the columns from `start` to `stop`. Four at a time stay in cache for all the vectors."""
    n, last = coarse.shape[1], stop - 1
    for j in range(start, stop, 4):
        j1, j2, j3 = min(j + 1, last), min(j + 2, last), min(j + 3, last)
        for first in range(0, n, _ROWS):
            for k in range(len(vectors)):
                s0 = s1 = s2 = s3 = np.float32(0.0)
                for i in range(np.uint64(first), np.uint64(min(first + _ROWS, n))):
                    s0 += np.float32(coarse[j, i]) * vectors[k, i]
                    s1 += np.float32(coarse[j1, i]) * vectors[k, i]
                    s2 += np.float32(coarse[j2, i]) * vectors[k, i]
                    s3 += np.float32(coarse[j3, i]) * vectors[k, i]
                out[k, j] += s0
                out[k, j1] += s1 if j1 > j else 0.0
                out[k, j2] += s2 if j2 > j1 else 0.0
                out[k, j3] += s3 if j3 > j2 else 0.0


@inner
def products(X: Columns, v: Floats) -> Floats:
    """Of v and each stored column; for dense X, with its 16-bit copy."""
    out, single, p = np.empty((1, len(X.step))), np.empty((1, len(v)), np.float32), len(X.step) - 1
    for j in range(p + 1):  # the last is the intercept's, which is stored as zeros
        out[0, j] = 0.0
    if len(X.coarse):
        for i in range(len(v)):
            single[0, i] = v[i]
        _dense_products(X.coarse, single, zero(), p, out)
    else:
        for j in range(p):
            product = 0.0
            for at in range(np.uint64(X.indptr[j]), np.uint64(X.indptr[j + 1])):
                product += X.data[at] * v[np.uint64(X.indices[at])]
            out[0, j] = product
    return out[0]


def shared_products(X: Columns, vectors: list[Floats]) -> Floats:
    """`products` of dense X with several vectors, in one pass."""
    single, out = np.array(vectors, np.float32), np.zeros((len(vectors), len(X.step)))
    piece = _CACHED // 2 // len(X.weights) + 4
    in_pieces(lambda at: _dense_products(X.coarse, single, at.start, at.stop, out), len(X.step) - 1, piece)
    return out


@inner_leaf
def to_scores(X: Columns, v: Floats, estimates: Floats, score: Floats, error: Floats) -> None:
    v_sum = v_size = 0.0
    for i in range(len(v)):
        v_sum += v[i]
        v_size += abs(v[i])
    step, center, inverse_sd = X.step, X.center, X.inverse_sd
    bound = _ERROR * v_size if len(X.coarse) else 0.0
    for j in range(len(score)):
        score[j] = (estimates[j] * step[j] - center[j] * v_sum) * inverse_sd[j]
        error[j] = bound * step[j] * inverse_sd[j]
