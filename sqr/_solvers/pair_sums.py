"""X'DX for sparse X with short rows, with a last column of ones.

A full column gets a sum with every other. Of the rest, each row adds its pairs of entries to a hash table.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compile import Floats, Ints, inlined, inner, inner_leaf
from .columns import Columns
from .short_rows import BLOCK, ShortRows, block_of
from .sparse_quadratic import Symmetric, put

_Unsigned = NDArray[np.uint64]

_MOST_ZEROS = 2  # times the room: more sums with the full columns are unlikely to fit, even without their zeros
_DIRECT = 8  # a hash table is at most half full; one with a slot for every pair may be twice as large as that
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, for multiplicative hashing (Knuth, 1998, 6.4)
_HALF, _LOW_HALF = np.uint64(32), np.uint64(2**32 - 1)  # a key holds one column in each half of its bits
_NEGLIGIBLE = 1e-2  # of the mean curvature: a row with less is left out


class PairSums(NamedTuple):
    """A Hessian while it is summed, block by block."""

    squares: Floats
    with_full: Floats  # a row for each full column, and a last for the ones. Two full columns meet in the earlier one's
    table: Floats
    is_direct: bool  # the table has a slot for every pair
    left: Ints  # one number: the pairs that the table can still take; below 0 once there is too little room
    kept: _Unsigned  # scratch space: the entries of a block's rows that count


@inner
def new_sums(X: Columns, short: ShortRows, room: int) -> PairSums:
    p, height, most = len(X.step), len(short.full) + 1, min(room, short.n_pairs)
    if height * p > _MOST_ZEROS * room:
        p, most = 0, -1
    is_direct, longest = p * p <= _DIRECT * most, 0
    for block in range(len(short.starts) - 1):
        longest = max(longest, short.starts[block + 1] - short.starts[block])
    table, kept = np.zeros(p * p if is_direct else 4 * max(most, 0)), np.empty(longest + 1, np.uint64)
    return PairSums(np.zeros(p), np.zeros((height, p)), table, is_direct, np.full(1, most), kept)


@inlined
def _slot(keys: _Unsigned, j: np.uint64, m: np.uint64, is_direct: bool) -> np.uint64:
    """Where the key of a pair j < m is, or would go. The table holds a key and its sum by turns, and 0 for no key."""
    if is_direct:
        return m * m - m + j + j
    key, two = j << _HALF | m, np.uint64(2)
    at = two * ((key * _GOLDEN >> _HALF) * np.uint64(len(keys) // 2) >> _HALF)
    while keys[at] != key and keys[at] != 0:
        at = at + two if at + two < len(keys) else np.uint64(0)
    return at


@inlined
def _add_pairs(short: ShortRows, kept: _Unsigned, weights: Floats, sums: PairSums) -> None:
    table, keys, left = sums.table, sums.table.view(np.uint64), sums.left[0]
    for a in range(len(kept) - 1 if len(table) else 0):
        at = kept[np.uint64(a)]
        row, j = short.rows[at], np.uint64(short.columns[at])
        weighted = weights[row] * short.values[at]
        for b in range(np.uint64(a + 1), np.uint64(len(kept))):
            other = kept[b]
            if short.rows[other] != row or left < 0:
                break
            m = np.uint64(short.columns[other])
            slot = _slot(keys, j, m, sums.is_direct)
            left -= keys[slot] == 0
            keys[slot] = j << _HALF | m
            table[slot + np.uint64(1)] += weighted * short.values[other]
    sums.left[0] = left


@inner_leaf
def add_block(X: Columns, short: ShortRows, top: int, curvature: Floats, mean: float, sums: PairSums) -> None:
    """Of the rows from `top` on. Overwrites their weighted `curvature`, whose total over all rows is about `mean`."""
    if sums.left[0] < 0:
        return
    (height, entries), squares, ones, count = block_of(short, top), sums.squares, sums.with_full[-1], np.uint64(0)
    weights, least, whole = X.weights[top:], _NEGLIGIBLE * mean, 0.0
    for i in range(len(curvature)):
        curvature[i] = curvature[i] if curvature[i] > least * weights[i] else 0.0
        whole += curvature[i]
    squares[-1] += whole
    for at in entries:  # without branches, which would be mispredicted
        sums.kept[count] = at
        count += np.uint64(curvature[short.rows[at]] != 0.0)
    kept = sums.kept[:count]
    for at in kept:
        weighted = curvature[short.rows[at]] * short.values[at]
        squares[short.columns[at]] += weighted * short.values[at]
        ones[short.columns[at]] += weighted
    for a, j in enumerate(short.full):
        column, own, plain, square = X.data[X.indptr[j] + top :], sums.with_full[a], 0.0, 0.0
        for i in range(height):
            plain, square = plain + curvature[i] * column[i], square + curvature[i] * column[i] * column[i]
        ones[j], squares[j] = ones[j] + plain, squares[j] + square
        for m in short.full[a + 1 :]:
            other, product = X.data[X.indptr[m] + top :], 0.0
            for i in range(height):
                product += curvature[i] * column[i] * other[i]
            own[m] += product
        for at in kept:
            own[short.columns[at]] += curvature[short.rows[at]] * column[short.rows[at]] * short.values[at]
    _add_pairs(short, kept, curvature, sums)


@inner_leaf
def write_sums(short: ShortRows, sums: PairSums, mean: float, out: Symmetric) -> bool:
    """Over `mean`, with each pair of columns only once. False if `out` has too little room."""
    if sums.left[0] < 0:
        return False
    (squares, with_full, table, _, _, _), side, starts = sums, len(out.diagonal), out.starts
    keys, gain, starts[side] = table.view(np.uint64), 1.0 / mean if mean > 0.0 else 0.0, 0
    for j in range(side):
        starts[j], out.diagonal[j] = 0, gain * squares[j]
        for a in range(len(with_full)):
            starts[j] += with_full[a, j] != 0.0
    for at in range(0, len(table) - 1, 2):
        starts[keys[at] >> _HALF] += keys[at] != 0
    for j in range(side):
        starts[j + 1] += starts[j]
    if starts[side] > len(out.values):
        return False
    for j in range(side):
        for a in range(len(with_full)):
            if with_full[a, j] != 0.0:
                put(out, j, short.full[a] if a < len(short.full) else side - 1, gain * with_full[a, j])
    for at in range(0, len(table) - 1, 2):
        if keys[at] != 0:
            put(out, keys[at] >> _HALF, keys[at] & _LOW_HALF, gain * table[at + 1])
    return True


@inner
def fill_gram(X: Columns, short: ShortRows, curvature: Floats, mean: float, out: Symmetric) -> bool:
    """`write_sums`, of all the rows."""
    sums = new_sums(X, short, len(out.values))
    for top in range(0, len(curvature), BLOCK):
        add_block(X, short, top, curvature[top : top + BLOCK].copy(), mean, sums)
    return write_sums(short, sums, mean, out)
