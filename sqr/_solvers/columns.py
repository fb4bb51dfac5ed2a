"""Products with standardised columns, dense or sparse, which are all that a solver knows of X."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compile import Floats, Ints, compiled, inner

COARSE_RANGE = 32767
_SWEEP_ROWS = 1024  # rows summed in float32 at a time: this bounds the rounding error of a sweep
_SWEEP_ERROR = 0.501 + COARSE_RANGE * (_SWEEP_ROWS + 2) * 2.0**-24  # in steps: rounding x, then the sum


class Columns(NamedTuple):
    """Column j is (stored column j - center[j]) * inverse_sd[j]; the last one is the intercept's.

    Folds share the stored arrays and differ in the last three fields, so no fold copies X.
    """

    dense: Floats  # a row for each column; empty when X is sparse
    coarse: NDArray[np.int16]  # `dense` in multiples of `step`: a quarter of the memory traffic
    step: Floats
    data: Floats  # the next three are a CSC matrix; empty when X is dense
    indices: Ints
    indptr: Ints
    center: Floats
    inverse_sd: Floats  # 0 for a column that is constant, which therefore never enters
    weights: Floats  # sum to 1; 0 for held-out rows and padding


@inner
def total(v: Floats) -> float:
    result = 0.0
    for i in range(len(v)):
        result += v[i]
    return result


@compiled
def correlate(X: Columns, chosen: Ints, v: Floats, out: Floats) -> None:
    """out[j] = column j . v, for each chosen j."""
    dense, last, v_sum = X.dense, len(chosen) - 1, total(v)
    if len(dense):
        for a in range(0, last + 1, 4):
            j0, j1, j2, j3 = (chosen[a], chosen[min(a + 1, last)], chosen[min(a + 2, last)], chosen[min(a + 3, last)])
            s0 = s1 = s2 = s3 = 0.0
            for i in range(len(v)):
                s0 += dense[j0, i] * v[i]
                s1 += dense[j1, i] * v[i]
                s2 += dense[j2, i] * v[i]
                s3 += dense[j3, i] * v[i]
            out[j0], out[j1], out[j2], out[j3] = s0, s1, s2, s3
    else:
        for j in chosen:
            s0 = 0.0
            for at in range(X.indptr[j], X.indptr[j + 1]):
                s0 += X.data[at] * v[X.indices[at]]
            out[j] = s0
    for j in chosen:
        out[j] = (out[j] - X.center[j] * v_sum) * X.inverse_sd[j]


@compiled
def combine(X: Columns, chosen: Ints, coef: Floats, out: Floats) -> None:
    """out = the sum of coef[j] * column j, over the chosen j."""
    dense, inverse_sd, last, offset = X.dense, X.inverse_sd, len(chosen) - 1, 0.0
    for j in chosen:
        offset -= coef[j] * inverse_sd[j] * X.center[j]
    for i in range(len(out)):
        out[i] = offset
    if len(dense):
        for a in range(0, last + 1, 4):
            j0, j1, j2, j3 = (chosen[a], chosen[min(a + 1, last)], chosen[min(a + 2, last)], chosen[min(a + 3, last)])
            c0 = coef[j0] * inverse_sd[j0]
            c1 = coef[j1] * inverse_sd[j1] if a + 1 <= last else 0.0
            c2 = coef[j2] * inverse_sd[j2] if a + 2 <= last else 0.0
            c3 = coef[j3] * inverse_sd[j3] if a + 3 <= last else 0.0
            for i in range(len(out)):
                out[i] += c0 * dense[j0, i] + c1 * dense[j1, i] + c2 * dense[j2, i] + c3 * dense[j3, i]
    else:
        for j in chosen:
            c0 = coef[j] * inverse_sd[j]
            for at in range(X.indptr[j], X.indptr[j + 1]):
                out[X.indices[at]] += c0 * X.data[at]


@compiled
def gather(X: Columns, chosen: Ints, rows: Ints, factors: Floats, out: Floats) -> None:
    """out[a, b] = factors[b] * column chosen[a] at rows[b]."""
    dense = X.dense
    for a in range(len(chosen)):
        j = chosen[a]
        center, inverse_sd = X.center[j], X.inverse_sd[j]
        if len(dense):
            for b in range(len(rows)):
                out[a, b] = (dense[j, np.uint64(rows[b])] - center) * inverse_sd * factors[b]
            continue
        for b in range(len(rows)):
            low, high = X.indptr[j], X.indptr[j + 1]
            while low < high:
                middle = (low + high) >> 1
                low, high = (middle + 1, high) if X.indices[middle] < rows[b] else (low, middle)
            stored = X.data[low] if low < X.indptr[j + 1] and X.indices[low] == rows[b] else 0.0
            out[a, b] = (stored - center) * inverse_sd * factors[b]


@inner
def sweep(X: Columns, v: Floats, estimate: Floats, error: Floats) -> None:
    """Estimate every column's product with v, and bound each estimate's error."""
    coarse, last = X.coarse, len(estimate) - 1
    v_sum = v_size = 0.0
    for i in range(len(v)):
        v_sum += v[i]
        v_size += abs(v[i])
    for j in range(last + 1):
        estimate[j] = 0.0
    if len(coarse):
        single = np.empty(min(len(v), _SWEEP_ROWS), np.float32)
        for start in range(0, len(v), _SWEEP_ROWS):
            first, count = np.uint64(start), np.uint64(min(_SWEEP_ROWS, len(v) - start))
            for b in range(count):
                single[b] = v[first + b]
            for j in range(0, last, 4):  # the intercept's stored column is all zero
                j1, j2, j3 = min(j + 1, last), min(j + 2, last), min(j + 3, last)
                s0 = s1 = s2 = s3 = np.float32(0.0)
                for b in range(count):
                    s0 += np.float32(coarse[j, first + b]) * single[b]
                    s1 += np.float32(coarse[j1, first + b]) * single[b]
                    s2 += np.float32(coarse[j2, first + b]) * single[b]
                    s3 += np.float32(coarse[j3, first + b]) * single[b]
                estimate[j] += s0
                estimate[j1] += s1
                estimate[j2] += s2
                estimate[j3] += s3
    else:
        for j in range(last):
            for at in range(X.indptr[j], X.indptr[j + 1]):
                estimate[j] += X.data[at] * v[X.indices[at]]
    step, center, inverse_sd = X.step, X.center, X.inverse_sd
    bound = _SWEEP_ERROR * v_size if len(coarse) else 0.0
    for j in range(last + 1):
        estimate[j] = (estimate[j] * step[j] - center[j] * v_sum) * inverse_sd[j]
        error[j] = bound * step[j] * inverse_sd[j]
