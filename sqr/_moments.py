"""The columns' means and standard deviations, under several sets of row weights at once."""

import math

import numpy as np

from ._compile import Floats, Ints, compiled, compiled_leaf, inner_leaf
from ._solvers.columns import Columns, RowIndices
from ._threads import each, in_pieces

PIECE = 2_000_000  # entries that are prepared at a time, while they are in cache
_BLOCK, _LEAST_COLUMNS = 1024, 16  # the folds' weights of so many rows stay in cache, and serve so many columns
_CANCELLED = 0.1  # of the mean square: a smaller variance has lost a digit
_ROUNDING = 1e-12  # of its mean: a column that varies less, as a sum of shares does, is constant but for rounding


@inner_leaf
def mean_and_sd(column: Floats, origin: float, weights: Floats) -> tuple[float, float]:
    """The sums are taken about an entry that has weight, so that a constant column has exactly zero spread."""
    first = second = 0.0
    for i in range(len(column)):
        deviation = column[i] - origin
        first += weights[i] * deviation
        second += weights[i] * deviation * deviation
    return origin + first, math.sqrt(abs(second - first * first))


@inner_leaf
def centring(mean: float, sd: float, fit_intercept: bool) -> tuple[float, float]:
    """What to subtract from a column and what to multiply it by. The second is NaN if its moments overflowed."""
    is_own_intercept = not fit_intercept and sd <= _ROUNDING * abs(mean)
    size = abs(mean) if is_own_intercept else sd
    return mean if fit_intercept else 0.0, np.nan if not sd < np.inf else 1.0 / size if size else 0.0


def refuse_overflow(gains: Floats, numbers: Ints | None = None) -> None:
    """`numbers` are the user's for the stored columns, if they differ."""
    if math.isnan(gains.max()):
        column = np.nonzero(np.isnan(gains))[-1][0]
        column = column if numbers is None else numbers[column]
        raise ValueError(f"Column {column} of X is too large to square; rescale it to below 1e150.")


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

    Where sums about zero cancel, or for one set of weights, they are taken about the value in row anchors[k].
    """
    n = dense.shape[1]
    for start in range(0, n * (len(weights) > 1), _BLOCK):
        for j in range(low, high):
            for k in range(0, len(weights), 5):
                _add_five(dense, j, weights, k, range(np.uint64(start), np.uint64(min(start + _BLOCK, n))), mean, sd)
    for j in range(low, high):
        for k in range(len(weights)):
            variance = sd[k, j] - mean[k, j] ** 2
            if variance > _CANCELLED * sd[k, j]:
                sd[k, j] = math.sqrt(variance)
            else:
                mean[k, j], sd[k, j] = mean_and_sd(dense[j], dense[j, anchors[k]], weights[k])


@compiled
def _sparse_moments(data: Floats, indices: RowIndices, indptr: Ints, weights: Floats, mean: Floats, sd: Floats) -> None:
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


@compiled_leaf
def _to_centring(mean: Floats, sd: Floats, fit_intercept: bool) -> None:
    for j in range(len(mean)):
        mean[j], sd[j] = centring(mean[j], sd[j], fit_intercept)


def moments(X: Columns, weights: Floats, fit_intercept: bool, numbers: Ints | None = None) -> tuple[Floats, Floats]:
    """What to subtract from each stored column and what to multiply it by, under each row of `weights`."""
    p = len(X.step)
    mean, sd = np.zeros((2, len(weights), p))
    if len(X.dense):
        anchors, pairs = weights.argmax(axis=1), math.ceil(p / (2 * max(PIECE // weights.shape[1], _LEAST_COLUMNS)))
        piece = math.ceil(p / (2 * pairs)) if X.dense.size > PIECE else p  # two threads end together
        in_pieces(lambda at: _dense_moments(X.dense, at.start, at.stop, weights, anchors, mean, sd), p, piece)
    else:
        given = X.data, X.indices, X.indptr
        list(each(lambda k: _sparse_moments(*given, weights[k], mean[k], sd[k]), range(len(weights))))
    _to_centring(mean.ravel(), sd.ravel(), bool(fit_intercept))
    refuse_overflow(sd, numbers)
    return mean, sd
