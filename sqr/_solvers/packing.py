"""A Cholesky factor between solves: its triangle alone, in single precision, which is enough to precondition.

Each fold and stage has a factor, and with many selected columns they would otherwise outweigh X.
"""

from typing import NamedTuple

import numpy as np

from .._compile import Floats, compiled_leaf
from .coarse import Singles
from .columns import Columns

_LEAST_SIZE = 200  # columns; a smaller factor takes under a megabyte
_SHARE_OF_X = 0.02  # for one factor: those of five folds and three stages then take under half the size of X


class Packed(NamedTuple):
    triangle: Singles
    unit: float  # keeps the entries within the range of single precision
    size: int
    room: int


def is_worth_packing(X: Columns, size: int) -> bool:
    return size >= _LEAST_SIZE and size * size > _SHARE_OF_X * X.dense.size


@compiled_leaf
def _copy(U: Floats, size: int, triangle: Singles, gain: float, is_packing: bool) -> None:
    start = 0
    for a in range(size):
        row, packed_row = U[a, a:size], triangle[start : start + size - a]
        for b in range(len(row) if is_packing else 0):
            packed_row[b] = gain * row[b]
        for b in range(0 if is_packing else len(row)):
            row[b] = gain * packed_row[b]
        start += size - a


def packed(U: Floats, size: int) -> Packed:
    result = Packed(np.empty(size * (size + 1) // 2, np.float32), float(U[0, 0]), size, len(U))
    _copy(U, size, result.triangle, 1 / result.unit, True)
    return result


def unpacked(factor: Packed) -> Floats:
    U = np.empty((factor.room, factor.room))
    _copy(U, factor.size, factor.triangle, factor.unit, False)
    return U
