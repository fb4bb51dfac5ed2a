"""The one standardised copy of X: column by column, and if dense in 16 bits too."""

import math
import warnings
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ._compile import Floats, Ints, compiled_leaf
from ._frames import Frame
from ._lanes import WIDTH, aligned, load, store, transposed
from ._moments import PIECE, centring, mean_and_sd, moments, refuse_overflow
from ._solvers.coarse import largest_size
from ._solvers.columns import COARSE_RANGE, MOST_INDEX, Columns
from ._threads import each, in_pieces, pieces

_TINY = 1e-140  # a column that is no larger can vary, and still have a variance that underflows to zero
_TILE_ROWS, _SQUARES_ROWS = 1024, 256  # transposed at a time, by NumPy and by us: a cache line of each stays in cache


class Stored(NamedTuple):
    columns: Columns
    shift: Floats  # what was subtracted from each column
    gain: Floats  # and what it was then multiplied by
    kept: Ints | slice = slice(None)  # of the user's columns


def stored_copy(X: Any, rows: Ints, weights: Floats, fit_intercept: bool, drops_empty: bool) -> Stored:
    """Of those rows."""
    nothing, no_row, no_start = np.empty(0), np.empty(0, np.int32), np.empty(0, np.int64)
    dense, coarse = np.empty((0, 0)), np.empty((0, 0), np.int16)
    blank = Columns(dense, coarse, nothing, nothing, no_row, no_start, nothing, nothing, weights)
    if sparse.issparse(X):
        return _store_sparse(X, rows, blank, bool(fit_intercept), drops_empty)
    return _store_dense(X, rows, blank, bool(fit_intercept))


def _empty(shape: tuple[int, int]) -> tuple[Floats, NDArray[np.int16]]:
    """For X and its 16-bit copy. They are one block, which the next fit can reuse."""
    size = shape[0] * shape[1]
    raw = aligned((10 * size,), np.uint8)
    return raw[: 8 * size].view(np.float64).reshape(shape), raw[8 * size :].view(np.int16).reshape(shape)


@compiled_leaf
def _transpose_squares(X: Floats, top: int, bottom: int, left: int, right: int, dense: Floats) -> None:
    """Twice as fast as NumPy. The last square of a side may overlap the one before, so each needs four entries."""
    for start in range(top, bottom, _SQUARES_ROWS):
        for column in range(left, right, WIDTH):
            for row in range(start, min(start + _SQUARES_ROWS, bottom), WIDTH):
                i, j = min(row, bottom - WIDTH), min(column, right - WIDTH)
                square = transposed(load(X, (i, j)), load(X, (i + 1, j)), load(X, (i + 2, j)), load(X, (i + 3, j)))
                for at in range(WIDTH):
                    store(dense, (j + at, i), square[at])


def _as_it_is(X: Any, rows: Ints) -> Floats | None:
    """A view that compiled code can read, if there is one. It is read-only, lest numba compile once for each kind."""
    if isinstance(X, Frame) or not (len(rows) == len(X) and X.dtype == np.float64 and X.flags.forc and X.flags.aligned):
        return None
    view: Floats = X.view(np.ndarray)
    view.flags.writeable = False
    return view


def _transpose(X: Any, view: Floats | None, rows: Ints, dense: Floats) -> None:
    """Any `view` of X must be in C order."""
    if isinstance(X, Frame):
        for columns, part in X.parts():
            dense[columns, : len(rows)] = (part if len(rows) == len(X) else part[rows]).T
        return
    width = min(len(dense), PIECE // _TILE_ROWS)

    def fill(tile: tuple[slice, slice]) -> None:
        some, columns = tile
        if view is not None and min(some.stop - some.start, columns.stop - columns.start) >= WIDTH:
            _transpose_squares(view, some.start, some.stop, columns.start, columns.stop, dense)
            return
        for start in range(some.start, some.stop, _TILE_ROWS):
            block = slice(start, min(start + _TILE_ROWS, some.stop))
            dense[columns, block] = X[block if len(rows) == len(X) else rows[block], columns].T

    list(each(fill, list(product(pieces(len(rows), PIECE // width), pieces(X.shape[1], width)))))


@compiled_leaf
def _standardise(
    X: Columns, source: Floats, low: int, high: int, anchor: int, fit_intercept: bool, out: Floats
) -> None:
    """Those columns, in place. Makes their coarse copy, and notes what rounding left of their moments.

    Any that `source` has are first copied from it; it is as wide as the rows are many. `out` gets shifts, gains, and
    the largest size in each column that is taken for constant.
    """
    dense, coarse, weights, n = X.dense, X.coarse, X.weights, source.shape[1]
    for j in range(low, high):
        for i in range(n if j < len(source) else 0):
            dense[j, i] = source[j, i]
        for i in range(n, dense.shape[1]):
            dense[j, i] = 0.0
        mean, sd = mean_and_sd(dense[j], dense[j, anchor], weights)
        by, times = out[0, j], out[1, j] = centring(mean, sd, fit_intercept)
        out[2, j] = 0.0 if times else largest_size(dense[j])
        first = second = 0.0
        for i in range(n):
            dense[j, i] = value = (dense[j, i] - by) * times
            first, second = first + weights[i] * value, second + weights[i] * value * value
        X.center[j], X.inverse_sd[j] = first, 1.0 / math.sqrt(second - first * first) if times else 0.0
        X.step[j] = largest_size(dense[j]) / COARSE_RANGE
        times = 1.0 / X.step[j] if X.step[j] > 0.0 else 0.0
        for i in range(dense.shape[1]):
            coarse[j, i] = np.int32(np.rint(dense[j, i] * times))


def _warn_of_underflow(sizes: Floats, numbers: Ints | range) -> None:
    """`sizes` are those of the columns that seem constant, and `numbers` the user's for them."""
    if sizes.any() and len(tiny := np.flatnonzero((sizes > 0) & (sizes < _TINY))):
        warnings.warn(
            f"Column {numbers[tiny[0]]} of X is too small to square, and is taken for constant ({len(tiny)} such in "
            "all). Rescale it, or take its logarithm.",
            stacklevel=8,
        )


def _store_dense(X: Any, rows: Ints, blank: Columns, fit_intercept: bool) -> Stored:
    shape = X.shape[1] + 1, len(blank.weights)
    dense, coarse = _empty(shape)
    dense[-1] = 0.0
    center, inverse_sd = np.empty((2, shape[0]))
    stored = blank._replace(dense=dense, coarse=coarse, step=np.ones(shape[0]), center=center, inverse_sd=inverse_sd)
    if (view := _as_it_is(X, rows)) is None or not view.flags.f_contiguous:
        _transpose(X, view, rows, dense)
        view = np.empty((len(rows), 0))
        view.flags.writeable = False
    source, found, anchor = view.T, np.empty((3, len(dense))), int(stored.weights.argmax())

    def standardise(some: slice) -> None:
        _standardise(stored, source, some.start, some.stop, anchor, fit_intercept, found)

    in_pieces(standardise, len(dense), PIECE // shape[1])
    refuse_overflow(found[1])
    _warn_of_underflow(found[2], range(len(dense)))
    center[-1], inverse_sd[-1] = -1.0, 1.0
    return Stored(stored, found[0], found[1])


def _store_sparse(X: Any, rows: Ints, blank: Columns, fit_intercept: bool, drops_empty: bool) -> Stored:
    if len(rows) > MOST_INDEX:
        raise ValueError(f"Sparse X can have at most {MOST_INDEX:,} rows, not {len(rows):,}. Fit a sample of them.")
    X = sparse.csc_array(X if len(rows) == X.shape[0] else X.tocsr()[rows], dtype=np.float64, copy=True)
    X.sum_duplicates()
    used = np.flatnonzero(np.diff(X.indptr))
    kept = used if drops_empty and 0 < len(used) < X.shape[1] else slice(None)
    indptr = np.append(X.indptr[:-1][kept], (X.nnz, X.nnz)).astype(np.int64)
    step, indices = np.ones(len(indptr) - 1), X.indices.astype(np.int32, copy=False)
    stored = blank._replace(step=step, data=X.data, indices=indices, indptr=indptr)
    (mean,), (gain,) = moments(stored, stored.weights[None], fit_intercept, used if kept is used else None)
    counts = np.diff(indptr)
    shift = np.where(counts == len(rows), mean, 0.0)  # only a column with no zeros can be far from zero
    if len(constant := np.flatnonzero((gain == 0) & (counts > 0))):
        sizes = np.maximum.reduceat(np.abs(X.data), indptr[:-1][counts > 0])[gain[counts > 0] == 0]
        _warn_of_underflow(sizes, np.arange(X.shape[1])[kept][constant])
    X.data -= np.repeat(shift, counts)
    X.data *= np.repeat(gain, counts)
    return Stored(stored, shift, gain, kept)
