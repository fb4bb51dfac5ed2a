"""A copy of sparse X, row by row, where its rows are many and short. All folds share it.

A rare column touches a vector here and there, and once that vector has left the cache, each touch waits on memory.
Row by row, the vector is read once and in order.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._compile import Floats, Ints, inlined, inner, inner_leaf
from .columns import Columns, combine, correlate, four_of, stored_matrix, total
from .sparse_quadratic import Places

BLOCK = 1024  # rows, whose parts of three vectors stay in the nearest cache
_LEAST_ROWS = 10_000  # with fewer, conjugate gradients on X are quick, and nothing needs the copy
MOST_IN_A_ROW = 40  # entries: a longer row has too many pairs for a sparse Hessian
_LEAST_SHARE = 0.3  # of the copy's entries: with fewer in the chosen columns, a product is quicker column by column
# So it is if a column's entries mostly share cache lines of the vector, as in sorted data. Rows need the first share
# of entries that do not; or the second, from so many rows on, which leave the cache.
_LEAST_SCATTERED, _LEAST_SCATTERED_UNCACHED, _UNCACHED_ROWS = 0.6, 0.3, 300_000
_ROWS_IN_A_LINE = 8


class ShortRows(NamedTuple):
    """All arrays are empty for any other X."""

    full: Ints  # the columns with an entry in every row, which are not copied
    starts: Ints  # of each block's entries, and then their end
    rows: NDArray[np.uint16]  # within the block, rising
    columns: Places
    values: Floats
    n_rows: int  # without the padding
    n_pairs: int  # of entries in one row
    is_for_products: bool  # too, and not only for the Hessian

    @classmethod
    def of(cls, X: Columns) -> Self:
        if not _has_many_short_rows(X):
            nothing = np.empty(0, np.int64)
            return cls(nothing, nothing, np.empty(0, np.uint16), np.empty(0, np.uint32), np.empty(0), 0, 0, False)
        n, n_rows = len(X.weights), int(X.indices.max()) + 1
        is_full = np.diff(X.indptr) == n_rows
        copied = np.flatnonzero(~is_full)
        copy = stored_matrix(X, n, len(X.step))[:, copied].tocsr()
        starts = np.append(copy.indptr[:-1:BLOCK], copy.nnz).astype(np.int64)
        lengths, columns = np.diff(copy.indptr).astype(np.int64), copied.astype(np.uint32)[copy.indices]
        rows, n_pairs = np.resize(np.arange(BLOCK, dtype=np.uint16), n).repeat(lengths), (lengths * (lengths - 1)).sum()
        full, is_scattered = np.flatnonzero(is_full), _is_scattered(X, copy.nnz)
        return cls(full, starts, rows, columns, copy.data, n_rows, int(n_pairs) // 2, is_scattered)


def _has_many_short_rows(X: Columns) -> bool:
    """A row costs the square of its length."""
    if not _LEAST_ROWS <= len(X.weights) >= len(X.data) / MOST_IN_A_ROW > 0:
        return False
    return bool(np.square(np.bincount(X.indices)).sum() <= MOST_IN_A_ROW * len(X.data))


def _is_scattered(X: Columns, n_copied: int) -> bool:
    least = _LEAST_SCATTERED if len(X.weights) < _UNCACHED_ROWS else _LEAST_SCATTERED_UNCACHED
    return bool(np.count_nonzero(np.abs(np.diff(X.indices)) > _ROWS_IN_A_LINE) > least * n_copied)


@inner_leaf
def _is_quicker(X: Columns, short: ShortRows, chosen: Ints) -> bool:
    entries = 0
    for j in chosen[: len(chosen) * short.is_for_products]:
        count = X.indptr[j + 1] - X.indptr[j]
        entries += count * (count < short.n_rows)
    return entries > _LEAST_SHARE * len(short.values)


@inlined
def block_of(short: ShortRows, top: int) -> tuple[int, range]:
    """From that row on: its rows without the padding, and the places of its entries."""
    first, stop = short.starts[top // BLOCK], short.starts[top // BLOCK + 1]
    return max(min(short.n_rows - top, BLOCK), 0), range(np.uint64(first), np.uint64(stop))


@inlined
def _four_full(X: Columns, four: Any, top: int) -> tuple[Floats, Floats, Floats, Floats]:
    """From that row on. Memory serves several columns at once faster than one after another."""
    data, at, (a, b, c, d) = X.data, X.indptr, four
    return data[at[a] + top :], data[at[b] + top :], data[at[c] + top :], data[at[d] + top :]


@inner
def stored_factors(X: Columns, chosen: Ints, coef: Floats) -> tuple[Floats, float]:
    """Those coefficients as factors of the stored columns, and what their centring adds to each row."""
    factors, offset = np.zeros(len(X.step)), 0.0
    for j in chosen:
        factors[j] = coef[j] * X.inverse_sd[j]
        offset -= factors[j] * X.center[j]
    return factors, offset


@inner_leaf
def combine_block(X: Columns, short: ShortRows, top: int, factors: Floats, offset: float, block: Floats) -> None:
    height, entries = block_of(short, top)
    for i in range(len(block)):
        block[i] = offset
    for a in range(0, len(short.full), 4):
        j0, j1, j2, j3 = four = four_of(short.full, a, 1)
        x0, x1, x2, x3 = _four_full(X, four, top)
        c0, c1, c2, c3 = factors[j0], factors[j1] * (j1 > j0), factors[j2] * (j2 > j1), factors[j3] * (j3 > j2)
        for i in range(height):
            block[i] += c0 * x0[i] + c1 * x1[i] + c2 * x2[i] + c3 * x3[i]
    for at in entries:
        block[short.rows[at]] += factors[short.columns[at]] * short.values[at]


@inner
def combine_quickly(X: Columns, short: ShortRows, chosen: Ints, coef: Floats, out: Floats) -> None:
    """`combine`, by columns or by rows."""
    if not _is_quicker(X, short, chosen):
        combine(X, chosen, coef, out)
        return
    factors, offset = stored_factors(X, chosen, coef)
    for top in range(0, len(out), BLOCK):
        combine_block(X, short, top, factors, offset, out[top : top + BLOCK])


@inner_leaf
def correlate_block(X: Columns, short: ShortRows, top: int, block: Floats, products: Floats) -> None:
    """Add its products with every stored column, and to the last its sum."""
    height, entries = block_of(short, top)
    for a in range(0, len(short.full), 4):
        j0, j1, j2, j3 = four = four_of(short.full, a, 1)
        x0, x1, x2, x3 = _four_full(X, four, top)
        s0, s1, s2, s3 = products[j0], products[j1], products[j2], products[j3]
        for i in range(height):
            own = block[i]
            s0, s1, s2, s3 = s0 + own * x0[i], s1 + own * x1[i], s2 + own * x2[i], s3 + own * x3[i]
        products[j0], products[j1], products[j2], products[j3] = s0, s1, s2, s3
    products[-1] += total(block)
    for at in entries:
        products[short.columns[at]] += short.values[at] * block[short.rows[at]]


@inner_leaf
def standardise(X: Columns, chosen: Ints, products: Floats, out: Floats) -> None:
    """From the sums of `correlate_block` to those of `correlate`."""
    for j in chosen:
        out[j] = (products[j] * (j < len(products) - 1) - X.center[j] * products[-1]) * X.inverse_sd[j]


@inner
def correlate_quickly(X: Columns, short: ShortRows, chosen: Ints, v: Floats, out: Floats) -> None:
    """`correlate`, by columns or by rows."""
    if not _is_quicker(X, short, chosen):
        correlate(X, chosen, v, out)
        return
    products = np.zeros(len(X.step))
    for top in range(0, len(v), BLOCK):
        correlate_block(X, short, top, v[top : top + BLOCK], products)
    standardise(X, chosen, products, out)
