"""X'DX for sparse X with short rows, with a last column of ones.

Each row adds its pairs of entries to a hash table. X is turned into rows a block at a time, which stays in the cache.
"""

import numpy as np
from numpy.typing import NDArray

from .._compile import Floats, Ints, inlined, inner, inner_leaf
from .columns import Columns, first_from
from .sparse_quadratic import Places, Symmetric, put

_BLOCK_ROWS, _LEAST_BLOCKS = 16_384, 8  # a block takes twice the memory of its rows in X
_DIRECT = 8  # a hash table is at most half full; one with a slot for every pair may be twice as large as that
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, for multiplicative hashing (Knuth, 1998, 6.4)
_HALF, _LOW_HALF = np.uint64(32), np.uint64(2**32 - 1)  # a key holds one column in each half of its bits


@inner
def _next_rows(X: Columns, weights: Floats, top: int, bottom: int, cursors: Ints) -> tuple[Ints, Places, Floats]:
    """The entries of those rows with weight: where each row's end, their columns, and their values."""
    stops, room = np.empty(len(cursors), np.int64), 1
    for j in range(len(cursors)):
        stops[j] = first_from(X.indices, cursors[j], X.indptr[j + 1], bottom)
        room += stops[j] - cursors[j]
    rows, owners, entries, count = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room), np.uint64(0)
    for j in range(len(cursors)):
        for at in range(np.uint64(cursors[j]), np.uint64(stops[j])):  # without branches, which would be mispredicted
            rows[count], owners[count], entries[count] = X.indices[at] - top, j, X.data[at]
            count += np.uint64(weights[np.uint64(X.indices[at])] != 0.0)
        cursors[j] = stops[j]
    ends, columns, values = np.zeros(bottom - top + 1, np.int64), np.empty(count, np.uint32), np.empty(count)
    for at in range(count):
        ends[rows[at] + np.uint64(1)] += 1
    for row in range(bottom - top):
        ends[row + 1] += ends[row]
    for at in range(count):
        place = np.uint64(ends[rows[at]])
        columns[place], values[place], ends[rows[at]] = owners[at], entries[at], ends[rows[at]] + 1
    return ends, columns, values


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


@inner
def _sum_pairs(X: Columns, weights: Floats, most: int, table: Floats, squares: Floats, sums: Floats) -> bool:
    """False if there may be more than `most` pairs."""
    n, p, cursors, keys, count = len(weights), len(sums), X.indptr[:-1].copy(), table.view(np.uint64), 0
    block, is_direct = max(min(_BLOCK_ROWS, n // _LEAST_BLOCKS), p // 2, 1), len(table) >= p * p
    for top in range(0, n, block):
        bottom, start = min(top + block, n), np.uint64(0)
        ends, columns, values = _next_rows(X, weights, top, bottom, cursors)
        for i in range(top, bottom):
            end = np.uint64(ends[i - top])
            for at in range(start, end):
                if count + np.int64(end - at) > most:
                    return False
                j, weighted = np.uint64(columns[at]), weights[i] * values[at]
                squares[j] += weighted * values[at]
                sums[j] += weighted
                for other in range(at + np.uint64(1), end):
                    m = np.uint64(columns[other])
                    slot = _slot(keys, j, m, is_direct)
                    count += keys[slot] == 0
                    keys[slot] = j << _HALF | m
                    table[slot + np.uint64(1)] += weighted * values[other]
            start = end
    return True


@inner_leaf
def _write(table: Floats, keys: NDArray[np.uint64], sums: Floats, out: Symmetric) -> None:
    ones, starts = len(sums) - 1, out.starts
    for j in range(ones):
        starts[j] = 1
    starts[ones], starts[ones + 1] = 0, 0
    for at in range(0, len(table) - 1, 2):
        starts[keys[at] >> _HALF] += keys[at] != 0
    for j in range(ones + 1):
        starts[j + 1] += starts[j]
    for j in range(ones):
        put(out, j, ones, sums[j])
    for at in range(0, len(table) - 1, 2):
        if keys[at] != 0:
            put(out, keys[at] >> _HALF, keys[at] & _LOW_HALF, table[at + 1])


@inner
def fill_gram(X: Columns, weights: Floats, out: Symmetric) -> bool:
    """Its upper triangle. False if `out` has too little room; it must have over one entry for each column."""
    p = len(X.step)
    most = len(out.values) - p  # pairs, beside those with the ones
    table, sums = np.zeros(p * p if p * p <= _DIRECT * most else 4 * most), np.zeros(p)
    out.diagonal[:] = 0.0
    if not _sum_pairs(X, weights, most, table, out.diagonal, sums):
        return False
    _write(table, table.view(np.uint64), sums, out)
    out.diagonal[-1] = weights.sum()
    return True
