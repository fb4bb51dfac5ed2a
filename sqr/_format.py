"""Whether X is fitted faster as an array or as a sparse matrix."""

from typing import Any

import numpy as np
from scipy import sparse

from ._frames import parts_of
from ._solvers.short_rows import MOST_IN_A_ROW
from ._threads import pieces

# With no more columns than the first, or the second share of X stored or more, a dense factor is always cheap enough.
FEW_COLUMNS, MOST_SPARSE = 100, 0.2
_WORTH_CONVERTING = 1_000_000  # entries; with fewer, either format is quick
_MOST_MADE_DENSE = 50_000_000  # entries, which take under a gigabyte: a larger X may be sparse so as to fit in memory
_NEARLY_EMPTY = 0.05  # with a smaller share of nonzero entries, dense X is faster as a sparse one
_RARE = 0.01  # of the rows: a column with fewer often has none near the fit, and a dense Newton step then overshoots
_PIECE = 5_000_000  # entries that are searched at a time, since Ctrl-C waits for NumPy
_SAMPLED_ROWS, _SAMPLED_COLUMNS = 64, 2000  # for a first look: each entry is a miss of the cache


def _by_rows(array: Any) -> list[Any]:
    return [array[rows] for rows in pieces(len(array), _PIECE // array.shape[1])]


def _as_sparse(array: Any) -> sparse.csc_array:
    return sparse.vstack([sparse.coo_array(piece) for piece in _by_rows(array)], format="csc")


def _is_faster_if_sparse(X: Any) -> bool:
    counts = np.concatenate([sum(np.count_nonzero(piece, axis=0) for piece in _by_rows(part)) for part in parts_of(X)])
    (n, p), in_a_row = X.shape, counts.sum() / len(X)
    is_mostly_rare = in_a_row < min(MOST_SPARSE * p, MOST_IN_A_ROW) and np.median(counts) < _RARE * n
    return bool(in_a_row < _NEARLY_EMPTY * p or is_mostly_rare)


def in_faster_format(X: Any) -> Any:
    """Large X as a sparse matrix if it is nearly all zeros, as indicators are; and as an array if it has few."""
    n, p = X.shape
    if n * p < _WORTH_CONVERTING:
        return X
    if sparse.issparse(X):
        return X.toarray() if X.nnz >= MOST_SPARSE * n * p and n * p <= _MOST_MADE_DENSE else X
    if p <= FEW_COLUMNS:
        return X
    sample = X[:: n // _SAMPLED_ROWS + 1, :: p // _SAMPLED_COLUMNS + 1]  # spares most data a pass
    if _is_faster_if_sparse(sample) and _is_faster_if_sparse(X):
        return sparse.hstack([_as_sparse(part) for part in parts_of(X)], format="csc")
    return X
