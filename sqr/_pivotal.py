"""`alpha="pivotal"`: the pivotal rule of Belloni and Chernozhukov (2011).

At the true coefficients each row's slope is tau - 1[U <= tau] with U uniform, whatever the noise. The level
is set just above what the largest score of such slopes reaches nine times in ten.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ._compile import Floats
from ._design import Design
from ._reweighting import Problem
from ._threads import pieces

_DRAWS = 500
_CONFIDENCE = 0.9
_MARGIN = 1.1
_BATCH_ENTRIES = 500_000
_MEASURED = 60  # of each batch's draws: a few more than the 51 largest, on which the 90% point rests


def pivotal_level(problem: Problem, random: np.random.RandomState) -> float:
    largest = _of_groups(problem, random) if problem.structure.has_groups else _of_columns(problem, random)
    return _MARGIN * float(np.quantile(largest, _CONFIDENCE))


def _stored(design: Design) -> Any:
    X, n, p = design.all_columns, len(design.rows), design.n_columns
    return X.dense[:p, :n] if len(X.dense) else sparse.csr_array((X.data, X.indices, X.indptr[:-1]), (p, n))


def _of_groups(problem: Problem, random: np.random.RandomState) -> Floats:
    """For each draw, the alpha at which the first group would enter."""
    design, X, tau = problem.design, problem.design.all_columns, problem.loss.quantile
    n, p, stored, weights, largest = len(design.rows), design.n_columns, _stored(design), problem.weights(X), []
    for batch in pieces(_DRAWS, _BATCH_ENTRIES // max(n, p)):
        slopes = (tau - (random.random_sample((batch.stop - batch.start, n)) <= tau)) * X.weights[:n]
        scores = (slopes @ stored.T - np.outer(slopes.sum(axis=1), X.center[:p])) * X.inverse_sd[:p]
        largest.append(weights.entry_levels(np.pad(scores, ((0, 0), (0, 1)))).max(axis=1))
    return np.concatenate(largest)


def _of_columns(problem: Problem, random: np.random.RandomState) -> Floats:
    """For each draw, the alpha at which the first column would enter, with either sign; 0 if it is among the least."""
    design, X, tau = problem.design, problem.design.all_columns, problem.loss.quantile
    n, p, stored = len(design.rows), design.n_columns, _stored(design)
    units = problem.penalty_units(X)[:p] * (problem.penalty_factor > 0)
    gain = np.divide(X.inverse_sd[:p], units, out=np.zeros_like(units), where=units > 0)
    # Single precision finds the largest scores in half the time; double precision then measures those that matter.
    single, relative_gain = stored.astype(np.float32), (gain / (gain.max() or 1.0)).astype(np.float32)
    center, weights = X.center[:p].astype(np.float32), X.weights[:n].astype(np.float32)
    batch, largest = max(1, _BATCH_ENTRIES // max(n, p)), []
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
