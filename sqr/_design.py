"""The data as the solvers want it: standardised once, and shared by every fold."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ._compile import Floats, Ints, compiled, compiled_leaf
from ._robust import robust_spread, weighted_quantile
from ._shared import SHARED
from ._solvers.coarse import largest_size
from ._solvers.columns import COARSE_RANGE, Columns, combine
from ._threads import in_pieces

# With no more columns than the first, or more than the second share of X stored, a dense factor is always cheap enough.
_FEW_COLUMNS, _RARE = 100, 0.2
# Tall: so many entries that X is out of the cache, and so few columns that a Hessian of all costs less than a pass.
_MANY_ENTRIES, _ROWS_PER_COLUMN, _MOST_COLUMNS = 1_000_000, 1000, 200
_PIECE = 2_000_000  # entries that are prepared at a time, while they are in cache
_BLOCK, _LEAST_COLUMNS = 1024, 16  # the folds' weights of so many rows stay in cache, and serve so many columns
_PAD_ROWS = 32  # rows of zero weight fill up the last vector instructions


@compiled_leaf
def _dense_moments(dense: Floats, weights: Floats, anchors: Ints, sums: Floats) -> None:
    """Add up sums[j, k]: the first two moments of column j under weights[k].

    They are taken about the value in row anchors[k], so that a constant column has exactly zero spread.
    """
    for start in range(0, dense.shape[1], _BLOCK):
        for j in range(len(dense)):
            for k in range(len(weights)):
                origin, first, second = dense[j, anchors[k]], 0.0, 0.0
                for i in range(np.uint64(start), np.uint64(min(start + _BLOCK, dense.shape[1]))):
                    deviation = dense[j, i] - origin
                    first += weights[k, i] * deviation
                    second += weights[k, i] * deviation * deviation
                sums[j, k, 0] += first
                sums[j, k, 1] += second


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


@compiled
def _rescale(dense: Floats, n: int, shift: Floats, gain: Floats, coarse: NDArray[np.int16], step: Floats) -> None:
    """Standardise in place, and make the coarse copy."""
    for j in range(len(dense)):
        by, times = shift[j], gain[j]
        for i in range(n):
            dense[j, i] = (dense[j, i] - by) * times
        step[j] = largest_size(dense[j]) / COARSE_RANGE
        times = 1.0 / step[j] if step[j] > 0.0 else 0.0
        for i in range(dense.shape[1]):
            coarse[j, i] = np.int32(np.rint(dense[j, i] * times))


def _empty(shape: tuple[int, int]) -> tuple[Floats, NDArray[np.int16]]:
    """For X and its 16-bit copy. They start on a cache line, and are one block, which the next fit can reuse."""
    size = shape[0] * shape[1]
    raw = np.empty(10 * size + 64, np.uint8)
    raw = raw[-raw.ctypes.data % 64 :][: 10 * size]
    return raw[: 8 * size].view(np.float64).reshape(shape), raw[8 * size :].view(np.int16).reshape(shape)


def _moments(X: Columns, weights: Floats, fit_intercept: bool) -> tuple[Floats, Floats]:
    """What to subtract from each stored column and what to multiply it by, under each row of `weights`."""
    if len(X.dense):
        anchors, sums = weights.argmax(axis=1), np.zeros((len(X.dense), len(weights), 2))
        pairs = math.ceil(len(sums) / (2 * max(_PIECE // weights.shape[1], _LEAST_COLUMNS)))
        piece = math.ceil(len(sums) / (2 * pairs)) if X.dense.size > _PIECE else len(sums)  # two threads end together
        in_pieces(lambda at: _dense_moments(X.dense[at], weights, anchors, sums[at]), len(sums), piece)
        first, second = np.ascontiguousarray(sums.T)
        with np.errstate(all="ignore"):
            mean, sd = first + X.dense[:, anchors].T, np.sqrt(np.abs(second - first * first))
    else:
        mean, sd = np.empty((2, len(weights), len(X.step)))
        for k, own in enumerate(weights):
            _sparse_moments(X.data, X.indices, X.indptr, own, mean[k], sd[k])
    if not np.isfinite(sd).all():
        column = np.nonzero(~np.isfinite(sd))[1][0]
        raise ValueError(f"Column {column} of X is too large to square; rescale it to below 1e150.")
    if not fit_intercept:  # a constant column is then the user's own intercept
        mean, sd = np.zeros_like(mean), np.where(sd > 0, sd, np.abs(mean))
    return np.ascontiguousarray(mean), np.divide(1.0, sd, out=np.zeros(sd.shape), where=sd > 0)


@dataclass(frozen=True)
class Design:
    """Stored column j is (the user's column j - shift[j]) * gain[j], and `y` is the user's less `y_shift`."""

    stored: Columns
    shift: Floats
    gain: Floats
    y: Floats
    y_shift: float
    y_spread: float
    rows: Ints  # the user's rows that have weight
    fit_intercept: bool

    @classmethod
    def build(cls, X: Any, y: Floats, weights: Floats | None, fit_intercept: bool) -> "Design":
        if (shared := SHARED.get()) and X is shared.X and y is shared.y and weights is None:
            return shared.once(f"design {fit_intercept}", lambda: cls._build(X, y, None, fit_intercept))
        return cls._build(X, y, weights, fit_intercept)

    @classmethod
    def _build(cls, X: Any, y: Floats, weights: Floats | None, fit_intercept: bool) -> "Design":
        rows = np.arange(len(y)) if weights is None else np.flatnonzero(weights)
        n, p = len(rows), X.shape[1]
        padded_y, padded_weights = np.zeros((2, -(-n // _PAD_ROWS) * _PAD_ROWS))
        padded_weights[:n] = 1.0 if weights is None else weights[rows] / weights.max()
        padded_weights /= padded_weights.sum()
        store = _store_sparse if sparse.issparse(X) else _store_dense
        stored, shift, gain = store(X, rows, _blank(p, padded_weights), fit_intercept)
        y = y[rows]
        y_shift = weighted_quantile(y, padded_weights[:n], 0.5) if fit_intercept else 0.0
        padded_y[:n] = y - y_shift
        # A constant y has no spread. Any tiny one gives the right answer.
        y_spread = robust_spread(padded_y[:n], padded_weights[:n]) or 1e-12 * (abs(y_shift) or 1.0)
        return cls(stored, shift, gain, padded_y, y_shift, y_spread, rows, fit_intercept)

    @property
    def n_columns(self) -> int:
        return len(self.gain) - 1

    @property
    def has_rare_columns(self) -> bool:
        is_wide = not len(self.stored.dense) and self.n_columns > _FEW_COLUMNS
        return is_wide and len(self.stored.data) < _RARE * self.n_columns * len(self.rows)

    @property
    def is_tall(self) -> bool:
        is_narrow = self.n_columns <= min(len(self.rows) / _ROWS_PER_COLUMN, _MOST_COLUMNS)
        return is_narrow and self.stored.dense.size >= _MANY_ENTRIES

    @property
    def scales(self) -> Floats:
        """The standard deviations of the user's columns."""
        per_unit = (self.all_columns.inverse_sd * self.gain)[:-1]
        return np.divide(1.0, per_unit, out=np.zeros_like(per_unit), where=per_unit > 0)

    @cached_property
    def n_free(self) -> int:
        """The coefficients that can be other than zero: the intercept's, and those of columns that vary."""
        return int(np.count_nonzero(self.all_columns.inverse_sd))

    @cached_property
    def effective_rows(self) -> float:
        """Kish's sample size, which does not depend on the weights' units."""
        return float(1 / np.square(self.stored.weights).sum())

    @cached_property
    def all_columns(self) -> Columns:
        return self.columns(np.ones((1, len(self.y))))[0]

    def columns(self, times_used: Floats) -> list[Columns]:
        """The columns as each fold sees them: standardised on the rows that it uses. Overwrites `times_used`."""
        weights = np.multiply(times_used, self.stored.weights, out=times_used)
        weights /= weights.sum(axis=1, keepdims=True)
        center, inverse_sd = _moments(self.stored, weights, self.fit_intercept)
        center[:, -1], inverse_sd[:, -1] = -1.0, float(self.fit_intercept)  # turns stored zeros into ones
        return [
            self.stored._replace(center=center[k], inverse_sd=inverse_sd[k], weights=weights[k])
            for k in range(len(weights))
        ]

    def fitted(self, coef: Floats) -> Floats:
        """What coefficients of `all_columns` predict for `y`."""
        result = np.empty(len(self.y))
        combine(self.all_columns, np.flatnonzero(coef), coef, result)
        return result

    def to_user(self, X: Columns, coef: Floats) -> tuple[Floats, float]:
        """Coefficients of X as slopes and an intercept in the user's units."""
        of_stored = coef * X.inverse_sd
        slopes = of_stored * self.gain
        return slopes[:-1], float(self.y_shift - (of_stored * X.center + slopes * self.shift).sum())

    def from_user(self, X: Columns, slopes: Floats, intercept: float) -> Floats:
        per_unit = X.inverse_sd * self.gain
        coef = np.divide(np.append(slopes, 0.0), per_unit, out=np.zeros_like(per_unit), where=per_unit > 0)
        coef[-1] = intercept - self.to_user(X, coef)[1]
        return coef


def _blank(p: int, weights: Floats) -> Columns:
    nothing, no_index = np.empty(0), np.empty(0, np.int64)
    dense, coarse = np.empty((0, 0)), np.empty((0, 0), np.int16)
    return Columns(dense, coarse, np.ones(p + 1), nothing, no_index, no_index, nothing, nothing, weights)


def _store_dense(X: Any, rows: Ints, blank: Columns, fit_intercept: bool) -> tuple[Columns, Floats, Floats]:
    n, shape = len(rows), (len(blank.step), len(blank.weights))
    dense, coarse = _empty(shape)
    dense[-1], dense[:, n:] = 0.0, 0.0
    stored = blank._replace(dense=dense, coarse=coarse)

    def transpose(block: slice) -> None:
        dense[:-1, block] = (X[block] if n == len(X) else X[rows[block]]).T

    in_pieces(transpose, n, max(256, 50_000 // len(dense)))  # in blocks, which keeps the transposition in cache
    (shift,), (gain,) = _moments(stored, stored.weights[None], fit_intercept)
    piece = _PIECE // shape[1]
    in_pieces(lambda at: _rescale(dense[at], n, shift[at], gain[at], coarse[at], stored.step[at]), len(dense), piece)
    return stored, shift, gain


def _store_sparse(X: Any, rows: Ints, blank: Columns, fit_intercept: bool) -> tuple[Columns, Floats, Floats]:
    X = sparse.csc_array(X if len(rows) == X.shape[0] else X.tocsr()[rows], dtype=np.float64, copy=True)
    X.sum_duplicates()
    indptr = np.append(X.indptr, X.nnz).astype(np.int64)
    stored = blank._replace(data=X.data, indices=X.indices.astype(np.int64), indptr=indptr)
    (mean,), (gain,) = _moments(stored, stored.weights[None], fit_intercept)
    counts = np.diff(indptr)
    shift = np.where(counts == len(rows), mean, 0.0)  # only a column with no zeros can be far from zero
    X.data -= np.repeat(shift, counts)
    X.data *= np.repeat(gain, counts)
    return stored, shift, gain
