"""Exact quantile regression by the simplex method. Penalties are only costs, so any vertex is a warm start.

Ties would make pivots stall, so the walk is on a minutely perturbed y; the answer is computed from the true y.
"""

from typing import Any

import numpy as np

from .._background import awaited_if
from .._compile import Floats, compiled, inner
from .._threads import ENTRIES_PER_CALL
from .base import Solver, Task, enlarged
from .columns import combine, gather
from .lockstep import Steps
from .near_rows import pivot_near
from .optimality import COUNT, IS_CURRENT, WorkingSet, check, screening
from .penalty import Elastic, Penalty
from .pivots import SPARE, Vertex
from .screening import is_worth_sharing

_PERTURBATION = 1e-9  # of the spread of y
_CLEARLY = 1e3  # perturbations, beyond which a residual is on the wrong side
_OWN_SIZE = 1e-3  # a huge y is perturbed in proportion to this share of itself, or rounding would undo it
_LOOSEST_TOL = 1e-10  # a vertex is optimal or not, so only rounding is allowed for
_TIED = 1e-12  # of the spread of y: a coefficient so small is a tie at zero
_PIVOTS_PER_CHECK = 60  # they cost about twice what a look at all columns does
_PIVOTS_PER_INVERSION = 1000  # before the updates' rounding errors come near the tolerance
_PIVOT_OVERHEAD = 20  # finding the blocking kink costs about as much as reading so many columns
_LONG_ITERATION, _LONG_INVERSION = 500_000, 1500  # rows, and columns, from which each can take a quarter of a second
_FINISHED, _PAUSED, _NEEDS_SCREENING, _NEEDS_ROOM, _NEEDS_INVERSION, _IS_BARRED, _IS_LOST = range(7)
_STATUS = np.dtype(
    [
        ("size", np.int64),  # of the basis
        ("done", np.int64),  # pivots in this solve
        ("since_inversion", np.int64),
        ("width", np.float64),  # the number of rows near the fit that the next pivots see
        ("has_begun", np.bool_),
        ("is_optimal", np.bool_),  # on the working set
    ],
    align=True,
)


@inner
def _unperturb(task: Task, v: Vertex, size: int, coef: Floats, residual: Floats) -> float:
    """Move to the basis's vertex for the true y. Returns how far the rows' slopes are from valid there."""
    X, y, tau, spread, penalty = task.X, task.y, task.loss.quantile, task.spread, task.penalty
    basic, weights, outside, wrong_side = v.basic[:size], X.weights, 0.0, 0.0
    support, count = np.empty(len(coef), np.int64), 0
    for j in range(len(coef)):  # more than the basic columns, if the walk was cut short before its first vertex
        coef[j], support[count] = v.coef[j], j
        count += v.sign[j] != 0.0
    support = support[:count]
    combine(X, support, coef, residual)
    for r in range(size):
        i = v.interpolated[r]
        outside = max(outside, abs(v.slope[i] - (tau - 0.5) * weights[i]) - weights[i] / 2)
        for a in range(size):
            coef[basic[a]] += (y[i] - residual[i]) * v.edges[r, a]
    for j in basic:
        if abs(coef[j]) < _TIED * spread or (coef[j] * v.sign[j] < 0.0 and penalty[j] > 0.0):
            coef[j] = 0.0
    combine(X, support, coef, residual)
    for i in range(len(y)):
        residual[i] = y[i] - residual[i]
        wrong_side += weights[i] if residual[i] * v.side[i] < -_CLEARLY * _PERTURBATION * spread else 0.0
    return max(wrong_side, outside)


@compiled
def _solve(
    task: Task,
    v: Vertex,
    working: WorkingSet,
    statuses: Any,
    max_iter: int,
    may_screen: bool,
    coef: Floats,
    residual: Floats,
) -> tuple[int, float]:
    """Go on until the end, or until the caller is needed. Returns why it stopped, and the KKT residual."""
    (X, y, _, _, penalty, positive, tol, _), status, entries = task, statuses[0], ENTRIES_PER_CALL
    for j in v.basic[: status.size]:
        if penalty[j] == np.inf:  # ties hold it at zero
            return _IS_BARRED, np.inf
    while True:
        if not (working.status[IS_CURRENT] or may_screen):
            return _NEEDS_SCREENING, np.inf
        # A negative tolerance always lists the columns.
        kkt, _ = check(X, v.slope, v.sign, penalty, positive, working, tol if working.status[COUNT] else -1.0)
        if status.done >= max_iter or (kkt <= tol and status.is_optimal):
            return _FINISHED, max(kkt, _unperturb(task, v, status.size, coef, residual))
        columns = working.listed[: working.status[COUNT]]
        each = len(y) * (len(columns) + _PIVOT_OVERHEAD)
        most = min(_PIVOTS_PER_CHECK, max_iter - status.done, ENTRIES_PER_CALL // each + 1)
        if min(status.size + most, len(columns)) + SPARE > len(v.edges):
            return _NEEDS_ROOM, kkt
        if status.since_inversion >= _PIVOTS_PER_INVERSION:
            return _NEEDS_INVERSION, kkt
        if entries <= 0:
            return _PAUSED, kkt
        status.size, pivots, status.is_optimal, status.width = pivot_near(
            task, v, status.size, working, most, status.width
        )
        status.done, status.since_inversion = (
            status.done + max(pivots, status.has_begun),
            status.since_inversion + pivots,
        )
        status.has_begun, working.status[IS_CURRENT] = True, False
        entries -= pivots * each + X.coarse.size + len(X.data)
        if status.size < 0:
            return _IS_LOST, kkt


class Simplex(Solver):
    default_max_iter = 100_000

    def _prepare(self) -> None:
        jitter = np.random.default_rng(0).uniform(-1, 1, len(self.y))
        self._perturbed = self.y + jitter * _PERTURBATION * (self.spread + _OWN_SIZE * np.abs(self.y))
        self._status = np.zeros(1, _STATUS)
        self._restart(self.coef.copy())

    def _restart(self, coef: Floats) -> None:
        """Begin with an empty basis; the first pivots take the point to a vertex."""
        residual = self._residual_of(coef, self._perturbed)
        side = np.where(residual < 0, -1.0, 1.0)
        slope = self.X.weights * (self.loss.quantile - (side < 0))
        basic, interpolated = np.zeros((2, min(len(coef), len(side)) + 2), np.int64)
        superbasic = (coef != 0).astype(float)
        self._vertex = Vertex(
            coef, residual, slope, side, np.sign(coef), superbasic, basic, interpolated, np.empty((0, 0))
        )
        self._status[["size", "since_inversion", "width", "is_optimal"]] = 0, 0, len(side), False
        self._working.forget()

    def slopes(self) -> Floats:
        return self._vertex.slope

    def solve(self, penalty: Penalty, tol: float, max_iter: int) -> Steps[tuple[float, int]]:
        problem = self.X, self.y, self.loss, self.spread, penalty.l1, penalty.positive
        task = Task(*problem, min(tol, _LOOSEST_TOL), Elastic(penalty.l1))
        status, may_screen = self._status[0], not is_worth_sharing(self.X)
        status["done"], status["has_begun"], status["is_optimal"] = 0, False, False
        coef, residual = np.empty(len(self.coef)), np.empty(len(self.y))
        while True:
            vertex = self._vertex
            given = task, vertex, self._working, self._status, max_iter, may_screen, coef, residual
            reason, kkt = awaited_if(len(self.y) > _LONG_ITERATION, _solve, *given)
            if reason == _FINISHED:
                self.coef, self.residual = coef, residual
                return kkt, int(status["done"])
            if reason == _NEEDS_ROOM:
                needed = min(status["size"] + _PIVOTS_PER_CHECK, len(self._working.columns)) + SPARE
                self._vertex = vertex._replace(edges=enlarged(vertex.edges, needed))
            elif reason == _NEEDS_INVERSION:
                self._invert()
            elif reason in (_IS_BARRED, _IS_LOST):
                self._restart(self.coef.copy() if reason == _IS_BARRED else vertex.coef)
            yield from screening(self.X, vertex.slope, self._working) if reason == _NEEDS_SCREENING else [None]

    def _invert(self) -> None:
        """Clear the rounding error that the updates have gathered."""
        vertex, size = self._vertex, int(self._status["size"][0])
        basis = np.empty((size, size))
        gather(self.X, vertex.basic[:size], vertex.interpolated[:size], np.ones(size), basis)
        try:
            vertex.edges[:size, :size] = awaited_if(size > _LONG_INVERSION, np.linalg.inv, basis)
        except np.linalg.LinAlgError:
            self._restart(vertex.coef)
        self._status["since_inversion"] = 0
