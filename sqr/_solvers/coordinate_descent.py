"""The paper's Algorithm 2: coordinate descent for the uniform kernel."""

import math

import numpy as np

from .._background import awaited_if
from .._compile import Floats, Ints, compiled
from .._kernels import PEAKS, Loss
from .._threads import ENTRIES_PER_CALL
from .columns import Columns, combine, correlate
from .line_search import Rows, advance
from .optimality import NEGLIGIBLE_VIOLATION, violation
from .penalty import Penalty
from .smooth import WorkingSetSolver

_ROW_COST = 10  # a line search on a row costs about as much as reading so many entries
_LONG_ITERATION = ENTRIES_PER_CALL


@compiled
def _cycle(
    X: Columns,
    loss: Loss,
    coef: Floats,
    score: Floats,
    rows: Rows,
    working: Ints,
    penalty: Floats,
    target: float,
    max_iter: int,
) -> int:
    slope, curvature = rows.slope, rows.curvature
    column, ones, cycles = np.empty(len(slope)), np.ones(len(coef)), 0
    while cycles < max_iter:
        cycles += 1
        for a, j in enumerate(working):
            combine(X, working[a : a + 1], ones, column)
            own_score = own_curvature = 0.0
            for i in range(len(column)):
                own_score += slope[i] * column[i]
                own_curvature += curvature[i] * column[i] ** 2  # only rows within the band, C2, have any
            if violation(coef[j], own_score, penalty[j], False) <= NEGLIGIBLE_VIOLATION * target:
                continue
            if own_curvature == 0.0:  # the paper would divide by zero: use the most that it can be
                own_curvature = PEAKS[loss.kernel] / loss.bandwidth
            free = coef[j] + own_score / own_curvature
            move = math.copysign(max(abs(free) - penalty[j] / own_curvature, 0.0), free) - coef[j]
            # The paper's update assumes that no row leaves the band. The search keeps the objective falling.
            shrinks = coef[j] * move < 0.0
            limit = -coef[j] / move if shrinks and penalty[j] > 0.0 else np.inf
            for i in range(len(column)):
                column[i] *= move
            step = advance(loss, X.weights, rows, column, penalty[j] * abs(move) * (1 - 2 * shrinks), 0.0, limit)
            coef[j] = 0.0 if step == limit else coef[j] + step * move
        correlate(X, working, slope, score)
        kkt = 0.0
        for j in working:
            kkt = max(kkt, violation(coef[j], score[j], penalty[j], False))
        if kkt <= target:
            break
    return cycles


class CoordinateDescent(WorkingSetSolver):
    default_max_iter = 100_000

    def _improve(self, rows: Rows, penalty: Penalty, kkt: float, target: float, max_iter: int) -> int:
        working = self._working
        entries = _ROW_COST * len(self.y) * len(working.columns)
        most = min(max_iter, ENTRIES_PER_CALL // (entries + 1) + 1)
        given = self.X, self.loss, self.coef, working.score, rows, working.columns, penalty.l1, target, most
        return int(awaited_if(entries > _LONG_ITERATION, _cycle, *given))
