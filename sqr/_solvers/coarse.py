"""Products with the 16-bit copy of dense X: a quarter of the memory traffic.

A vector is rounded to 16-bit integers too, so that one instruction makes sixteen products.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compile import Floats, Ints, compiled_leaf, inlined, inner, inner_leaf, reciprocal, zero
from .._lanes import (
    BYTES,
    SHORTS_WIDTH,
    add_up_four,
    apart,
    as_singles,
    larger,
    largest,
    load,
    magnitude,
    plus,
    plus_pair_products,
    repeat,
    times,
    unsigned,
)
from .columns import COARSE_RANGE, Columns, four_of

Singles = NDArray[np.float32]
Shorts = NDArray[np.int16]
_Four = tuple[np.float32, np.float32, np.float32, np.float32]

# Rows that are summed as integers, 16 to a lane; and a vector's largest entry, so that those sums fit 32 bits.
_RUN, VECTOR_RANGE = 128, 4095
_ROWS = 4096  # summed in single precision at a time: this bounds the rounding error
_SHARED_ROWS = 512  # that several vectors go over in turn, while the next are fetched from memory
_ERROR = 0.501 + COARSE_RANGE * (_ROWS // _RUN + 5) * 2.0**-24  # in steps times sum |v|: rounding x, then the sums
USUAL_ERROR = _ERROR + 0.501 * COARSE_RANGE / VECTOR_RANGE  # at most, if all of v's entries are of one size
TINY = 1e-300  # a size to divide by, when all entries are zero


class Rounding(NamedTuple):
    """Of a vector to integers."""

    unit: float
    total: float  # of the vector itself
    error: float  # a bound for a product with any column, in that column's steps


@inner_leaf
def largest_size(v: Any) -> float:
    """Of a padded vector, in single or double precision."""
    width = BYTES // v.itemsize
    left = right = repeat(v.dtype.type(0))
    for i in range(0, len(v), 2 * width):
        left, right = larger(left, magnitude(load(v, i))), larger(right, magnitude(load(v, i + width)))
    return np.float64(largest(larger(left, right)))


@inner_leaf
def round_vector(v: Floats, out: Shorts) -> Rounding:
    unit = (largest_size(v) + TINY) / VECTOR_RANGE
    gain, total, size, lost = reciprocal(unit), 0.0, 0.0, 0.0
    for i in range(len(v)):
        nearest = np.rint(gain * v[i])
        out[i], total, size, lost = np.int32(nearest), total + v[i], size + abs(v[i]), lost + abs(gain * v[i] - nearest)
    return Rounding(unit, total, _ERROR * size + 1.001 * COARSE_RANGE * unit * lost)


@inner_leaf
def largest_error(v: Floats) -> float:
    """No less than the `error` of `round_vector`, and about twice as much."""
    return largest_size(v) * len(v) * USUAL_ERROR


@inner_leaf
def _entries(coarse: Shorts, four: tuple[int, int, int, int], i: int) -> _Four:
    a, b, c, d = four
    return np.float32(coarse[a, i]), np.float32(coarse[b, i]), np.float32(coarse[c, i]), np.float32(coarse[d, i])


@inlined
def _with_products(sums: Any, coarse: Shorts, four: Any, row: int, v: Any) -> Any:
    return (
        plus_pair_products(sums[0], load(coarse, (four[0], row)), v),
        plus_pair_products(sums[1], load(coarse, (four[1], row)), v),
        plus_pair_products(sums[2], load(coarse, (four[2], row)), v),
        plus_pair_products(sums[3], load(coarse, (four[3], row)), v),
    )


@inlined
def _with_run(totals: Any, coarse: Shorts, four: Any, first: int, vector: Shorts, start: int, length: int) -> Any:
    sums = repeat(np.int32(0)), repeat(np.int32(0)), repeat(np.int32(0)), repeat(np.int32(0))
    for i in range(0, length, SHORTS_WIDTH):
        sums = _with_products(sums, coarse, four, first + start + i, load(vector, start + i))
    a, b, c, d = totals
    a, b = plus(a, as_singles(sums[0])), plus(b, as_singles(sums[1]))
    return a, b, plus(c, as_singles(sums[2])), plus(d, as_singles(sums[3]))


@inlined
def _four_products(coarse: Shorts, four: Any, first: int, vector: Shorts, low: int, high: int) -> Any:
    none, tail = repeat(np.float32(0)), high - (high - low) % _RUN
    totals = none, none, none, none
    for start in range(low, tail, _RUN):  # a run of known length is unrolled
        totals = _with_run(totals, coarse, four, first, vector, start, _RUN)
    if tail < high:
        totals = _with_run(totals, coarse, four, first, vector, tail, high - tail)
    return add_up_four(totals[0], totals[1], totals[2], totals[3])


@inlined
def _add_four(out: Floats, a: int, gap: int, count: int, unit: float, products: Any) -> None:
    for at, product in enumerate(apart(times(repeat(unit), products))):
        if a + at * gap < count:
            out[np.uint64(a + at * gap)] += product


@compiled_leaf
def add_products(coarse: Shorts, chosen: Ints, vectors: Shorts, units: Floats, first: int, out: Floats) -> None:
    """out[k, a] += units[k] * vectors[k] . the copy's column chosen[a], from row `first` on.

    Four columns from far apart are read at once. Short neighbours would share a page, and be fetched ahead badly.
    """
    count, n, gap = len(chosen), min(vectors.shape[1], coarse.shape[1] - first), (len(chosen) + 3) // 4
    if len(vectors) == 1 and n <= _ROWS:  # on short columns, the two inner loops below would cost a tenth
        for a in range(gap):
            products = _four_products(coarse, four_of(chosen, a, gap), first, vectors[0], zero(), n)
            _add_four(out[0], a, gap, count, units[0], products)
        return
    rows = _ROWS if len(vectors) == 1 else _SHARED_ROWS
    for a in range(gap):
        four = four_of(chosen, a, gap)
        for low in range(0, n, rows):
            for k in range(len(vectors)):
                products = _four_products(coarse, four, first, vectors[k], low, min(low + rows, n))
                _add_four(out[k], a, gap, count, units[k], products)


@inner
def rough_products(coarse: Shorts, chosen: Ints, vectors: Floats) -> tuple[Floats, Floats, Floats]:
    """result[k, a] = vectors[k] . the copy's column chosen[a]; and each vector's `total` and `error`."""
    rounded, result = np.empty(vectors.shape, np.int16), np.empty((len(vectors), len(chosen)))
    of_vectors = np.empty((3, len(vectors)))
    units, totals, errors = of_vectors[0], of_vectors[1], of_vectors[2]
    for k in range(len(vectors)):
        units[k], totals[k], errors[k] = round_vector(vectors[k], rounded[k])
        for a in range(len(chosen)):
            result[k, a] = 0.0
    add_products(coarse, chosen, rounded, units, zero(), result)
    return result, totals, errors


@inner_leaf
def as_score(product: Any, v_sum: Any, step: Any, center: Any, inverse_sd: Any) -> Any:
    """From v's product with a column of the copy to that with the standardised column. Takes arrays too."""
    return (product * step - center * v_sum) * inverse_sd


@inlined
def standardising(X: Columns, j: int) -> tuple[float, float]:
    """Column j is about the first times its copy, plus the second."""
    return X.step[j] * X.inverse_sd[j], -X.center[j] * X.inverse_sd[j]


@inner
def correlate_roughly(X: Columns, chosen: Ints, vectors: Floats) -> Floats:
    """result[k, a] = vectors[k] . column chosen[a], to about four digits of a typical term."""
    result, totals, _ = rough_products(X.coarse, chosen, vectors)
    for k in range(len(vectors)):
        for a in range(len(chosen)):
            j = chosen[a]
            result[k, a] = as_score(result[k, a], totals[k], X.step[j], X.center[j], X.inverse_sd[j])
    return result


@inlined
def _factor(X: Columns, chosen: Ints, a: int, coef: Floats, gain: float) -> np.float32:
    j = unsigned(chosen)[np.uint64(min(a, len(chosen) - 1))]
    return np.float32(coef[j] * X.inverse_sd[j] * X.step[j] * gain if a < len(chosen) else 0.0)


@inner_leaf
def combine_in_singles(X: Columns, chosen: Ints, coef: Floats, gain: float, out: Singles) -> tuple[float, float]:
    """`columns.combine`, times `gain`. Returns the variance that rounding X gives each entry, and their size."""
    coarse, last, offset, variance, size = X.coarse, len(chosen) - 1, 0.0, 0.0, 0.0
    for j in unsigned(chosen):
        of_stored = gain * coef[j] * X.inverse_sd[j]
        offset -= of_stored * X.center[j]
        variance, size = variance + (of_stored * X.step[j]) ** 2, size + abs(of_stored)
    for i in range(len(out)):
        out[i] = offset
    for a in range(0, last + 1, 4):
        four = four_of(chosen, a, 1)
        c0, c1 = _factor(X, chosen, a, coef, gain), _factor(X, chosen, a + 1, coef, gain)
        c2, c3 = _factor(X, chosen, a + 2, coef, gain), _factor(X, chosen, a + 3, coef, gain)
        for i in range(len(out)):
            x = _entries(coarse, four, i)
            out[i] += c0 * x[0] + c1 * x[1] + c2 * x[2] + c3 * x[3]
    return variance / 12, size


@inner
def gather_roughly(X: Columns, chosen: Ints, rows: Ints, factors: Any, out: Any) -> None:
    """`columns.gather`, in the precision of `factors` and `out`."""
    picked = np.empty(len(rows), np.int16)
    for a in range(len(chosen)):
        j = chosen[a]
        column = X.coarse[j]
        for b in range(len(rows)):
            picked[b] = column[np.uint64(rows[b])]
        gain, offset = standardising(X, j)
        for b in range(len(rows)):
            out[a, b] = (np.float32(picked[b]) * np.float32(gain) + np.float32(offset)) * factors[b]
