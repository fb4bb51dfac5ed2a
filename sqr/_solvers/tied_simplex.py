"""The simplex, for a fit that passes through far more rows than it has coefficients.

As alpha falls, such a fit stays where it is while the pivots only shift slopes among the tied rows. But any slopes
within those rows' range will prove it optimal, and a smoothed solve finds some in a few passes: that of the problem
seen through a magnifying glass, in which the tied rows are at zero, and other rows and the coefficients are far out.
"""

from typing import NamedTuple

import numpy as np

from .._compile import Floats
from .._kernels import GAUSSIAN, REACHES, Loss
from .base import NewSolver, Solver
from .columns import Columns
from .lockstep import Steps
from .penalty import Penalty
from .simplex import Simplex

_ROUNDING = 1e-11  # of the spread of y: a smaller residual is a tie, and a smaller change no move
_LEAST_WASTE = 50_000  # rows times pivots that moved nothing, from which a proof is the quicker
_FAR = 100.0  # in bandwidths. A proof moves the fit by a few
_MOST_ITERATIONS = 40  # an ordinary proof takes under ten; if there is none, the solve runs off


class _Magnified(NamedTuple):
    solver: Solver
    sides: Floats  # of the rows with weight; 0 for the others, and for ties


class TiedSimplex(Simplex):
    """After a proof, `scores` and `slopes` are still those of the last pivot."""

    def __init__(self, X: Columns, y: Floats, spread: float, loss: Loss, start: Floats, smooth: NewSolver) -> None:
        super().__init__(X, y, spread, loss, start)
        self._smooth = smooth

    def _prepare(self) -> None:
        super()._prepare()
        self._magnified: _Magnified | None = None

    def solve(self, penalty: Penalty, tol: float, max_iter: int) -> Steps[tuple[float, int]]:
        if self._magnified and (kkt := (yield from self._prove(self._magnified, penalty, tol))) <= tol:
            return kkt, 0
        before, self._magnified = self.coef, None
        kkt, pivots = yield from super().solve(penalty, tol, max_iter)
        if pivots * len(self.y) >= _LEAST_WASTE and np.abs(self.coef - before).max() <= _ROUNDING * self.spread:
            self._magnified = self._magnify()
        return kkt, pivots

    def _magnify(self) -> _Magnified:
        is_apart = (np.abs(self.residual) > _ROUNDING * self.spread) & (self.X.weights > 0)
        sides, far = np.sign(self.residual) * is_apart, _FAR * self.spread
        start, loss = far * np.sign(self.coef), Loss(GAUSSIAN, self.loss.quantile, self.spread)
        y = far * sides - self._residual_of(start, np.zeros(len(sides)))
        return _Magnified(self._smooth(self.X, y, self.spread, loss, start), sides)

    def _prove(self, magnified: _Magnified, penalty: Penalty, tol: float) -> Steps[float]:
        """The fit's KKT residual under the slopes that are found; infinite if they do not belong to it."""
        solver, sides = magnified
        if np.isinf(penalty.l1).any():
            return np.inf
        kkt, _ = yield from solver.solve(penalty, tol, _MOST_ITERATIONS)
        has_signs = (solver.coef * self.coef > 0)[(self.coef != 0) & (penalty.l1 > 0)].all()
        has_sides = (solver.residual * sides >= REACHES[GAUSSIAN] * self.spread * np.abs(sides)).all()
        return kkt if has_signs and has_sides else np.inf
