"""The Hessian of sparse X with few columns and many rows, summed row by row from each row's own entries."""

from typing import NamedTuple, Self

import numpy as np

from .._compile import Floats, Ints, inner
from .columns import Columns, total
from .quadratic import step_on_support

_NEGLIGIBLE = 1e-3  # of the mean curvature: a row with less is left out
_LEAST_ROWS = 10_000  # with fewer, conjugate gradients are quick
# Beyond these they are cheaper, or take less memory: the Hessian's entries for each one of X, the multiplications in
# its factor for each, and the entries in a row.
_MOST_SHARE, _MOST_PRODUCTS, _MOST_IN_A_ROW = 0.5, 40, 40


class Gram(NamedTuple):
    """A fold's Hessian, which is kept from one solve to the next for as long as its steps do well."""

    hessian: Floats  # over the rows' mean curvature; empty if it would not pay
    is_stale: Ints  # one flag

    @classmethod
    def of(cls, X: Columns) -> Self:
        n, p, entries = len(X.weights), len(X.step), len(X.data)
        is_small = p**2 <= _MOST_SHARE * entries and p**3 / 6 <= _MOST_PRODUCTS * entries
        side = p if is_small and n >= _LEAST_ROWS and entries <= _MOST_IN_A_ROW * n else 0
        return cls(np.empty((side, side)), np.ones(1, np.int64))


@inner
def _by_rows(X: Columns, weights: Floats) -> tuple[Ints, Ints, Floats]:
    """The entries of the rows with weight: where each row's end, their columns, and their values."""
    ends = np.zeros(len(weights) + 1, np.int64)
    for at in range(len(X.data)):
        row = np.uint64(X.indices[at])
        ends[row + np.uint64(1)] += weights[row] != 0.0
    for i in range(len(weights)):
        ends[i + 1] += ends[i]
    columns, values = np.empty(ends[-1], np.int64), np.empty(ends[-1])
    for j in range(len(X.step)):
        for at in range(np.uint64(X.indptr[j]), np.uint64(X.indptr[j + 1])):
            row = np.uint64(X.indices[at])
            if weights[row] != 0.0:
                place = np.uint64(ends[row])
                columns[place], values[place], ends[row] = j, X.data[at], ends[row] + 1
    return ends, columns, values


@inner
def _form(X: Columns, curvature: Floats, out: Floats) -> None:
    p, mean, own = len(out), total(curvature), np.empty(len(curvature))
    for i in range(len(own)):
        own[i] = curvature[i] / mean if curvature[i] > _NEGLIGIBLE * mean * X.weights[i] else 0.0
    (ends, columns, values), start, whole, sums = _by_rows(X, own), np.uint64(0), total(own), np.zeros(p)
    out[:] = 0.0
    for i in range(len(own)):
        end = np.uint64(ends[i])
        for at in range(start, end):
            column, weighted = np.uint64(columns[at]), own[i] * values[at]
            sums[column] += weighted
            for other in range(at, end):
                out[column, np.uint64(columns[other])] += weighted * values[other]
        start = end
    for j in range(p):
        for m in range(j, p):
            centred = out[j, m] - X.center[j] * sums[m] - X.center[m] * (sums[j] - X.center[j] * whole)
            out[j, m] = out[m, j] = centred * X.inverse_sd[j] * X.inverse_sd[m]


@inner
def newton_move(
    X: Columns, gram: Gram, curvature: Floats, ridge: float, support: Ints, coef: Floats, score: Floats, penalty: Floats
) -> Floats:
    """Of the support, with its signs fixed."""
    if gram.is_stale[0]:
        _form(X, curvature, gram.hessian)
        gram.is_stale[0] = False
    mean, hessian, move = total(curvature), np.empty((len(support), len(support))), coef[support]
    for a in range(len(support)):
        for b in range(len(support)):
            hessian[a, b] = mean * gram.hessian[support[a], support[b]]
    step_on_support(hessian, ridge, move, score[support], penalty[support])
    for a in range(len(support)):
        move[a] -= coef[support[a]]
    return move
