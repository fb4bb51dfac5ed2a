"""The paper's Algorithm 3: ADMM for the Gaussian kernel.

The split variable is held as the fit y - r rather than r, which keeps its precision beside a huge y. The
multiplier is held as -n eta, which is each row's slope at r.
"""

import math

import numpy as np

from .._compile import Floats, compiled
from .._kernels import SQUARED, Loss
from .._threads import CACHED_ROWS, pieces
from .columns import correlate
from .line_search import Rows
from .lockstep import alone
from .newton import Newton
from .penalty import Penalty
from .smooth import LEAST_CURVATURE, WorkingSetSolver

_ROUND = 50  # iterations between looks at the step size rho
_OF_KKT, _OF_TARGET = 1e-3, 0.1  # the inner Lasso is solved to the larger share, so that its error slows nothing
_MOST_TRIALS, _ROUNDING = 100, 1e-14  # enough for bisection alone to reach the rounding of a slope


@compiled
def _split_step(loss: Loss, rho: float, residual: Floats, fitted: Floats, slope: Floats, response: Floats) -> None:
    """Steps 2 and 3: solve for each r by safeguarded Newton, and form the next Lasso's response."""
    tau, h = loss.quantile, loss.bandwidth
    for i in range(len(residual)):
        old, low, high = slope[i], tau - 1.0, tau
        new = old
        for _ in range(_MOST_TRIALS):
            z = (residual[i] + (old - new) / rho) / h
            gap = new - tau + 0.5 * math.erfc(z / math.sqrt(2.0))
            if abs(gap) < _ROUNDING:
                break
            low, high = (low, new) if gap > 0.0 else (new, high)
            trial = new - gap / (1.0 + math.exp(-0.5 * z * z) / (math.sqrt(2.0 * math.pi) * h * rho))
            new = trial if abs(trial - new) < 0.5 * (high - low) else 0.5 * (low + high)
        slope[i] = new
        response[i] = fitted[i] + (2.0 * new - old) / rho


class ADMM(WorkingSetSolver):
    default_max_iter = 100_000

    def _prepare(self) -> None:
        self._slope = np.zeros(len(self.y))

    def _improve(self, rows: Rows, penalty: Penalty, kkt: float, target: float, max_iter: int) -> int:
        rho = max(float(rows.curvature.sum()), LEAST_CURVATURE / max(self.spread, self.loss.bandwidth))
        fitted = -self._residual_of(self.coef, np.zeros(len(self.y)))
        lasso = Newton(self.X, fitted, self.spread, Loss(SQUARED, 0.5, 1 / rho), self.coef)
        iterations = min(_ROUND, max_iter)
        for _ in range(iterations):
            response = np.empty(len(fitted))
            for at in pieces(len(fitted), CACHED_ROWS):  # so that Ctrl-C is heard
                _split_step(self.loss, rho, self.y[at] - fitted[at], fitted[at], self._slope[at], response[at])
            lasso.retarget(response)
            alone(lasso.solve(penalty, max(_OF_KKT * kkt, _OF_TARGET * target), lasso.default_max_iter))  # step 1
            fitted = response - lasso.residual
        self.coef[:], self.residual[:] = lasso.coef, self.y - fitted
        rows.slope[:], rows.curvature[:] = self.rows()[1:]
        correlate(self.X, self._working.columns, rows.slope, self._working.score)
        return iterations
