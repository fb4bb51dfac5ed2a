"""The outer loop of the solvers of a smoothed loss: survey all columns, improve on a few, and again."""

from abc import abstractmethod

import numpy as np

from .._compile import Floats
from .._kernels import derivatives
from .base import Solver
from .line_search import Rows

_ENTRIES_PER_CALL = 100_000_000  # of X, summed over iterations: a few tenths of a second


class SmoothSolver(Solver):
    @abstractmethod
    def _improve(self, rows: Rows, penalty: Floats, kkt: float, target: float, max_iter: int) -> int:
        """Bring the working set's KKT residual from `kkt` to `target`, keeping `rows` and its scores exact.

        Returns the number of iterations, at least 1.
        """

    def solve(self, penalty: Floats, tol: float, max_iter: int) -> tuple[float, int]:
        working, done = self._working, 0
        if (kkt := working.known_residual(self.coef, penalty)) <= tol:  # a later stage often has nothing to do
            return kkt, 0
        rows = self._rows()
        while True:
            kkt = working.survey(self.X, rows.slope, self.coef, penalty, tol)
            if kkt <= tol or done >= max_iter or kkt == np.inf:
                return kkt, done
            target = max(tol, 0.3 * working.left_out)
            done += self._improve(rows, penalty, kkt, target, max_iter - done)
            working.moved()

    def _iterations_per_call(self) -> int:
        """Compiled code hears no Ctrl-C, so on large data it must return often."""
        return max(_ENTRIES_PER_CALL // (len(self.y) * (len(self._working.columns) + 1)), 1)

    def slopes(self) -> Floats:
        return self._rows().slope

    def retarget(self, y: Floats) -> None:
        """Go on with another response."""
        self.residual += y - self.y
        self.y = y
        self._working.forget()

    def _rows(self) -> Rows:
        # Not kept between calls: on tall data, a pair for each fold and stage would rival X in size.
        rows = Rows(self.residual, np.empty(len(self.y)), np.empty(len(self.y)))
        derivatives(self.loss, rows.residual, self.X.weights, rows.slope, rows.curvature)
        return rows
