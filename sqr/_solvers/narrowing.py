"""A start for a kernel so narrow that it reaches few more rows than there are columns.

Each of Newton's steps would then exchange a row or two, and need a new factor. From a wide kernel down, the solution is
nearly linear in the bandwidth, and so can be followed in long steps (Madsen and Nielsen, 1993).
"""

import math

import numpy as np

from .._compile import Floats
from .._kernels import SQUARED
from .base import Solver
from .columns import support

PATIENCE = 6  # iterations, within which a solve from a nearby solution ends anyway
_STEP = 2.0  # from one bandwidth to the next
_WIDEST = 0.6  # of a typical residual that the columns cannot fit away
_LEAST_RATIO = 4.0  # of the widest bandwidth to the wanted one: over a shorter way, plain steps are as fast
_OF_A_ROW = 0.25  # the tolerance on the way, in mean row weights: a row that changes sides moves a score by about one


def bandwidths_for(solver: Solver) -> list[float]:
    """Falling. The last is the solver's own, and the only one if that reaches enough rows."""
    loss = solver.loss
    if loss.kernel == SQUARED:  # it reaches every row
        return [loss.bandwidth]
    size, distances = len(support(solver.coef)), np.abs(solver.residual[solver.X.weights > 0])
    rank = min(2 * size, (len(distances) + size) // 2, len(distances) - 1)
    widest = _WIDEST * np.partition(distances, rank)[rank]
    if not _LEAST_RATIO * loss.bandwidth < widest < np.inf:
        return [loss.bandwidth]
    count = math.ceil(math.log(widest / loss.bandwidth, _STEP))
    return [*np.geomspace(widest, loss.bandwidth, count, endpoint=False).tolist(), loss.bandwidth]


def tolerance_on_the_way(weights: Floats) -> float:
    return _OF_A_ROW / int(np.count_nonzero(weights))


def extrapolated(coef: Floats, before: Floats, step: float, penalty: Floats) -> Floats:
    """From the solutions at two bandwidths to the next, each `step` times narrower. No penalised column turns."""
    ahead = coef + (coef - before) / step
    return np.where((ahead * coef <= 0) & ((penalty > 0) | (coef == 0)), coef / step, ahead)
