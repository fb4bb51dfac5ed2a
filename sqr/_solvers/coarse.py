"""Products with the 16-bit copy of dense X, in single precision: a quarter of the memory traffic."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._compile import Floats, Ints, compiled, compiled_leaf, inlined, inner, inner_leaf, zero
from .._lanes import SINGLES_WIDTH, load, plus_product, repeat, store, times
from .columns import COARSE_RANGE, Columns

Singles = NDArray[np.float32]
_Four = tuple[np.float32, np.float32, np.float32, np.float32]

_ROWS = 1024  # summed in single precision at a time: this bounds the rounding error
ERROR = 0.501 + COARSE_RANGE * (_ROWS + 2) * 2.0**-24  # of a product, in steps times sum |v|: rounding x, then the sum
TILE = 5  # vectors that share the conversion of two columns. With more of either, the sums overflow AVX2's registers
TINY = 1e-300  # a size to divide by, when all entries are zero


@inner_leaf
def _entries(coarse: NDArray[np.int16], four: tuple[int, int, int, int], i: int) -> _Four:
    a, b, c, d = four
    return np.float32(coarse[a, i]), np.float32(coarse[b, i]), np.float32(coarse[c, i]), np.float32(coarse[d, i])


@inner_leaf
def _plus(sums: _Four, x: _Four, v: np.float32) -> _Four:
    return sums[0] + x[0] * v, sums[1] + x[1] * v, sums[2] + x[2] * v, sums[3] + x[3] * v


@inner_leaf
def _deposit(sums: _Four, out: Floats, k: int, start: int, count: int) -> None:
    for at in range(count):
        out[k, start + at] += sums[at]


@inlined
def _tile(
    coarse: NDArray[np.int16], j: int, m: int, vectors: Singles, k: int, offset: Any, low: Any, high: Any
) -> tuple[tuple[Any, Any], ...]:
    """The products of columns j and m with each of the five vectors from k on."""
    j0 = j1 = j2 = j3 = j4 = m0 = m1 = m2 = m3 = m4 = np.float32(0)
    for i in range(low, high):
        x, z = np.float32(coarse[j, offset + i]), np.float32(coarse[m, offset + i])
        j0, m0 = j0 + x * vectors[k, i], m0 + z * vectors[k, i]
        j1, m1 = j1 + x * vectors[k + 1, i], m1 + z * vectors[k + 1, i]
        j2, m2 = j2 + x * vectors[k + 2, i], m2 + z * vectors[k + 2, i]
        j3, m3 = j3 + x * vectors[k + 3, i], m3 + z * vectors[k + 3, i]
        j4, m4 = j4 + x * vectors[k + 4, i], m4 + z * vectors[k + 4, i]
    return (j0, m0), (j1, m1), (j2, m2), (j3, m3), (j4, m4)


@compiled_leaf
def add_products(coarse: NDArray[np.int16], chosen: Ints, vectors: Singles, first: int, out: Floats) -> None:
    """out[k, a] += vectors[k] . the copy's column chosen[a], from row `first` on."""
    last, offset, tiled = len(chosen) - 1, np.uint64(first), len(vectors) // TILE * TILE
    n, nothing = (
        min(vectors.shape[1], coarse.shape[1] - first),
        (np.float32(0), np.float32(0), np.float32(0), np.float32(0)),
    )
    for a in range(0, last + 1, 4):
        four = chosen[a], chosen[min(a + 1, last)], chosen[min(a + 2, last)], chosen[min(a + 3, last)]
        count = min(4, last + 1 - a)
        for start in range(0, n, _ROWS):
            low, high = np.uint64(start), np.uint64(min(start + _ROWS, n))
            for k in range(0, tiled, TILE):
                left = _tile(coarse, four[0], four[1], vectors, k, offset, low, high)
                right = _tile(coarse, four[2], four[3], vectors, k, offset, low, high)
                for at in range(TILE):
                    _deposit((*left[at], *right[at]), out, k + at, a, count)
            for k in range(tiled, len(vectors)):
                s0 = nothing
                for i in range(low, high):
                    s0 = _plus(s0, _entries(coarse, four, offset + i), vectors[k, i])  # type: ignore[arg-type]
                _deposit(s0, out, k, a, count)


@inner_leaf
def sum_and_size(v: Floats) -> tuple[float, float]:
    """The sums of v and of |v|."""
    v_sum = v_size = 0.0
    for i in range(len(v)):
        v_sum += v[i]
        v_size += abs(v[i])
    return v_sum, v_size


@inner_leaf
def as_score(product: Any, v_sum: Any, step: Any, center: Any, inverse_sd: Any) -> Any:
    """From v's product with a column of the copy to that with the standardised column. Takes arrays too."""
    return (product * step - center * v_sum) * inverse_sd


@inner
def correlate_roughly(X: Columns, chosen: Ints, vectors: Floats) -> Floats:
    """result[k, a] = vectors[k] . column chosen[a], to about four digits of a typical term."""
    singles, result = np.empty(vectors.shape, np.float32), np.empty((len(vectors), len(chosen)))
    sizes, sums = np.empty(len(vectors)), np.empty(len(vectors))
    for k in range(len(vectors)):
        sums[k], sizes[k] = sum_and_size(vectors[k])
        gain = 1.0 / (sizes[k] + TINY)  # into the range of single precision
        for i in range(vectors.shape[1]):
            singles[k, i] = gain * vectors[k, i]
        for a in range(len(chosen)):
            result[k, a] = 0.0
    add_products(X.coarse, chosen, singles, zero(), result)
    for k in range(len(vectors)):
        for a in range(len(chosen)):
            j = chosen[a]
            result[k, a] = as_score(result[k, a] * sizes[k], sums[k], X.step[j], X.center[j], X.inverse_sd[j])
    return result


@inlined
def _factor(X: Columns, chosen: Ints, a: int, coef: Floats, gain: float) -> np.float32:
    j = chosen[min(a, len(chosen) - 1)]
    return np.float32(coef[j] * X.inverse_sd[j] * X.step[j] * gain if a < len(chosen) else 0.0)


@inner_leaf
def combine_in_singles(
    X: Columns, chosen: Ints, coef: Floats, gain: float, out: Singles, first: int
) -> tuple[float, float]:
    """`columns.combine_rows`, times `gain`. Returns the variance that rounding X gives each entry, and their size."""
    coarse, last, start, offset, variance, size = X.coarse, len(chosen) - 1, np.uint64(first), 0.0, 0.0, 0.0
    for j in chosen:
        of_stored = gain * coef[j] * X.inverse_sd[j]
        offset -= of_stored * X.center[j]
        variance, size = variance + (of_stored * X.step[j]) ** 2 / 12, size + abs(of_stored)
    for i in range(len(out)):
        out[i] = offset
    for a in range(0, last + 1, 4):
        four = chosen[a], chosen[min(a + 1, last)], chosen[min(a + 2, last)], chosen[min(a + 3, last)]
        c0, c1 = _factor(X, chosen, a, coef, gain), _factor(X, chosen, a + 1, coef, gain)
        c2, c3 = _factor(X, chosen, a + 2, coef, gain), _factor(X, chosen, a + 3, coef, gain)
        for i in range(np.uint64(0), np.uint64(len(out))):
            x = _entries(coarse, four, start + i)  # type: ignore[arg-type]
            out[i] += c0 * x[0] + c1 * x[1] + c2 * x[2] + c3 * x[3]
    return variance, size


@inner
def combine_roughly(X: Columns, chosen: Ints, coef: Floats, out: Floats, first: int) -> None:
    """`columns.combine_rows`."""
    sums, size = np.empty(len(out), np.float32), TINY
    for j in chosen:
        size += abs(coef[j] * X.inverse_sd[j])
    combine_in_singles(X, chosen, coef, 1.0 / size, sums, first)  # into the range of single precision
    for i in range(len(out)):
        out[i] = size * sums[i]


@compiled
def gather_roughly(X: Columns, chosen: Ints, rows: Ints, factors: Any, out: Any) -> None:
    """`columns.gather`, in the precision of `factors` and `out`."""
    picked = np.empty(len(rows), np.int16)
    for a in range(len(chosen)):
        j = chosen[a]
        column = X.coarse[j]
        for b in range(len(rows)):
            picked[b] = column[np.uint64(rows[b])]
        gain, offset = np.float32(X.step[j] * X.inverse_sd[j]), np.float32(X.center[j] * X.inverse_sd[j])
        for b in range(len(rows)):
            out[a, b] = (np.float32(picked[b]) * gain - offset) * factors[b]


@inner_leaf
def scale_roughly(X: Columns, chosen: Ints, factors: Singles, out: Singles) -> None:
    """`gather_roughly`, of all rows."""
    for a in range(len(chosen)):
        j = chosen[a]
        gain, offset = np.float32(X.step[j] * X.inverse_sd[j]), np.float32(-X.center[j] * X.inverse_sd[j])
        for i in range(0, X.coarse.shape[1], SINGLES_WIDTH):
            column = plus_product(repeat(offset), repeat(gain), load(X.coarse, (j, i)))
            store(out, (a, i), times(column, load(factors, i)))
