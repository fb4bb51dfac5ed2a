"""`alpha="auto"`: the pivotal rule of Belloni and Chernozhukov (2011).

At the true coefficients each row's slope is tau - 1[U <= tau] with U uniform, whatever the noise. The level
is set just above what the largest score of such slopes reaches nine times in ten.
"""

import numpy as np
from scipy import sparse

from ._reweighting import Problem

_DRAWS = 500
_CONFIDENCE = 0.9
_MARGIN = 1.1


def pivotal_level(problem: Problem, random: np.random.RandomState) -> float:
    design, X, tau = problem.design, problem.design.all_columns, problem.loss.quantile
    n, p = len(design.rows), design.n_columns
    units = (problem.penalty_units(X)[:p] * (problem.penalty_factor > 0))[:, None]
    gain = np.divide(X.inverse_sd[:p, None], units, out=np.zeros_like(units), where=units > 0)
    stored = X.dense[:p, :n] if len(X.dense) else sparse.csr_array((X.data, X.indices, X.indptr[:-1]), (p, n))
    batch, largest = max(1, 500_000 // max(n, p)), []
    for start in range(0, _DRAWS, batch):
        slopes = ((tau - (random.random_sample((min(batch, _DRAWS - start), n)) <= tau)) * X.weights[:n]).T
        scores = (stored @ slopes - np.outer(X.center[:p], slopes.sum(axis=0))) * gain
        largest.append(np.abs(scores).max(axis=0))
    return _MARGIN * float(np.quantile(np.concatenate(largest), _CONFIDENCE))
