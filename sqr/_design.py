"""The data as the solvers want it: standardised once, and shared by every fold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ._compile import Floats, Ints, compiled_leaf
from ._input import refuse_non_finite
from ._lanes import aligned
from ._moments import PIECE, moments
from ._robust import robust_spread, weighted_quantile
from ._shared import SHARED
from ._solvers.coarse import largest_size
from ._solvers.columns import COARSE_RANGE, Columns, combine, support
from ._threads import each, in_pieces, pieces

# With no more columns than the first, or more than the second share of X stored, a dense factor is always cheap enough.
_FEW_COLUMNS, _RARE = 100, 0.2
# Tall: so many entries that X is out of the cache, and so few columns that a Hessian of all costs less than a pass.
_MANY_ENTRIES, _ROWS_PER_COLUMN, _MOST_COLUMNS = 1_000_000, 1000, 200
_TILE_ROWS = 1024  # transposed at a time: a cache line of each stays in cache
_PAD_ROWS = 32  # rows of zero weight fill up the last vector instructions


@compiled_leaf
def _rescale(X: Columns, low: int, high: int, n: int, shift: Floats, gain: Floats) -> None:
    """Standardise those columns in place, make their coarse copy, and note what rounding left of their moments."""
    dense, coarse, weights = X.dense, X.coarse, X.weights
    for j in range(low, high):
        by, times, first, second = shift[j], gain[j], 0.0, 0.0
        for i in range(n):
            dense[j, i] = value = (dense[j, i] - by) * times
            first, second = first + weights[i] * value, second + weights[i] * value * value
        X.center[j], X.inverse_sd[j] = first, 1.0 / math.sqrt(second - first * first) if times else 0.0
        X.step[j] = largest_size(dense[j]) / COARSE_RANGE
        times = 1.0 / X.step[j] if X.step[j] > 0.0 else 0.0
        for i in range(dense.shape[1]):
            coarse[j, i] = np.int32(np.rint(dense[j, i] * times))


def _empty(shape: tuple[int, int]) -> tuple[Floats, NDArray[np.int16]]:
    """For X and its 16-bit copy. They are one block, which the next fit can reuse."""
    size = shape[0] * shape[1]
    raw = aligned((10 * size,), np.uint8)
    return raw[: 8 * size].view(np.float64).reshape(shape), raw[8 * size :].view(np.int16).reshape(shape)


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
        try:
            stored, shift, gain = store(X, rows, _blank(p, padded_weights), fit_intercept)
        except ValueError:  # a column's moments are not finite
            refuse_non_finite(X)
            raise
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
        if len(self.stored.dense) and self.fit_intercept:
            return self.stored
        return self.columns([1.0])[0]

    def columns(self, times_used: Sequence[Any]) -> list[Columns]:
        """The columns as each fold sees them: standardised on the `rows`, each counted as often as it uses it."""
        n, weights = len(self.rows), np.zeros((len(times_used), len(self.y)))

        def weigh(k: int) -> None:
            np.multiply(times_used[k], self.stored.weights[:n], out=weights[k, :n])
            weights[k] /= weights[k].sum()

        list(each(weigh, range(len(weights)), n))
        center, inverse_sd = moments(self.stored, weights, self.fit_intercept)
        center[:, -1], inverse_sd[:, -1] = -1.0, float(self.fit_intercept)  # turns stored zeros into ones
        return [
            self.stored._replace(center=center[k], inverse_sd=inverse_sd[k], weights=weights[k])
            for k in range(len(weights))
        ]

    def fitted(self, coef: Floats) -> Floats:
        """What coefficients of `all_columns` predict for `y`."""
        result = np.empty(len(self.y))
        combine(self.all_columns, support(coef), coef, result)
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
    dense[-1] = 0.0
    center, inverse_sd = np.empty((2, shape[0]))
    stored = blank._replace(dense=dense, coarse=coarse, center=center, inverse_sd=inverse_sd)

    def transpose(tile: tuple[slice, slice]) -> None:
        some, columns = tile
        for start in range(some.start, some.stop, _TILE_ROWS):
            block = slice(start, min(start + _TILE_ROWS, some.stop))
            dense[columns, block] = X[block if n == len(X) else rows[block], columns].T
        if some.stop == n:
            dense[columns, n:] = 0.0

    width = min(len(dense), PIECE // _TILE_ROWS)
    list(each(transpose, list(product(pieces(n, PIECE // width), pieces(X.shape[1], width)))))
    (shift,), (gain,) = moments(stored, stored.weights[None], fit_intercept)
    in_pieces(lambda at: _rescale(stored, at.start, at.stop, n, shift, gain), len(dense), PIECE // shape[1])
    center[-1], inverse_sd[-1] = -1.0, 1.0
    return stored, shift, gain


def _store_sparse(X: Any, rows: Ints, blank: Columns, fit_intercept: bool) -> tuple[Columns, Floats, Floats]:
    X = sparse.csc_array(X if len(rows) == X.shape[0] else X.tocsr()[rows], dtype=np.float64, copy=True)
    X.sum_duplicates()
    indptr = np.append(X.indptr, X.nnz).astype(np.int64)
    stored = blank._replace(data=X.data, indices=X.indices.astype(np.int64), indptr=indptr)
    (mean,), (gain,) = moments(stored, stored.weights[None], fit_intercept)
    counts = np.diff(indptr)
    shift = np.where(counts == len(rows), mean, 0.0)  # only a column with no zeros can be far from zero
    X.data -= np.repeat(shift, counts)
    X.data *= np.repeat(gain, counts)
    return stored, shift, gain
