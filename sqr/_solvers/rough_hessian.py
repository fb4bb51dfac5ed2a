"""The loss's Hessian in single precision, from the 16-bit copy of X. It only guides steps, so that is enough."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compile import Floats, Ints, compiled, inlined, inner, inner_leaf, reciprocal, zero
from .._lanes import (
    SHORTS_WIDTH,
    SINGLES_WIDTH,
    WIDTH,
    differs,
    eight_of,
    load,
    lowest_bit,
    plus_product,
    repeat,
    store,
    times,
)
from .cholesky import SPARE, add_gram, decompose, pad_rows
from .coarse import TINY, Singles, gather_roughly, standardising
from .columns import Columns, total

NEGLIGIBLE = 0.01  # of the mean curvature: a row with less is left out
TRUSTED = 1e-4  # of a column's diagonal entry: if less is left as its squared pivot, single precision will not do
_PICKING = 40  # picking an entry out of a column costs as much as its products with so many other columns


class _Windows(NamedTuple):
    """Each is 16 neighbouring rows, of which one instruction picks eight. Any that it need not have get no weight."""

    places: NDArray[np.uint32]  # a row for each: where it starts, and the choice that `eight_of` takes
    factors: Singles  # a row of eight for each


@inner
def _windows(factors: Singles, first: int) -> _Windows:
    """That cover the rows from `first` on whose factors are not zero."""
    most, none, row, count = len(factors) // SINGLES_WIDTH + 1, repeat(np.float32(0)), 0, 0
    places, own = np.empty((most, 2), np.uint32), np.empty((most, SINGLES_WIDTH), np.float32)
    while row < len(factors):
        start, choice = min(row, len(factors) - SHORTS_WIDTH), 0
        left, right = differs(load(factors, start), none), differs(load(factors, start + SINGLES_WIDTH), none)
        waiting = (left | right << SINGLES_WIDTH) >> (row - start) << (row - start)
        for lane in range(SINGLES_WIDTH):
            digit = lowest_bit(waiting | 1 << SHORTS_WIDTH - 1)
            own[np.uint64(count), lane] = factors[np.uint64(start + digit)] * np.float32(waiting != 0)
            choice, waiting = choice | digit << 4 * lane, waiting & (waiting - 1)
        places[count, 0], places[count, 1] = first + start, choice
        row, count = start + lowest_bit(waiting | 1 << SHORTS_WIDTH), count + (own[count, 0] != 0)
    return _Windows(places[:count], own)


@inlined
def _standardising(X: Columns, j: int) -> Any:
    gain, offset = standardising(X, j)
    return repeat(np.float32(gain)), repeat(np.float32(offset))


@inner_leaf
def _gather_windows(X: Columns, chosen: Ints, windows: _Windows, out: Singles) -> None:
    """Two columns share the decoding of each choice, so `out` needs a spare row."""
    for a in range(0, len(chosen), 2):
        j, k = chosen[a], chosen[min(a + 1, len(chosen) - 1)]
        (gain_j, offset_j), (gain_k, offset_k) = _standardising(X, j), _standardising(X, k)
        for at in range(len(windows.places)):
            start, choice, place = windows.places[at, 0], windows.places[at, 1], at * SINGLES_WIDTH
            of_j, of_k = eight_of(load(X.coarse, (j, start)), choice), eight_of(load(X.coarse, (k, start)), choice)
            factors = load(windows.factors, (at, 0))
            store(out, (a, place), times(plus_product(offset_j, of_j, gain_j), factors))
            store(out, (a + 1, place), times(plus_product(offset_k, of_k, gain_k), factors))


@compiled
def weighted_rows(X: Columns, chosen: Ints, factors: Singles, first: int) -> Singles:
    """`gather_roughly`, of the rows from `first` on whose factors are not zero. They must be 16 or more, or none.

    Zeros among them fill whole registers, and spare rows follow the last column's.
    """
    windows, kept = _windows(factors, first), 0
    for i in range(len(factors)):
        kept += factors[i] != 0
    width = len(windows.places) * SINGLES_WIDTH
    if len(chosen) * (width - kept) <= _PICKING * kept:
        out = np.empty((len(chosen) + SPARE, width), np.float32)
        _gather_windows(X, chosen, windows, out)
        return out
    rows, own, count = np.empty(kept + SINGLES_WIDTH, np.int64), np.empty(kept + SINGLES_WIDTH, np.float32), zero()
    for i in range(len(factors)):
        rows[np.uint64(count)], own[np.uint64(count)] = first + i, factors[i]
        count += factors[i] != 0
    out = np.empty((len(chosen) + SPARE, pad_rows(rows, own, count)), np.float32)
    gather_roughly(X, chosen, rows[: out.shape[1]], own, out)
    return out


@inner
def square_root(X: Columns, chosen: Ints, curvature: Floats, mean: float) -> Singles:
    """R, such that the Hessian is the `mean` curvature times R R'. It ends in spare rows, and is empty for sparse X."""
    roots = np.empty(X.coarse.shape[1], np.float32)
    least, gain = NEGLIGIBLE * mean, reciprocal(mean + TINY)
    for i in range(len(roots)):
        roots[i] = np.sqrt(np.float32(curvature[i] * gain if curvature[i] > least * X.weights[i] else 0.0))
    return weighted_rows(X, chosen[: len(chosen) * (len(roots) > 0)], roots, zero())


@inner
def factorise(X: Columns, chosen: Ints, curvature: Floats, damping: float, U: Floats, diagonal: Floats) -> bool:
    """False if the columns are too collinear for single precision. The last argument is scratch space."""
    size, mean = len(chosen), total(curvature)
    root = square_root(X, chosen, curvature, mean)
    for a in range(size + SPARE):
        for b in range(np.uint64(max(a - WIDTH, 0)), np.uint64(size + SPARE)):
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
def hessian_times(root: Singles, v: Floats, scratch: Singles, out: Floats) -> None:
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
