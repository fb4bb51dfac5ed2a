"""Every column's score at once, from a 16-bit copy of X, with a bound on its error.

That is a quarter of the memory traffic. A column that the bound cannot clear is then computed in full precision.
"""

import numpy as np

from .._compile import Floats, inner, inner_leaf, zero
from .._threads import each, pieces
from .coarse import ERROR, add_products, as_score, sum_and_size
from .columns import Columns

_CACHED = 8_000_000  # entries of the copy that stay in the processor's cache


def is_worth_sharing(X: Columns) -> bool:
    return X.coarse.size > _CACHED


@inner
def products(X: Columns, v: Floats) -> Floats:
    """Of v and each stored column; for dense X, with its 16-bit copy."""
    out, single, p = np.empty((1, len(X.step))), np.empty((1, len(v)), np.float32), len(X.step) - 1
    columns = np.empty(p + 1, np.int64)
    for j in range(p + 1):  # the last is the intercept's, which is stored as zeros
        out[0, j], columns[j] = 0.0, j
    if len(X.coarse):
        for i in range(len(v)):
            single[0, i] = v[i]
        add_products(X.coarse, columns[:p], single, zero(), out)
    else:
        for j in range(p):
            product = 0.0
            for at in range(np.uint64(X.indptr[j]), np.uint64(X.indptr[j + 1])):
                product += X.data[at] * v[np.uint64(X.indices[at])]
            out[0, j] = product
    return out[0]


def shared_products(X: Columns, vectors: list[Floats] | Floats) -> Floats:
    """`products` of dense X with several vectors, in one pass."""
    singles = np.array(vectors, np.float32)

    def of(columns: slice) -> Floats:
        out = np.zeros((len(singles), columns.stop - columns.start))
        add_products(X.coarse, np.arange(columns.start, columns.stop), singles, 0, out)
        return out

    return np.hstack(list(each(of, pieces(len(X.step), _CACHED // 2 // len(X.weights) + 4))))


@inner_leaf
def to_scores(X: Columns, v: Floats, estimates: Floats, score: Floats, error: Floats) -> None:
    v_sum, v_size = sum_and_size(v)
    step, center, inverse_sd = X.step, X.center, X.inverse_sd
    bound = ERROR * v_size if len(X.coarse) else 0.0
    for j in range(len(score)):
        score[j] = as_score(estimates[j], v_sum, step[j], center[j], inverse_sd[j])
        error[j] = bound * step[j] * inverse_sd[j]
