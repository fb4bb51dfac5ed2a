"""X'DX for sparse X with short rows, with a last column of ones.

A full column gets a sum with every other. Of the rest, each row adds its pairs of entries to a hash table.
"""

import numpy as np
from numpy.typing import NDArray

from .._compile import Floats, inlined, inner, inner_leaf
from .columns import Columns, total
from .short_rows import BLOCK, ShortRows, block_of
from .sparse_quadratic import Symmetric, put

_MOST_ZEROS = 2  # times the room: more sums with the full columns are unlikely to fit, even without their zeros
_DIRECT = 8  # a hash table is at most half full; one with a slot for every pair may be twice as large as that
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, for multiplicative hashing (Knuth, 1998, 6.4)
_HALF, _LOW_HALF = np.uint64(32), np.uint64(2**32 - 1)  # a key holds one column in each half of its bits


@inlined
def _slot(keys: NDArray[np.uint64], j: np.uint64, m: np.uint64, is_direct: bool) -> np.uint64:
    """Where the key of a pair j < m is, or would go. The table holds a key and its sum by turns, and 0 for no key."""
    if is_direct:
        return m * m - m + j + j
    key, two = j << _HALF | m, np.uint64(2)
    at = two * ((key * _GOLDEN >> _HALF) * np.uint64(len(keys) // 2) >> _HALF)
    while keys[at] != key and keys[at] != 0:
        at = at + two if at + two < len(keys) else np.uint64(0)
    return at


@inner_leaf
def _sum_pairs(short: ShortRows, weights: Floats, most: int, is_direct: bool, table: Floats) -> int:
    """Returns their number, or more than `most` as soon as there are."""
    keys, count = table.view(np.uint64), 0
    for top in range(0, len(weights) if len(table) else 0, BLOCK):
        _, entries = block_of(short, top)
        for at in entries:
            row, j, other = short.rows[at], np.uint64(short.columns[at]), at + np.uint64(1)
            weighted = weights[np.uint64(top) + row] * short.values[at]
            while weighted != 0.0 and other < entries.stop and short.rows[other] == row:
                m = np.uint64(short.columns[other])
                slot = _slot(keys, j, m, is_direct)
                count += keys[slot] == 0
                if count > most:
                    return count
                keys[slot] = j << _HALF | m
                table[slot + np.uint64(1)] += weighted * short.values[other]
                other += np.uint64(1)
    return count


@inner_leaf
def _sum_with_full(X: Columns, short: ShortRows, weights: Floats, squares: Floats, sums: Floats) -> int:
    """`sums` has a row for each full column, and a last for the ones. Two full columns meet in the earlier one's.

    Returns how many are not zero.
    """
    ones, count = len(short.full), 0
    for top in range(0, len(weights), BLOCK):
        block, (height, entries) = weights[top : top + BLOCK], block_of(short, top)
        for at in entries:
            weighted = block[short.rows[at]] * short.values[at]
            squares[short.columns[at]] += weighted * short.values[at]
            sums[ones, short.columns[at]] += weighted
        for a, j in enumerate(short.full):
            column, own, first, second = X.data[X.indptr[j] + top :], sums[a], 0.0, 0.0
            for at in entries:
                own[short.columns[at]] += block[short.rows[at]] * column[short.rows[at]] * short.values[at]
            for i in range(height):
                first, second = first + block[i] * column[i], second + block[i] * column[i] * column[i]
            sums[ones, j], squares[j] = sums[ones, j] + first, squares[j] + second
            for m in short.full[a + 1 :]:
                other, product = X.data[X.indptr[m] + top :], 0.0
                for i in range(height):
                    product += block[i] * column[i] * other[i]
                own[m] += product
    for value in sums.flat:
        count += value != 0.0
    return count


@inner_leaf
def _write(short: ShortRows, table: Floats, sums: Floats, out: Symmetric) -> None:
    keys, side, starts = table.view(np.uint64), len(out.diagonal), out.starts
    starts[side] = 0
    for j in range(side):
        starts[j] = 0
        for a in range(len(sums)):
            starts[j] += sums[a, j] != 0.0
    for at in range(0, len(table) - 1, 2):
        starts[keys[at] >> _HALF] += keys[at] != 0
    for j in range(side):
        starts[j + 1] += starts[j]
        for a in range(len(sums)):
            if sums[a, j] != 0.0:
                put(out, j, short.full[a] if a < len(short.full) else side - 1, sums[a, j])
    for at in range(0, len(table) - 1, 2):
        if keys[at] != 0:
            put(out, keys[at] >> _HALF, keys[at] & _LOW_HALF, table[at + 1])


@inner
def fill_gram(X: Columns, short: ShortRows, weights: Floats, out: Symmetric) -> bool:
    """With each pair of columns only once. False if `out` has too little room."""
    p, room = len(X.step), len(out.values)
    if (len(short.full) + 1) * p > _MOST_ZEROS * room:
        return False
    sums, out.diagonal[:] = np.zeros((len(short.full) + 1, p)), 0.0
    most = min(room - _sum_with_full(X, short, weights, out.diagonal, sums), short.n_pairs)
    out.diagonal[-1] = total(weights)
    is_direct = p * p <= _DIRECT * most
    table = np.zeros(p * p if is_direct else 4 * max(most, short.n_pairs > 0))
    if most < 0 or _sum_pairs(short, weights, most, is_direct, table) > most:
        return False
    _write(short, table, sums, out)
    return True
