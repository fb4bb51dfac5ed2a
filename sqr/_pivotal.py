"""`alpha="pivotal"`: the pivotal rule of Belloni and Chernozhukov (2011).

At the true coefficients each row's slope is tau - 1[U <= tau] with U uniform, whatever the noise. The level
is set just above what the largest score of such slopes reaches nine times in ten.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ._compile import Floats
from ._reweighting import Problem
from ._solvers.columns import Columns

_DRAWS = 500
_CONFIDENCE = 0.9
_MARGIN = 1.1


def pivotal_level(problem: Problem, random: np.random.RandomState) -> float:
    design, X, tau = problem.design, problem.design.all_columns, problem.loss.quantile
    n, p = len(design.rows), design.n_columns
    units = problem.penalty_units(X)[:p] * (problem.penalty_factor > 0)
    gain = np.divide(X.inverse_sd[:p], units, out=np.zeros_like(units), where=units > 0)
    largest_scores = _dense_search(X, gain, n) if len(X.dense) else _sparse_search(X, gain, n)
    batch, largest = max(1, 500_000 // max(n, p)), []
    for start in range(0, _DRAWS, batch):
        slopes = np.where(random.random_sample((min(batch, _DRAWS - start), n)) <= tau, tau - 1, tau)
        slopes *= X.weights[:n]
        largest.append(largest_scores(slopes))
    return _MARGIN * float(np.quantile(np.concatenate(largest), _CONFIDENCE))


def _dense_search(X: Columns, gain: Floats, n: int) -> Callable[[Floats], Floats]:
    """Single precision finds each draw's largest score in half the time; double precision then measures it."""
    stored = X.dense[:-1, :n]  # already centred on all rows
    single = stored.astype(np.float32)
    single *= (gain / (gain.max() or 1.0)).astype(np.float32)[:, None]

    def largest_scores(slopes: Floats) -> Floats:
        scores = slopes.astype(np.float32) @ single.T
        best = np.abs(scores, out=scores).argmax(axis=1)
        return np.abs(np.einsum("ij,ij->i", stored[best], slopes) - X.center[best] * slopes.sum(axis=1)) * gain[best]

    return largest_scores


def _sparse_search(X: Columns, gain: Floats, n: int) -> Callable[[Floats], Floats]:
    stored = sparse.csr_array((X.data, X.indices, X.indptr[:-1]), (len(gain), n))
    return lambda slopes: np.abs((stored @ slopes.T - np.outer(X.center[:-1], slopes.sum(axis=1))) * gain[:, None]).max(
        axis=0
    )
