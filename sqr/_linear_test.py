"""Do all columns together explain a residual? An F test, which sees what no one column's score shows."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import linalg, special
from scipy.sparse.linalg import LinearOperator, lsqr

from ._compile import Floats
from ._descent import CLIP, FULL
from ._design import Design
from ._solvers.columns import gather, stored_matrix
from ._threads import pieces

CLEAR_GAIN = 0.9  # the error must fall to this share; less would hardly change the scale
_FALSE_ALARM = 0.01  # a false one costs only time
_RIDGE, _DEPENDENT = 1e-11, 1e-9  # for collinear columns; and a squared pivot that is little more than that
_ROUNDING = 1e-12  # of a diagonal entry: the ridge of a column that is far from centred
_MOST_TESTED = 1000  # columns, since the factor's cost grows with their cube
_BLOCK = 50_000  # entries of X that are held at once: enough for BLAS
# From so many rows on, a search is dear. It is spared if all columns together explain under this share of a variance.
_MANY_ROWS, _HOPELESS = 20_000, 0.07  # a clear gain takes 0.19
_LSQR_TOL, _LSQR_STEPS = 1e-9, 200  # tight enough to see any contrast that the factor would; indicators take tens


class LinearTest:
    """Each method takes a fit's residuals, and their scale."""

    def __init__(self, design: Design) -> None:
        n, p = len(design.rows), design.n_varying + 1
        self._design, self._is_possible = design, p <= min(FULL * design.effective_rows, _MOST_TESTED)
        self._avoids_factor = design.has_rare_columns and p * p > len(design.stored.data)  # which would outweigh X
        if self._is_possible:
            self._columns = np.append(np.flatnonzero(design.varies), design.n_columns)
            count = min(n, 3 * p + 1000)  # enough to see a large gain
            self._rows = np.linspace(0, n - 1, count).astype(np.int64)
            if n >= _MANY_ROWS:  # a file's rows may have a period, such as a week
                self._rows[:-1] += np.random.default_rng(0).integers(np.diff(self._rows))
            self._roots = np.sqrt(design.stored.weights[self._rows])

    def finds_signal(self, residual: Floats, scale: float) -> bool:
        if not self._is_possible:
            return False
        left, p, n = self._share_left(residual, scale), self._design.n_varying + 1, len(self._rows)
        return left * n / (n - p) < CLEAR_GAIN**2 and bool(special.betainc((n - p) / 2, p / 2, left) < _FALSE_ALARM)

    def rules_out_signal(self, residual: Floats, scale: float) -> bool:
        if not self._is_possible or self._design.effective_rows < _MANY_ROWS:
            return False
        self._avoids_factor = False  # only its pivots tell the rank
        pivots, n = self._factor.diagonal(), len(self._rows)
        rank = np.count_nonzero(pivots**2 > _DEPENDENT * np.square(self._roots).sum())
        return bool(self._share_left(residual, scale) * n / (n - rank) > 1 - _HOPELESS)

    def _share_left(self, residual: Floats, scale: float) -> float:
        """Of the residual's variance, once all columns have explained what they can."""
        clipped = residual[self._rows].clip(-CLIP / 2 * scale, CLIP / 2 * scale)
        response = self._roots * (clipped - np.average(clipped, weights=self._roots**2) * self._design.fit_intercept)
        if not (total := float(response @ response)):
            return 1.0
        if self._avoids_factor:
            _, _, steps, left, *_ = lsqr(self._operator, response, atol=_LSQR_TOL, conlim=0, iter_lim=_LSQR_STEPS)
            if steps < _LSQR_STEPS:
                return min(float(left) ** 2 / total, 1.0)
            self._avoids_factor = False
        products = sum(block @ response[some] for some, block in self._blocks())
        explained = np.square(linalg.solve_triangular(self._factor, products, lower=True, check_finite=False)).sum()
        return max(1 - float(explained) / total, 0.0)

    @cached_property
    def _operator(self) -> LinearOperator:
        """The weighted rows of sparse X, with the intercept's column. Columns of length 1 need the fewest steps."""
        X, roots = self._design.all_columns, self._roots
        rows = stored_matrix(X, len(X.weights), len(X.step))[self._rows]
        rows.data *= roots[rows.indices]
        squares = rows.power(2).sum(axis=0) - 2 * X.center * (roots @ rows) + X.center**2 * (roots @ roots)
        is_stored = np.append(np.diff(rows.indptr)[:-1] > 0, True) & (X.inverse_sd > 0) & (squares > 0)
        gain, columns = is_stored / np.sqrt(np.where(is_stored, squares, 1.0)), rows.T
        return LinearOperator(
            rows.shape,
            lambda coef: rows @ (gain * coef) - roots * (X.center @ (gain * coef)),
            lambda values: gain * (columns @ values - X.center * (roots @ values)),
            dtype=float,
        )

    def _blocks(self) -> Iterator[tuple[slice, Floats]]:
        """The rows, a few at a time: all at once, they could take a hundred times the memory of sparse X."""
        X, columns = self._design.all_columns, self._columns
        for some in pieces(len(self._rows), _BLOCK // len(columns)):
            block = np.empty((len(columns), some.stop - some.start))
            gather(X, columns, self._rows[some], self._roots[some], block)
            yield some, block

    @cached_property
    def _factor(self) -> Floats:
        gram = np.zeros((len(self._columns),) * 2, order="F")
        for _, block in self._blocks():
            gram = linalg.blas.dsyrk(1.0, block.T, beta=1.0, c=gram, trans=True, lower=True, overwrite_c=True)
        gram[np.diag_indices_from(gram)] += np.maximum(
            _RIDGE * np.square(self._roots).sum(), _ROUNDING * gram.diagonal()
        )
        return linalg.cholesky(gram, lower=True, overwrite_a=True, check_finite=False)  # type: ignore[no-any-return]
