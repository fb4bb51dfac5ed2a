"""Rows that are copies of others, as after resampling or a join. The automatic choices count them as weights.

Taken for new evidence, they would let a wide fit predict each row from its copy, and the noise would seem to be zero.
"""

import numpy as np

from ._compile import Floats, Ints
from ._design import Design
from ._solvers.columns import gather
from ._threads import pieces

_ROWS_PER_COLUMN = 50  # with more, a fit cannot follow single rows
_LEAST_SHARE = 0.02  # of the rows: fewer copies mislead too little to matter
_LEAST_DISTINCT = 20  # rows, which must still make folds
_MOST_COPIES = 30  # of one row: more are a kind of their own, such as empty documents, and not one observation
_REPLICATES = 1.05  # distinct rows for each distinct row of X: with more, X repeats by design and y by chance
_LEAST_DIFFERENT = 10  # columns between two rows: with fewer, as for the levels of a factor, X repeats by chance
_SAMPLED_ROWS, _COLUMNS_AT_ONCE = 17, 2048


def _may_repeat_by_chance(design: Design, distinct: Ints) -> bool:
    """Not if a column is continuous, or if rows differ in many columns."""
    rows = distinct[np.linspace(0, len(distinct) - 1, _SAMPLED_ROWS).astype(np.int64)]
    differences = np.zeros(len(rows) - 1)
    for some in pieces(design.n_columns, _COLUMNS_AT_ONCE):
        block = np.empty((some.stop - some.start, len(rows)))
        gather(design.all_columns, np.arange(some.start, some.stop), rows, np.ones(len(rows)), block)
        if np.diff(np.sort(block)).all(axis=1).any():
            return False
        differences += np.count_nonzero(np.diff(block), axis=0)
    return bool(np.median(differences) < _LEAST_DIFFERENT)


def originals(design: Design, n_rows: int) -> Ints | None:
    """For each of the user's rows, the first that it is a copy of, or else itself. None if few or none are copies."""
    n = len(design.rows)
    y, least = design.y[:n], _LEAST_SHARE * n
    if n > _ROWS_PER_COLUMN * design.n_varying or np.count_nonzero(np.diff(np.sort(y)) == 0) < least:
        return None
    marks = design.fitted(np.random.default_rng(0).uniform(1, 2, design.n_columns + 1))[:n]  # equal only for equal rows
    if n - (n_marks := len(np.unique(marks))) < least:
        return None
    _, firsts, kinds, counts = np.unique(marks + 1j * y, return_index=True, return_inverse=True, return_counts=True)
    found = np.where(counts[kinds] <= _MOST_COPIES, firsts[kinds], np.arange(n))
    if np.count_nonzero(found != np.arange(n)) < least or not _LEAST_DISTINCT <= len(firsts) <= _REPLICATES * n_marks:
        return None
    if _may_repeat_by_chance(design, np.sort(firsts)):
        return None
    result, rows = np.arange(n_rows), np.asarray(design.rows)
    result[rows] = rows[found]
    return result


def merged_weights(originals: Ints, weights: Floats | None) -> Floats:
    """Each copy's weight moves to its original."""
    shares = np.ones(len(originals)) if weights is None else weights / weights.max()
    return np.bincount(originals, shares, len(originals))  # type: ignore[return-value]
