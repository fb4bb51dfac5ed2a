"""The columns' means and standard deviations, under several sets of row weights at once."""

import math

import numpy as np

from ._compile import Floats, Ints, compiled, compiled_leaf, inner_leaf
from ._solvers.columns import Columns
from ._threads import in_pieces

PIECE = 2_000_000  # entries that are prepared at a time, while they are in cache
_BLOCK, _LEAST_COLUMNS = 1024, 16  # the folds' weights of so many rows stay in cache, and serve so many columns
_CANCELLED = 0.1  # of the mean square: a smaller variance has lost a digit


@inner_leaf
def _about(column: Floats, origin: float, weights: Floats) -> tuple[float, float]:
    first = second = 0.0
    for i in range(len(column)):
        deviation = column[i] - origin
        first += weights[i] * deviation
        second += weights[i] * deviation * deviation
    return first, second


@inner_leaf
def _add_five(dense: Floats, j: int, weights: Floats, k: int, rows: range, mean: Floats, square: Floats) -> None:
    """Five sets of weights, from the kth on, share each entry and its square."""
    last = len(weights) - 1
    b, c, d, e = min(k + 1, last), min(k + 2, last), min(k + 3, last), min(k + 4, last)
    m0 = m1 = m2 = m3 = m4 = s0 = s1 = s2 = s3 = s4 = 0.0
    for i in rows:
        x, w0, w1, w2, w3, w4 = dense[j, i], weights[k, i], weights[b, i], weights[c, i], weights[d, i], weights[e, i]
        m0, m1, m2, m3, m4 = m0 + w0 * x, m1 + w1 * x, m2 + w2 * x, m3 + w3 * x, m4 + w4 * x
        x *= x
        s0, s1, s2, s3, s4 = s0 + w0 * x, s1 + w1 * x, s2 + w2 * x, s3 + w3 * x, s4 + w4 * x
    for at, (first, second) in enumerate(((m0, s0), (m1, s1), (m2, s2), (m3, s3), (m4, s4))):
        if k + at <= last:
            mean[k + at, j] += first
            square[k + at, j] += second


@compiled_leaf
def _dense_moments(
    dense: Floats, low: int, high: int, weights: Floats, anchors: Ints, mean: Floats, sd: Floats
) -> None:
    """Of the columns from `low` to before `high`. The results must start as zeros.

    Where sums about zero cancel, or for one set of weights, they are taken about the value in row anchors[k]. So a
    constant column has exactly zero spread.
    """
    n = dense.shape[1]
    for start in range(0, n * (len(weights) > 1), _BLOCK):
        for j in range(low, high):
            for k in range(0, len(weights), 5):
                _add_five(dense, j, weights, k, range(np.uint64(start), np.uint64(min(start + _BLOCK, n))), mean, sd)
    for j in range(low, high):
        for k in range(len(weights)):
            origin, first, second = 0.0, mean[k, j], sd[k, j]
            if not second - first * first > _CANCELLED * second:
                origin = dense[j, anchors[k]]
                first, second = _about(dense[j], origin, weights[k])
            mean[k, j], sd[k, j] = origin + first, math.sqrt(abs(second - first * first))


@compiled
def _sparse_moments(data: Floats, indices: Ints, indptr: Ints, weights: Floats, mean: Floats, sd: Floats) -> None:
    n_rows = np.count_nonzero(weights)
    for j in range(len(mean)):
        origin, stored = 0.0, 0
        for at in range(indptr[j], indptr[j + 1]):
            if weights[indices[at]] > 0.0:
                origin, stored = data[at], stored + 1
        origin = origin if stored == n_rows else 0.0
        first = second = 0.0
        for at in range(indptr[j], indptr[j + 1]):
            first += weights[indices[at]] * (data[at] - origin)
            second += weights[indices[at]] * (data[at] - origin) ** 2
        mean[j], sd[j] = origin + first, math.sqrt(abs(second - first * first))


def moments(X: Columns, weights: Floats, fit_intercept: bool) -> tuple[Floats, Floats]:
    """What to subtract from each stored column and what to multiply it by, under each row of `weights`."""
    p = len(X.step)
    mean, sd = np.zeros((2, len(weights), p))
    if len(X.dense):
        anchors, pairs = weights.argmax(axis=1), math.ceil(p / (2 * max(PIECE // weights.shape[1], _LEAST_COLUMNS)))
        piece = math.ceil(p / (2 * pairs)) if X.dense.size > PIECE else p  # two threads end together
        in_pieces(lambda at: _dense_moments(X.dense, at.start, at.stop, weights, anchors, mean, sd), p, piece)
    else:
        for k, own in enumerate(weights):
            _sparse_moments(X.data, X.indices, X.indptr, own, mean[k], sd[k])
    if not math.isfinite(sd.max()):
        column = np.nonzero(~np.isfinite(sd))[1][0]
        raise ValueError(f"Column {column} of X is too large to square; rescale it to below 1e150.")
    if not fit_intercept:  # a constant column is then the user's own intercept
        sd[:] = np.where(sd > 0, sd, np.abs(mean))
        mean[:] = 0.0
    return mean, np.divide(1.0, sd, out=sd, where=sd > 0)
