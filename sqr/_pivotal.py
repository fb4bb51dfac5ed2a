"""`alpha="pivotal"`: the pivotal rule of Belloni and Chernozhukov (2011).

At the true coefficients each row's slope is tau - 1[U <= tau] with U uniform, whatever the noise. The level
is set just above what the largest score of such slopes reaches nine times in ten.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from ._compile import Floats
from ._design import Design
from ._reweighting import Problem
from ._solvers.columns import stored_matrix
from ._threads import CACHED_ROWS, pieces

_DRAWS = 500
_CONFIDENCE = 0.9
_MARGIN = 1.1
_BATCH_ENTRIES = 500_000
# For sparse X, a batch has so many entries for each stored one, lest it outweigh X; but enough to be worth its Python.
_PER_STORED, _LEAST_ENTRIES = 2, 30_000
_MEASURED = 60  # of each batch's draws: a few more than the 51 largest, on which the 90% point rests
# With so many rows, and so many for each column, a batch is too few draws to be worth a pass over X.
_MANY_ROWS, _ROWS_PER_COLUMN = _BATCH_ENTRIES // _MEASURED, 20
_BLOCK_BYTES = 32  # of each draw's bits at a time: as doubles, they stay in the cache


def pivotal_level(problem: Problem, random: np.random.RandomState) -> float:
    design = problem.design
    if len(design.stored.dense) and len(design.rows) > max(_MANY_ROWS, _ROWS_PER_COLUMN * design.n_columns):
        largest = _entry_levels(problem, [_scores_in_one_pass(design, problem.loss.quantile, random)])
    elif problem.structure.has_groups:
        largest = _entry_levels(problem, _scores_in_batches(design, problem.loss.quantile, random))
    else:
        largest = _of_columns(problem, random)
    return _MARGIN * float(np.quantile(largest, _CONFIDENCE))


def _stored(design: Design) -> Any:
    X, n, p = design.all_columns, len(design.rows), design.n_columns
    return X.dense[:p, :n] if len(X.dense) else stored_matrix(X, n, p).T


def _batch_size(design: Design) -> int:
    X = design.stored
    entries = _BATCH_ENTRIES if len(X.dense) else min(max(_PER_STORED * len(X.data), _LEAST_ENTRIES), _BATCH_ENTRIES)
    return max(entries // max(len(design.rows), design.n_columns), 1)


def _scores_in_one_pass(design: Design, tau: float, random: np.random.RandomState) -> Floats:
    """A row for each draw. The draws are made first, and kept as bits."""
    X, n, p = design.all_columns, len(design.rows), design.n_columns
    bits, scores = np.empty((_DRAWS, math.ceil(n / 8)), np.uint8), np.zeros((_DRAWS, p))
    for draw, rows in product(bits, pieces(n, CACHED_ROWS)):
        draw[rows.start // 8 : math.ceil(rows.stop / 8)] = np.packbits(
            random.random_sample(rows.stop - rows.start) <= tau
        )
    for some in pieces(bits.shape[1], _BLOCK_BYTES):
        rows = slice(8 * some.start, 8 * some.stop)
        weighted = (X.dense[:p, rows] - X.center[:p, None]) * X.weights[rows]
        scores += tau * weighted.sum(axis=1) - np.unpackbits(bits[:, some], axis=1).astype(float) @ weighted.T
    return scores * X.inverse_sd[:p]


def _scores_in_batches(design: Design, tau: float, random: np.random.RandomState) -> Iterator[Floats]:
    X, n, p, stored = design.all_columns, len(design.rows), design.n_columns, _stored(design)
    for batch in pieces(_DRAWS, _batch_size(design)):
        slopes = (tau - (random.random_sample((batch.stop - batch.start, n)) <= tau)) * X.weights[:n]
        yield (slopes @ stored.T - np.outer(slopes.sum(axis=1), X.center[:p])) * X.inverse_sd[:p]


def _gains(problem: Problem) -> Floats:
    """From a standardised column's score to the alpha at which it would enter, were there no ridge term."""
    units = problem.penalty_units(problem.design.all_columns)[:-1] * (problem.penalty_factor > 0)
    return np.divide(1.0, units, out=np.zeros_like(units), where=units > 0)


def _entry_levels(problem: Problem, batches: Iterable[Floats]) -> Floats:
    """For each draw, the alpha at which the first group would enter; or the first column, with either sign."""
    if problem.structure.has_groups:
        weights = problem.weights(problem.design.all_columns)
        levels = (weights.entry_levels(np.pad(scores, ((0, 0), (0, 1)))) for scores in batches)
    else:
        levels = (np.abs(scores) * _gains(problem) / problem.structure.l1_ratio for scores in batches)
    return np.concatenate([own.max(axis=1) for own in levels])


def _in_singles(stored: Any) -> Any:
    """A piece at a time, so that Ctrl-C is heard."""
    if sparse.issparse(stored):
        return stored.astype(np.float32)
    result = np.empty(stored.shape, np.float32)
    for some in pieces(len(stored), _BATCH_ENTRIES // stored.shape[1]):
        result[some] = stored[some]
    return result


def _of_columns(problem: Problem, random: np.random.RandomState) -> Floats:
    """`_entry_levels` without groups, but 0 for a draw that is among its batch's least."""
    design, X, tau = problem.design, problem.design.all_columns, problem.loss.quantile
    n, p, stored = len(design.rows), design.n_columns, _stored(design)
    gain = X.inverse_sd[:p] * _gains(problem)
    # Single precision finds the largest scores in half the time; double precision then measures those that matter.
    single, relative_gain = _in_singles(stored), (gain / (gain.max() or 1.0)).astype(np.float32)
    center, weights = X.center[:p].astype(np.float32), X.weights[:n].astype(np.float32)
    batch, largest = _batch_size(design), []
    for start in range(0, _DRAWS, batch):
        below = random.random_sample((min(batch, _DRAWS - start), n)) <= tau
        slopes = (np.float32(tau) - below) * weights
        scores = slopes @ single.T
        if not len(X.dense):  # dense columns are stored centred
            scores -= np.outer(slopes.sum(axis=1), center)
        scores = np.multiply(np.abs(scores, out=scores), relative_gain, out=scores)
        draws = np.argsort(scores.max(axis=1))[-_MEASURED:]
        columns, exact = scores[draws].argmax(axis=1), (tau - below[draws]) * X.weights[:n]
        products = (stored[columns] * exact).sum(axis=1) - X.center[columns] * exact.sum(axis=1)
        largest += [np.abs(products) * gain[columns], np.zeros(len(below) - len(draws))]
    return np.concatenate(largest) / problem.structure.l1_ratio
