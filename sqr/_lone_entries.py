"""Columns that differ from their usual value in one row alone, as the indicator of a word that occurs once does."""

from typing import NamedTuple

import numpy as np

from ._compile import Floats, Ints
from ._solvers.columns import COARSE_RANGE, Columns


class LoneEntries(NamedTuple):
    columns: Ints
    rows: Ints
    heights: Floats  # above the column's other entries, once it is standardised

    def fitted(self, coef: Floats, n: int) -> Floats:
        """What each row gets from columns of its own."""
        return np.bincount(self.rows, coef[self.columns] * self.heights, n).astype(float)


def lone_entries(X: Columns, n: int) -> LoneEntries:
    """Among the first n rows."""
    if not len(X.dense):
        columns = np.flatnonzero(np.diff(X.indptr) == 1)
        at = X.indptr[columns]
        return LoneEntries(columns, X.indices[at].astype(np.int64), X.data[at] * X.inverse_sd[columns])
    # Such an entry is sqrt(1 / weight - 1) standard deviations out, which rules out most columns unread.
    is_far_out = np.square(X.step * X.inverse_sd * COARSE_RANGE) > (1 / X.weights.max() - 1) / 2
    found = []
    for j in np.flatnonzero(is_far_out):
        heights = X.dense[j, :n] - np.median(X.dense[j, : min(n, 3)])
        if len(rows := np.flatnonzero(heights)) == 1:
            found.append((j, rows[0], heights[rows[0]] * X.inverse_sd[j]))
    columns, rows, heights = np.reshape(found, (-1, 3)).T
    return LoneEntries(columns.astype(np.int64), rows.astype(np.int64), heights)
