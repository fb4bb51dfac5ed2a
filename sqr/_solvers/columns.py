"""Products with standardised columns, dense or sparse, which are all that a solver knows of X."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._compile import Floats, Ints, compiled_leaf, inlined, inner_leaf
from .._lanes import unsigned

RowIndices = NDArray[np.int32]

COARSE_RANGE, MOST_INDEX = 32767, 2**31 - 1
_LONG_RUN = 64  # entries: a shorter column gains nothing from vector instructions


class Columns(NamedTuple):
    """Column j is (stored column j - center[j]) * inverse_sd[j]; the last one is the intercept's.

    Folds share the stored arrays and differ in the last three fields, so no fold copies X.
    """

    dense: Floats  # a row for each column; empty when X is sparse
    coarse: NDArray[np.int16]  # `dense` in multiples of `step`: a quarter of the memory traffic
    step: Floats
    data: Floats  # the next three are a CSC matrix; empty when X is dense
    indices: RowIndices
    indptr: Ints
    center: Floats
    inverse_sd: Floats  # 0 for a column that is constant, which therefore never enters
    weights: Floats  # sum to 1; 0 for held-out rows and padding


def stored_matrix(X: Columns, n: int, p: int) -> sparse.csc_array:
    """The first p sparse columns, whose entries are in the first n rows. SciPy copies indices of unlike types."""
    starts = X.indptr[: p + 1].astype(np.int32 if len(X.data) <= MOST_INDEX else np.int64)
    return sparse.csc_array((X.data, X.indices, starts), (n, p))


def support(coef: Floats) -> Ints:
    """As `np.flatnonzero`, which tests numbers one by one."""
    return (coef != 0).nonzero()[0]


@inner_leaf
def total(v: Any) -> float:
    """Summed in the vector's own precision."""
    result = v.dtype.type(0)
    for i in range(len(v)):
        result += v[i]
    return np.float64(result)


@inlined
def dot(left: Floats, right: Floats, length: int) -> float:
    """Of their first so many entries."""
    result = 0.0
    for a in range(length):
        result += left[a] * right[a]
    return result


@inlined
def four_of(chosen: Ints, a: int, gap: int) -> Any:
    """From the ath on. The last one stands in for any beyond it."""
    listed, last = unsigned(chosen), len(chosen) - 1
    b, c, d = np.uint64(min(a + gap, last)), np.uint64(min(a + 2 * gap, last)), np.uint64(min(a + 3 * gap, last))
    return listed[np.uint64(a)], listed[b], listed[c], listed[d]


@inlined
def is_full(X: Columns, start: int, stop: int) -> bool:
    """Are those sparse entries in the first rows, with no gap? Numbers beside indicators are, and need no indices."""
    return stop - start > _LONG_RUN and X.indices[np.uint64(stop - 1)] == stop - 1 - start


@inlined
def sparse_product(X: Columns, j: int, v: Floats) -> float:
    """Stored column j . v."""
    start, stop, result = X.indptr[j], X.indptr[j + 1], 0.0
    if is_full(X, start, stop):
        for i in range(np.uint64(stop - start)):
            result += X.data[np.uint64(start) + i] * v[i]
    else:
        for at in range(np.uint64(start), np.uint64(stop)):
            result += X.data[at] * v[np.uint64(X.indices[at])]
    return result


@compiled_leaf
def correlate(X: Columns, chosen: Ints, v: Floats, out: Floats) -> None:
    """out[j] = column j . v, for each chosen j."""
    dense, last, v_sum = X.dense, len(chosen) - 1, total(v)
    if len(dense):
        for a in range(0, last + 1, 4):
            j0, j1, j2, j3 = four_of(chosen, a, 1)
            s0 = s1 = s2 = s3 = 0.0
            for i in range(np.uint64(len(v))):
                s0 += dense[j0, i] * v[i]
                s1 += dense[j1, i] * v[i]
                s2 += dense[j2, i] * v[i]
                s3 += dense[j3, i] * v[i]
            out[j0], out[j1], out[j2], out[j3] = s0, s1, s2, s3
    else:
        for j in chosen:
            out[j] = sparse_product(X, j, v)
    for j in unsigned(chosen):
        out[j] = (out[j] - X.center[j] * v_sum) * X.inverse_sd[j]


@compiled_leaf
def combine(X: Columns, chosen: Ints, coef: Floats, out: Floats) -> None:
    """out = the sum of coef[j] * column j, over the chosen j."""
    dense, inverse_sd, last, offset = X.dense, X.inverse_sd, len(chosen) - 1, 0.0
    for j in unsigned(chosen):
        offset -= coef[j] * inverse_sd[j] * X.center[j]
    for i in range(len(out)):
        out[i] = offset
    if len(dense):
        for a in range(0, last + 1, 4):
            j0, j1, j2, j3 = four_of(chosen, a, 1)
            c0 = coef[j0] * inverse_sd[j0]
            c1 = coef[j1] * inverse_sd[j1] if a + 1 <= last else 0.0
            c2 = coef[j2] * inverse_sd[j2] if a + 2 <= last else 0.0
            c3 = coef[j3] * inverse_sd[j3] if a + 3 <= last else 0.0
            for i in range(np.uint64(len(out))):
                out[i] += c0 * dense[j0, i] + c1 * dense[j1, i] + c2 * dense[j2, i] + c3 * dense[j3, i]
    else:
        for j in chosen:
            c0, start, stop = coef[j] * inverse_sd[j], X.indptr[j], X.indptr[j + 1]
            if is_full(X, start, stop):
                for i in range(np.uint64(stop - start)):
                    out[i] += c0 * X.data[np.uint64(start) + i]
            else:
                for at in range(np.uint64(start), np.uint64(stop)):
                    out[np.uint64(X.indices[at])] += c0 * X.data[at]


def combined(X: Columns, coef: Floats, n: int) -> Floats:
    """What the coefficients predict for X's n rows."""
    combine(X, support(coef), coef, result := np.empty(n))
    return result


@inner_leaf
def first_from(indices: RowIndices | Ints, low: int, stop: int, row: int) -> int:
    """The first position from `low` on that holds that row or a later one. It is found at once if it is near."""
    high, stride = low, 1
    while high < stop and indices[np.uint64(high)] < row:
        low, high, stride = high + 1, min(high + stride, stop), 2 * stride
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if indices[np.uint64(middle)] < row else (low, middle)
    return low


@compiled_leaf
def gather(X: Columns, chosen: Ints, rows: Ints, factors: Floats, out: Floats) -> None:
    """out[a, b] = factors[b] * column chosen[a] at rows[b]."""
    dense = X.dense
    for a in range(len(chosen)):
        j = np.uint64(chosen[a])
        center, inverse_sd = X.center[j], X.inverse_sd[j]
        if len(dense):
            for b in range(len(rows)):
                out[a, b] = (dense[j, np.uint64(rows[b])] - center) * inverse_sd * factors[b]
            continue
        at = start = X.indptr[chosen[a]]
        stop = X.indptr[chosen[a] + 1]
        for b in range(len(rows)):
            at = first_from(X.indices, at if b and rows[b - 1] < rows[b] else start, stop, rows[b])
            stored = X.data[np.uint64(at)] if at < stop and X.indices[np.uint64(at)] == rows[b] else 0.0
            out[a, b] = (stored - center) * inverse_sd * factors[b]


@inner_leaf
def weighted_squares(X: Columns, chosen: Ints, v: Floats, out: Floats) -> None:
    """out[a] = the square of sparse column chosen[a] . v."""
    whole = total(v)
    for a in range(len(chosen)):
        j, value = chosen[a], 0.0
        for at in range(np.uint64(X.indptr[j]), np.uint64(X.indptr[j + 1])):
            value += v[np.uint64(X.indices[at])] * X.data[at] * (X.data[at] - 2.0 * X.center[j])
        out[a] = max(value + whole * X.center[j] ** 2, 0.0) * X.inverse_sd[j] ** 2
