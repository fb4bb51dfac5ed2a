"""The data as the solvers want it: standardised once, and shared by every fold."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ._compile import Floats, Ints
from ._format import FEW_COLUMNS, MOST_SPARSE
from ._input import refuse_non_finite
from ._lone_entries import LoneEntries, lone_entries
from ._moments import moments
from ._robust import robust_spread, weighted_quantile
from ._shared import SHARED
from ._solvers.columns import Columns, combined
from ._solvers.short_rows import ShortRows
from ._storing import stored_copy
from ._threads import each

# Tall: so many entries that X is out of the cache, and so few columns that a Hessian of all costs less than a pass.
_MANY_ENTRIES, _ROWS_PER_COLUMN, _MOST_COLUMNS = 1_000_000, 500, 200
_TOO_FAR = 3e5  # standard deviations from zero: the contrast of two such columns is too fine for a Hessian to hold
_MOST_UNTIED = 0.75  # of the rows: with more, the columns that single rows have flatter a fit too little to matter
_MOST_SPREAD = 1e152  # of y, and the least is its inverse: the solvers sum squares of that size
_PAD_ROWS = 32  # rows of zero weight fill up the last vector instructions


@dataclass(frozen=True)
class Design:
    """Stored column j is (the user's jth kept one - shift[j]) * gain[j], and `y` is the user's less `y_shift`."""

    stored: Columns
    shift: Floats
    gain: Floats
    y: Floats
    y_shift: float
    y_spread: float
    rows: Ints | range  # the user's rows that have weight
    fit_intercept: bool
    width: int  # of the user's X
    kept: Ints | slice  # the user's columns that are stored

    @classmethod
    def build(
        cls, X: Any, y: Floats, weights: Floats | None, fit_intercept: bool, drops_empty: bool = False
    ) -> "Design":
        """Hashed features leave most columns of sparse X empty, and each would cost every fold time and memory."""
        options = fit_intercept, drops_empty and sparse.issparse(X)
        if (shared := SHARED.get()) and X is shared.X and y is shared.y and weights is None:
            return shared.once(f"design {options}", lambda: cls._build(X, y, None, *options))
        return cls._build(X, y, weights, *options)

    @classmethod
    def _build(cls, X: Any, y: Floats, weights: Floats | None, fit_intercept: bool, drops_empty: bool) -> "Design":
        rows = np.arange(len(y)) if weights is None else np.flatnonzero(weights)
        n = len(rows)
        padded_y, padded_weights = np.zeros((2, -(-n // _PAD_ROWS) * _PAD_ROWS))
        padded_weights[:n] = 1.0 if weights is None else weights[rows] / weights.max()
        padded_weights /= padded_weights.sum()
        try:
            stored, shift, gain, kept = stored_copy(X, rows, padded_weights, fit_intercept, drops_empty)
        except ValueError:  # a column's moments are not finite
            refuse_non_finite(X)
            raise
        kept_rows, y = (range(n), y) if n == len(y) else (rows, y[rows])
        y_shift = weighted_quantile(y, padded_weights[:n], 0.5) if fit_intercept else 0.0
        padded_y[:n] = y - y_shift
        y_spread = robust_spread(padded_y[:n], padded_weights[:n])
        if y_spread and not 1 / _MOST_SPREAD <= y_spread <= _MOST_SPREAD:
            raise ValueError(
                f"The spread of y, {y_spread:.1e}, is too {'large' if y_spread > 1 else 'small'} to square. Rescale y "
                "to between 1e-150 and 1e150, or take its logarithm."
            )
        y_spread = y_spread or 1e-12 * (abs(y_shift) or 1.0)  # for a constant y, any tiny one gives the right answer
        return cls(stored, shift, gain, padded_y, y_shift, y_spread, kept_rows, fit_intercept, X.shape[1], kept)

    @property
    def n_columns(self) -> int:
        return len(self.gain) - 1

    @property
    def has_rare_columns(self) -> bool:
        """Empty ones count, stored or not: this picks the solver, and so one of several equally good fits."""
        is_wide = not len(self.stored.dense) and self.width > FEW_COLUMNS
        return is_wide and len(self.stored.data) < MOST_SPARSE * self.width * len(self.rows)

    @property
    def is_tall(self) -> bool:
        is_narrow = self.n_columns <= min(len(self.rows) / _ROWS_PER_COLUMN, _MOST_COLUMNS)
        return is_narrow and self.stored.dense.size >= _MANY_ENTRIES

    @property
    def scales(self) -> Floats:
        """The standard deviations of the user's columns."""
        per_unit = (self.all_columns.inverse_sd * self.gain)[:-1]
        return self._widened(np.divide(1.0, per_unit, out=np.zeros_like(per_unit), where=per_unit > 0))

    @cached_property
    def varies(self) -> NDArray[np.bool_]:
        """For each stored column but the intercept's."""
        return self.all_columns.inverse_sd[:-1] > 0

    @cached_property
    def n_free(self) -> int:
        """The coefficients that can be other than zero: the intercept's, and those of columns that vary."""
        return int(np.count_nonzero(self.varies)) + self.fit_intercept

    @property
    def n_varying(self) -> int:
        """The p of the automatic choices, since a constant column cannot be selected by chance. At least 1."""
        return max(self.n_free - self.fit_intercept, 1)

    @cached_property
    def offsets(self) -> Floats:
        """How far each of `all_columns` is from centred, in its standard deviations. Only an intercept centres them."""
        if self.fit_intercept:
            return np.zeros(1)
        (means,), _ = moments(self.stored, self.stored.weights[None], fit_intercept=True)
        return self._widened(np.abs(means * self.all_columns.inverse_sd)[:-1])

    @cached_property
    def column_size(self) -> float:
        """Of the largest column that the solvers see. A score, its rounding and the first alpha all grow with it."""
        return float(self.offsets.max(initial=1.0))

    def warn_of_offsets(self) -> None:
        if self.column_size > _TOO_FAR and len(far := np.flatnonzero(self.offsets > _TOO_FAR)) > 1:
            warnings.warn(
                f"Columns {far[0]} and {far[1]} of X are each over {_TOO_FAR:,.0f} standard deviations from zero. With "
                "no intercept, rounding can hide how they vary. Use fit_intercept=True, or subtract their means.",
                stacklevel=5,
            )

    @cached_property
    def n_untied(self) -> int:
        """The rows whose y is not its median; or not 0, if there is no intercept."""
        return int(np.count_nonzero(self.y))

    @cached_property
    def largest_y(self) -> float:
        return float(max(self.y.max(), -self.y.min()))

    @cached_property
    def _lone_entries(self) -> LoneEntries:
        return lone_entries(self.all_columns, len(self.rows))

    def without_own_columns(self, residual: Floats, coef: Floats) -> Floats:
        """Where many y are tied, the residuals without any column that only one row has. That predicts no new row."""
        if self.n_untied > _MOST_UNTIED * len(self.rows) or not len(self._lone_entries.rows):
            return residual
        return residual + self._lone_entries.fitted(coef, len(residual))

    @cached_property
    def effective_rows(self) -> float:
        """Kish's sample size, which does not depend on the weights' units."""
        return float(1 / np.square(self.stored.weights).sum())

    @cached_property
    def all_columns(self) -> Columns:
        if len(self.stored.dense) and self.fit_intercept:
            return self.stored
        return self.columns([1.0])[0]

    @cached_property
    def short_rows(self) -> ShortRows:
        return ShortRows.of(self.stored)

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

    def reweighted(self, weights: Floats) -> "Design":
        """The columns keep their standardisation, so that coefficients carry over."""
        other = replace(self, stored=self.stored._replace(weights=weights))
        vars(other).update(all_columns=self.all_columns._replace(weights=weights), offsets=self.offsets)
        return other

    def fitted(self, coef: Floats) -> Floats:
        """What coefficients of `all_columns` predict for `y`."""
        return combined(self.all_columns, coef, len(self.y))

    def to_user(self, X: Columns, coef: Floats) -> tuple[Floats, float]:
        """Coefficients of X as slopes and an intercept in the user's units."""
        of_stored = coef * X.inverse_sd
        slopes = of_stored * self.gain
        return self._widened(slopes[:-1]), float(self.y_shift - (of_stored * X.center + slopes * self.shift).sum())

    def from_user(self, X: Columns, slopes: Floats, intercept: float) -> Floats:
        per_unit = X.inverse_sd * self.gain
        coef = np.divide(np.append(slopes[self.kept], 0.0), per_unit, out=np.zeros_like(per_unit), where=per_unit > 0)
        coef[-1] = intercept - self.to_user(X, coef)[1]
        return coef

    def _widened(self, values: Floats) -> Floats:
        """With zeros for the user's columns that are not stored."""
        if len(values) == self.width:
            return values
        result = np.zeros(self.width)
        result[self.kept] = values
        return result
