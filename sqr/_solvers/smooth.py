"""What the solvers of a smoothed loss share."""

import math
from abc import abstractmethod

import numpy as np

from .._compile import Floats, compiled_leaf, inner_leaf
from .._kernels import Loss, derivatives
from .base import Solver, Task
from .line_search import Rows
from .lockstep import Steps
from .optimality import check, inner_target, known_residual
from .penalty import Elastic, Penalty

LEAST_CURVATURE = 0.05  # over the spread of y: an eighth of a normal density's peak
_NARROW = 1e-3  # of the spread of y: a narrower kernel magnifies the rounding that steps leave in the residuals
_DAMPING, _LEAST_DAMPING = 0.3, 1e-11  # of the curvature: times the KKT residual, and what rounding needs
HELD_BACK = 0.3  # of the model's curvature along a step: with a larger share, the damping sets its length
OVERSHOOT = 0.6  # a step is cut back if the slope at its end is above this share of the descent at its start
_MILDEST_CUT, _DEEPEST_CUT = 0.5, 0.1  # of that step


@inner_leaf
def damping(curvature: float, spread: float, kkt: float) -> float:
    """What to add to the Hessian's diagonal, since a compact kernel can leave it none.

    It shrinks with the KKT residual, which keeps convergence fast (Li, Fukushima, Qi and Yamashita, 2004).
    """
    return max(curvature, LEAST_CURVATURE / spread) * max(_DAMPING * min(kkt, 1.0), _LEAST_DAMPING)


@inner_leaf
def is_narrow(loss: Loss, spread: float) -> bool:
    return loss.bandwidth < _NARROW * spread


@compiled_leaf
def slope_on_the_way(coef: Floats, score: Floats, penalty: Floats, origin: Floats, goal: Floats, side: float) -> float:
    """The objective's, from origin to goal: just after `coef` if `side` is 1, and just before it if -1."""
    slope = 0.0
    for j in range(len(goal)):
        move = goal[j] - origin[j]
        if move != 0.0:
            slope += (math.copysign(penalty[j], coef[j] if coef[j] != 0.0 else side * move) - score[j]) * move
    return slope


def share_to_keep(descent: float, end: float) -> float:
    """Of a step that overshot, by the secant between the slopes at its two ends."""
    return min(_MILDEST_CUT, max(_DEEPEST_CUT, descent / (descent + end)))


class SmoothSolver(Solver):
    default_max_iter = 10_000

    def task(self, penalty: Penalty, tol: float) -> Task:
        """Its numbers always have the same types, as `OneSignature` needs."""
        loss = Loss(int(self.loss.kernel), float(self.loss.quantile), float(self.loss.bandwidth))
        spread = float(max(self.spread, loss.bandwidth))
        weights, elastic = penalty.weights_at(self.coef), Elastic(penalty.l1, penalty.ridge)
        return Task(self.X, self.y, loss, spread, weights, bool(penalty.positive), float(tol), elastic)

    def slopes(self) -> Floats:
        return self.rows().slope

    def rows(self) -> Rows:
        # Not kept between calls: on tall data, a pair for each fold and stage would rival X in size.
        rows = Rows(self.residual, np.empty(len(self.y)), np.empty(len(self.y)))
        derivatives(self.loss, rows.residual, self.X.weights, rows.slope, rows.curvature)
        return rows

    def _after_steps(self, rows: Rows) -> Rows:
        """The rows that the next check may trust. The steps must have kept the working set's scores exact."""
        if not is_narrow(self.loss, self.spread):
            self._working.moved()
            return rows
        self._residual = None
        self._working.forget()
        return self.rows()


class WorkingSetSolver(SmoothSolver):
    """Checks all columns, improves on a few, and again."""

    @abstractmethod
    def _improve(self, rows: Rows, penalty: Penalty, kkt: float, target: float, max_iter: int) -> int:
        """Bring the working set's KKT residual from `kkt` towards `target`, keeping `rows` and its scores exact.

        Returns the number of iterations: at least 1.
        """

    def solve(self, penalty: Penalty, tol: float, max_iter: int) -> Steps[tuple[float, int]]:
        working, done = self._working, 0
        if (kkt := known_residual(self.coef, penalty.l1, penalty.positive, working)) <= tol:
            return kkt, 0  # a later stage often has nothing to do
        rows = self.rows()
        while True:
            kkt, left_out = check(self.X, rows.slope, self.coef, penalty.l1, penalty.positive, working, tol)
            if kkt <= tol or done >= max_iter or kkt == np.inf:
                return kkt, done
            done += self._improve(rows, penalty, kkt, inner_target(tol, left_out), max_iter - done)
            rows = self._after_steps(rows)
            yield None
