"""Every column's score at once, from a 16-bit copy of X, with a bound on its error.

That is a quarter of the memory traffic. A column that the bound cannot clear is then computed in full precision.
"""

import numpy as np

from .._compile import Floats, Ints, compiled, inner, inner_leaf
from .._threads import in_pieces
from .coarse import Shorts, as_score, rough_products
from .columns import Columns, sparse_product, total

_CACHED = 8_000_000  # entries of the copy that stay in the processor's cache
_LEAST_COLUMNS = 256  # in one call, which costs as much as some 30 more for rounding the vectors


def is_worth_sharing(X: Columns) -> bool:
    return X.coarse.size > _CACHED


@inner
def products(X: Columns, v: Floats, known: Ints) -> tuple[Floats, float]:
    """Of v and each stored column; for dense X, with its 16-bit copy. Also a bound on their error, in steps.

    Those of the `known` columns may be left at 0.
    """
    if len(X.coarse):
        columns = np.empty(len(X.step), np.int64)
        for j in range(len(columns)):
            columns[j] = j
        estimates, _, errors = rough_products(X.coarse, columns, v.reshape(1, len(v)))
        return estimates[0], errors[0]
    out, is_known = np.empty(len(X.step)), np.zeros(len(X.step), np.bool_)
    for j in known:
        is_known[j] = True
    for j in range(len(out)):
        out[j] = 0.0 if is_known[j] else sparse_product(X, j, v)
    return out, 0.0


@compiled
def _fill_products(coarse: Shorts, start: int, stop: int, vectors: Floats, out: Floats, errors: Floats) -> None:
    """Of those columns. Only the first columns' call writes the errors, which are the same for all."""
    columns = np.empty(stop - start, np.int64)
    for a in range(len(columns)):
        columns[a] = start + a
    estimates, _, own_errors = rough_products(coarse, columns, vectors)
    for k in range(len(vectors)):
        for a in range(len(columns)):
            out[k, start + a] = estimates[k, a]
        if start == 0:
            errors[k] = own_errors[k]


def shared_products(X: Columns, vectors: Floats) -> tuple[Floats, Floats]:
    """`products` of dense X with several vectors, in one pass."""
    p, piece = len(X.step), _CACHED // 2 // len(X.weights) + _LEAST_COLUMNS
    out, errors = np.empty((len(vectors), p)), np.empty(len(vectors))
    in_pieces(lambda some: _fill_products(X.coarse, some.start, some.stop, vectors, out, errors), p, piece)
    return out, errors


@inner_leaf
def to_scores(X: Columns, v: Floats, estimates: Floats, bound: float, score: Floats, error: Floats) -> None:
    v_sum, step, center, inverse_sd = total(v), X.step, X.center, X.inverse_sd
    for j in range(len(score)):
        score[j] = as_score(estimates[j], v_sum, step[j], center[j], inverse_sd[j])
        error[j] = bound * step[j] * inverse_sd[j]
