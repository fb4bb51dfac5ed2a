"""`alpha="pivotal"`: the pivotal rule of Belloni and Chernozhukov (2011).

At the true coefficients each row's slope is tau - 1[U <= tau] with U uniform, whatever the noise. The level
is set just above what the largest score of such slopes reaches nine times in ten.
"""

import numpy as np
from scipy import sparse

from ._reweighting import Problem

_DRAWS = 500
_CONFIDENCE = 0.9
_MARGIN = 1.1
_MEASURED = 60  # of each batch's draws: a few more than the 51 largest, on which the 90% point rests


def pivotal_level(problem: Problem, random: np.random.RandomState) -> float:
    design, X, tau = problem.design, problem.design.all_columns, problem.loss.quantile
    n, p = len(design.rows), design.n_columns
    units = problem.penalty_units(X)[:p] * (problem.penalty_factor > 0)
    gain = np.divide(X.inverse_sd[:p], units, out=np.zeros_like(units), where=units > 0)
    stored = X.dense[:p, :n] if len(X.dense) else sparse.csr_array((X.data, X.indices, X.indptr[:-1]), (p, n))
    # Single precision finds the largest scores in half the time; double precision then measures those that matter.
    single, relative_gain = stored.astype(np.float32), (gain / (gain.max() or 1.0)).astype(np.float32)
    center, weights = X.center[:p].astype(np.float32), X.weights[:n].astype(np.float32)
    batch, largest = max(1, 500_000 // max(n, p)), []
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
    return _MARGIN * float(np.quantile(np.concatenate(largest), _CONFIDENCE))
