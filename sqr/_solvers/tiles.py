"""Products of a block of X's rows with several folds' vectors, so that each entry is loaded once for all of them.

The matrix is X or its 16-bit copy; with that, the vectors are in single precision. A block has a multiple of 32 rows.
"""

from typing import Any

import numpy as np

from .._compile import Floats, Ints, inlined, inner_leaf
from .._lanes import BYTES, add_up, load, load_reals, plus, plus_product, repeat, store, unsigned

AT_ONCE = 5  # vectors, with two registers for each: more would not fit AVX2's 16
_FEW = 2  # vectors, which are faster one by one
_STREAMS = 8  # columns that are read side by side; the processor fetches no more ahead


@inlined
def _five(vectors: Any, i: int) -> Any:
    return (
        load(vectors, (0, i)),
        load(vectors, (1, i)),
        load(vectors, (2, i)),
        load(vectors, (3, i)),
        load(vectors, (4, i)),
    )


@inlined
def _five_repeated(numbers: Any, a: int) -> Any:
    at = np.uint64(a)
    return (
        repeat(numbers[at, 0]),
        repeat(numbers[at, 1]),
        repeat(numbers[at, 2]),
        repeat(numbers[at, 3]),
        repeat(numbers[at, 4]),
    )


@inlined
def _with_products(sums: Any, five: Any, x: Any) -> Any:
    return (
        plus_product(sums[0], five[0], x),
        plus_product(sums[1], five[1], x),
        plus_product(sums[2], five[2], x),
        plus_product(sums[3], five[3], x),
        plus_product(sums[4], five[4], x),
    )


@inlined
def _combine_five(matrix: Any, columns: Any, factors: Any, rows: range, out: Any) -> None:
    width = BYTES // out.itemsize
    for i in range(0, rows.stop - rows.start, 2 * width):
        left, right, row = _five(out, i), _five(out, i + width), rows.start + i
        for a in range(len(columns)):
            five = _five_repeated(factors, a)
            left = _with_products(left, five, load_reals(matrix, (columns[a], row)))
            right = _with_products(right, five, load_reals(matrix, (columns[a], row + width)))
        for k in range(AT_ONCE):
            store(out, (k, i), left[k])
            store(out, (k, i + width), right[k])


@inlined
def _combine_one(matrix: Any, columns: Any, factors: Any, k: int, rows: range, out: Any) -> None:
    width = BYTES // out.itemsize
    for i in range(0, rows.stop - rows.start, 4 * width):
        s0, s1, row = load(out, (k, i)), load(out, (k, i + width)), rows.start + i
        s2, s3 = load(out, (k, i + 2 * width)), load(out, (k, i + 3 * width))
        for a in range(len(columns)):
            j, factor = columns[a], repeat(factors[a, k])
            s0 = plus_product(s0, factor, load_reals(matrix, (j, row)))
            s1 = plus_product(s1, factor, load_reals(matrix, (j, row + width)))
            s2 = plus_product(s2, factor, load_reals(matrix, (j, row + 2 * width)))
            s3 = plus_product(s3, factor, load_reals(matrix, (j, row + 3 * width)))
        for at, total in enumerate((s0, s1, s2, s3)):
            store(out, (k, i + at * width), total)


@inner_leaf
def add_combinations(matrix: Any, columns: Ints, factors: Any, count: int, rows: range, out: Any) -> None:
    """out[k] += the sum of factors[a, k] * column columns[a], for each k below `count`. It may change the others."""
    for low in range(0, len(columns), _STREAMS):
        some, own = unsigned(columns[low : low + _STREAMS]), factors[low : low + _STREAMS]
        if count > _FEW:
            _combine_five(matrix, some, own, rows, out)
        for k in range(0 if count > _FEW else count):
            _combine_one(matrix, some, own, k, rows, out)


@inner_leaf
def add_correlations(matrix: Any, columns: Ints, vectors: Any, rows: range, out: Floats) -> None:
    """out[k, j] += vectors[k] . column j, for those columns."""
    width, length, none = BYTES // vectors.itemsize, rows.stop - rows.start, repeat(vectors.dtype.type(0))
    for a in range(0, len(columns), 2):
        j, m, is_pair = columns[a], columns[min(a + 1, len(columns) - 1)], a + 1 < len(columns)
        if len(out) > _FEW:
            of_j = of_m = none, none, none, none, none
            for i in range(0, length, width):
                five, row = _five(vectors, i), rows.start + i
                of_j = _with_products(of_j, five, load_reals(matrix, (j, row)))
                of_m = _with_products(of_m, five, load_reals(matrix, (m, row)))
            for k in range(len(out)):
                out[k, j] += add_up(of_j[k])
                out[k, m] += add_up(of_m[k]) if is_pair else 0.0
        for k in range(0 if len(out) > _FEW else len(out)):
            j0 = j1 = m0 = m1 = none
            for i in range(0, length, 2 * width):
                left, right, row = load(vectors, (k, i)), load(vectors, (k, i + width)), rows.start + i
                j0 = plus_product(j0, left, load_reals(matrix, (j, row)))
                j1 = plus_product(j1, right, load_reals(matrix, (j, row + width)))
                m0 = plus_product(m0, left, load_reals(matrix, (m, row)))
                m1 = plus_product(m1, right, load_reals(matrix, (m, row + width)))
            out[k, j] += add_up(plus(j0, j1))
            out[k, m] += add_up(plus(m0, m1)) if is_pair else 0.0
