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
from .penalty import ridge_of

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


@inner_leaf
def _layout(windows: _Windows, factors: Singles, n_columns: int) -> tuple[bool, int]:
    """Are the rows picked through the windows, or one by one? And how many entries does a column then have?"""
    width, kept = len(windows.places) * SINGLES_WIDTH, 0
    for i in range(len(factors)):
        kept += factors[i] != 0
    is_by_windows = n_columns * (width - kept) <= _PICKING * kept
    return is_by_windows, width if is_by_windows else -(-kept // SINGLES_WIDTH) * SINGLES_WIDTH


@inner
def _gather_singly(X: Columns, chosen: Ints, factors: Singles, first: int, out: Singles) -> None:
    width, count = out.shape[1], zero()
    rows, own = np.empty(width + 1, np.int64), np.empty(width + 1, np.float32)
    for i in range(len(factors)):
        rows[np.uint64(count)], own[np.uint64(count)] = first + i, factors[i]
        count += factors[i] != 0
    gather_roughly(X, chosen, rows[: pad_rows(rows, own, count)], own, out)


@inner
def _gather(
    X: Columns, chosen: Ints, factors: Singles, first: int, windows: _Windows, is_by_windows: bool, out: Singles
) -> None:
    if is_by_windows:
        _gather_windows(X, chosen, windows, out)
    else:
        _gather_singly(X, chosen, factors, first, out)


@compiled
def _fill_rows(X: Columns, chosen: Ints, factors: Singles, first: int, out: Singles) -> int:
    """Returns the width that `out` needs, and fills it if it has that."""
    windows = _windows(factors, first)
    is_by_windows, width = _layout(windows, factors, len(chosen))
    if out.shape[1] == width:
        _gather(X, chosen, factors, first, windows, is_by_windows, out)
    return width


def weighted_rows(X: Columns, chosen: Ints, factors: Singles, first: int) -> Singles:
    """`gather_roughly`, of the rows from `first` on whose factors are not zero. They must be 16 or more, or none.

    Zeros among them fill whole registers, and spare rows follow the last column's.
    """
    given, height = (X, chosen, factors, first), len(chosen) + SPARE
    out = np.empty((height, _fill_rows(*given, np.empty((height, 0), np.float32))), np.float32)
    _fill_rows(*given, out)
    return out


@inner
def square_root(X: Columns, chosen: Ints, curvature: Floats, mean: float) -> Singles:
    """R, such that the Hessian is the `mean` curvature times R R'. It ends in spare rows, and is empty for sparse X."""
    roots = np.empty(X.coarse.shape[1], np.float32)
    least, gain = NEGLIGIBLE * mean, reciprocal(mean + TINY)
    for i in range(len(roots)):
        roots[i] = np.sqrt(np.float32(curvature[i] * gain if curvature[i] > least * X.weights[i] else 0.0))
    dense_chosen, windows = chosen[: len(chosen) * (len(roots) > 0)], _windows(roots, zero())
    is_by_windows, width = _layout(windows, roots, len(dense_chosen))
    out = np.empty((len(dense_chosen) + SPARE, width), np.float32)
    _gather(X, dense_chosen, roots, zero(), windows, is_by_windows, out)
    return out


@inner
def factorise(
    X: Columns, chosen: Ints, curvature: Floats, ridge: Floats, damping: float, U: Floats, diagonal: Floats
) -> bool:
    """False if the columns are too collinear for single precision. The last argument is scratch space."""
    size, mean = len(chosen), total(curvature)
    root = square_root(X, chosen, curvature, mean)
    for a in range(size + SPARE):
        for b in range(np.uint64(max(a - WIDTH, 0)), np.uint64(size + SPARE)):
            U[a, b] = 0.0
    add_gram(root, size, root.shape[1], mean, U)
    for a in range(size):
        diagonal[a] = U[a, a] = U[a, a] + ridge_of(ridge, chosen[a])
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
