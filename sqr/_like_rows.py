"""Copies of rows, as after resampling or a join; and clusters of rows that share X, such as a patient's visits.

Taken for new evidence, they would let a wide fit predict each row from its likes, and the noise would seem to be zero.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ._compile import Floats, Ints
from ._design import Design
from ._solvers.columns import gather
from ._threads import pieces

_ROWS_PER_COLUMN = 50  # with more, a fit cannot follow single rows
_LEAST_SHARE = 0.02  # of the rows: fewer repeats mislead too little to matter
_LEAST_DISTINCT = 20  # rows, which must still make folds
_MOST_REPEATS = 30  # of one row: more are a kind of their own, such as empty documents, and not one observation
_WIDE = 2  # columns for each distinct row: with fewer, replicates of an experiment are better spread over the folds
_FIRST_LOOK = 64  # columns, which spare most dense data a pass
_LEAST_DIFFERENT = 10  # columns between two rows: with fewer, as for the levels of a factor, X repeats by chance
_SAMPLED_ROWS, _COLUMNS_AT_ONCE = 17, 2048
# Columns that vary within groups, for each group and each that varies. With more, one row of each could miss signals.
_MOST_VARYING = 0.1


class LikeRows(NamedTuple):
    """Each has a number for each row, or is None if few rows or none are so."""

    originals: Ints | None = None  # the first row that it is a copy of, in X and y; or else itself
    clusters: Ints | None = None  # a number that like rows share


def _blocks(design: Design, rows: Ints) -> Iterator[Floats]:
    """Of those few rows, with a line for each column."""
    for some in pieces(design.n_columns, _COLUMNS_AT_ONCE):
        block = np.empty((some.stop - some.start, len(rows)))
        gather(design.all_columns, np.arange(some.start, some.stop), rows, np.ones(len(rows)), block)
        yield block


def _sample(rows: Ints) -> Ints:
    return rows[np.linspace(0, len(rows) - 1, _SAMPLED_ROWS).astype(np.int64)]  # type: ignore[no-any-return]


def _may_repeat_by_chance(design: Design, distinct: Ints) -> bool:
    """Not if a column is continuous, or if rows differ in many columns."""
    differences = np.zeros(_SAMPLED_ROWS - 1)
    for block in _blocks(design, _sample(distinct)):
        if np.diff(np.sort(block)).all(axis=1).any():
            return False
        differences += np.count_nonzero(np.diff(block), axis=0)
    return bool(np.median(differences) < _LEAST_DIFFERENT)


def _marks(design: Design, stride: int = 1) -> Floats:
    """They are equal only for rows that are, in every so many columns: no whole multiples of these sines cancel."""
    coef = np.zeros(design.n_columns + 1)
    coef[:-1:stride] = np.sin(np.arange(1, len(coef), stride))
    return design.fitted(coef)[: len(design.rows)]


def _count_repeats(values: Floats) -> int:
    ordered = np.sort(values)
    return int(np.count_nonzero(ordered[1:] == ordered[:-1]))


def _firsts(keys: np.ndarray) -> Ints | None:
    """For each row, the first with its key."""
    _, firsts, kinds, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    found = np.where(counts[kinds] <= _MOST_REPEATS, firsts[kinds], np.arange(len(keys)))
    if len(firsts) < _LEAST_DISTINCT or np.count_nonzero(found != np.arange(len(keys))) < _LEAST_SHARE * len(keys):
        return None
    return found


def _repeats(design: Design) -> LikeRows:
    least, stride = _LEAST_SHARE * len(design.rows), design.n_columns // _FIRST_LOOK + 1
    if len(design.stored.dense) and stride > 1 and _count_repeats(_marks(design, stride)) < least:
        return LikeRows()
    if _count_repeats(marks := _marks(design)) < least or (clusters := _firsts(marks)) is None:
        return LikeRows()
    if _may_repeat_by_chance(design, distinct := np.sort(np.unique(marks, return_index=True)[1])):
        return LikeRows()
    originals = _firsts(marks + 1j * design.y[: len(marks)])
    if originals is not None and np.count_nonzero(originals != clusters) < least:  # else y ties by chance
        return LikeRows(originals=originals)
    return LikeRows(clusters=clusters if design.n_varying >= _WIDE * len(distinct) else None)


def _are_alike(design: Design, groups: Ints) -> bool:
    """Do only a few columns, such as the date, vary within the groups? `groups` has each row's first."""
    later = _sample(np.flatnonzero(groups != np.arange(len(groups))))
    within = overall = 0
    for block in _blocks(design, np.column_stack([groups[later], later]).ravel()):
        within += int(np.count_nonzero((block[:, ::2] != block[:, 1::2]).any(axis=1)))
        overall += int(np.count_nonzero(np.ptp(block, axis=1)))
    return bool(within <= _MOST_VARYING * min(overall, len(np.unique(groups))))


def like_rows(design: Design, groups: Ints | None, n_rows: int) -> LikeRows:
    if len(design.rows) > _ROWS_PER_COLUMN * design.n_varying:
        return LikeRows()
    found = _repeats(design)
    if groups is not None and (firsts := _firsts(groups[design.rows])) is not None and _are_alike(design, firsts):
        found = found._replace(clusters=firsts)
    return LikeRows(*(None if firsts is None else _of_users_rows(design, firsts, n_rows) for firsts in found))


def _of_users_rows(design: Design, firsts: Ints, n_rows: int) -> Ints:
    result, rows = np.arange(n_rows), np.asarray(design.rows)
    result[rows] = rows[firsts]
    return result


def merged_weights(originals: Ints, weights: Floats | None) -> Floats:
    """Each copy's weight moves to its original."""
    shares = np.ones(len(originals)) if weights is None else weights / weights.max()
    return np.bincount(originals, shares, len(originals))  # type: ignore[return-value]


def thinned(design: Design, clusters: Ints) -> Design:
    """One row has the weight of its cluster. It is a random one, since the first visits may be unlike the rest."""
    n = len(design.rows)
    order = np.random.default_rng(0).permutation(n)
    _, chosen, kinds = np.unique(clusters[design.rows][order], return_index=True, return_inverse=True)
    weights = np.zeros(len(design.y))
    weights[order[chosen]] = np.bincount(kinds, design.stored.weights[order])
    return design.reweighted(weights)
