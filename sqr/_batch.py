"""Algorithm 1 for all folds and several alphas in one compiled call. On small data, the Python between solves would
outweigh them.

A batch is only a short cut: it stops at anything unusual, and `Reweighting.fitting` goes on with the same solvers.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from . import _threads
from ._batch_loop import Fitted, Reach, Spare, Stages, Watched, fit_folds, state_of
from ._compile import Floats, Ints, OneSignature
from ._kernels import derivatives
from ._penalties import ADAPTIVE
from ._progress import silent
from ._reweighting import WARM_STAGES, Problem, Reweighting
from ._solvers.active_set import ActiveSet, is_large_factor
from ._solvers.columns import support
from ._solvers.lockstep import Steps, together
from ._solvers.newton import Newton
from ._solvers.newton_loop import State, scratch_for
from ._solvers.optimality import WorkingSet

_MOST_ROWS = 10_000  # with more, a solve outweighs its Python
_MOST_RESIDUALS = 20_000  # that are kept ahead: so many stay in cache
_MOST_AHEAD = 4  # alphas that runs outside a batch fit before they wait for each other
_ENTRIES_PER_RESIDUAL = 15  # of dense X, for each residual that they keep meanwhile: so X stays the bulk of the memory
_FACTOR_ENTRIES = 140_000  # in all, at first: few fits need more, and memory fresh from the system is slow
_fit_folds = OneSignature(fit_folds)


def _stacked(states: Sequence[State]) -> State:
    room = min(math.isqrt(_FACTOR_ENTRIES // len(states)), len(states[0].coef)) // 16 * 16 + 8
    room = max(room, *(len(state.active.factor) for state in states))
    coef, residual, actives, workings, screened_slope = zip(*states, strict=True)
    sign, columns, old_factors, reference, statuses = zip(*actives, strict=True)
    status = np.array([own.view(np.uint8) for own in statuses]).view(statuses[0].dtype)  # records join slowly
    factors, sizes = np.empty((len(states), room, room)), status["n_factored"][:, 0]
    for at in np.flatnonzero(sizes):
        factors[at, : sizes[at], : sizes[at]] = old_factors[at][: sizes[at], : sizes[at]]
    active = ActiveSet(np.array(sign), np.array(columns), factors, np.array(reference), status)
    working = WorkingSet(*map(np.array, zip(*workings, strict=True)))
    return State(np.array(coef), np.array(residual), active, working, np.array(screened_slope))


def _n_stages(problem: Problem) -> int:
    """0 for a problem that no batch takes."""
    X, n_stages = problem.design.stored, min(problem.n_stages or np.inf, problem.family.most_stages)
    is_small = 0 < X.dense.size < _threads.LEAST_ENTRIES and len(X.weights) <= _MOST_ROWS
    is_plain = n_stages <= WARM_STAGES and problem.family.code != ADAPTIVE and problem.max_iter is None
    return int(n_stages) if is_small and is_plain and problem.structure.is_linear else 0


class _Batch:
    """Moves the state of the runs' solvers into arrays that they share."""

    def __init__(self, runs: Sequence[Reweighting], n_stages: int, watched: Sequence[Ints]) -> None:
        self._runs = list(runs)  # `Runs` holds the batch, and a cycle would keep X alive after the fit
        problem, states, solvers = runs[0].problem, [], []
        self._watched = Watched(np.concatenate(watched), np.cumsum([0, *map(len, watched)]))
        for run in runs:
            own: Any = run.solvers
            states += [solver.state for solver in own] + [own[-1].state] * (n_stages - len(own))
            own += [own[-1].twin() for _ in range(n_stages - len(own))]
            solvers += own
        self._states, self.solvers = _stacked(states), solvers
        for at, solver in enumerate(solvers):
            solver.state = state_of(self._states, at)
        X = runs[0].X._replace(
            **{name: np.array([getattr(run.X, name) for run in runs]) for name in ("center", "inverse_sd", "weights")}
        )
        task = solvers[0].task(runs[0].weights.unit, problem.tol)
        self._tasks = task._replace(X=X, y=np.array([run.y for run in runs]), penalty=np.zeros(X.center.shape))
        residual, (slopes, curvatures) = self._states.residual, np.empty((2, *self._states.residual.shape))
        derivatives(
            task.loss, residual.ravel(), X.weights.repeat(n_stages, 0).ravel(), slopes.ravel(), curvatures.ravel()
        )
        self._spare = Spare(slopes, curvatures, np.zeros(len(runs), np.int64), scratch_for(runs[0].X))
        units, to_sizes = zip(*((run.weights.unit.l1, run.weights.to_size) for run in runs), strict=True)
        self._stages = Stages(problem.family.code, float(problem.concavity), np.array(units), np.array(to_sizes))
        self.has_failed = False

    @classmethod
    def of(cls, runs: Sequence[Reweighting], watched: Sequence[Ints]) -> "_Batch | None":
        n_stages = _n_stages(runs[0].problem)
        if not (n_stages and all(isinstance(solver, Newton) for run in runs for solver in run.solvers)):
            return None
        is_large = any(is_large_factor(run.X, run.lasso_size) for run in runs)
        return None if is_large else cls(runs, n_stages, watched)

    def fit(self, alphas: Floats, reach: Reach) -> Fitted:
        """As far as all folds got."""
        count, done, report = len(self._runs), 0, self._runs[0].problem.report
        alphas = alphas[: _MOST_RESIDUALS // len(self._watched.rows) + 1]
        out = Fitted(np.empty((len(alphas), len(self._watched.rows))), np.empty((len(alphas), count, 2), np.int64))
        while not self.has_failed and (done % count or not done):
            given = self._tasks, self._states, self._stages, self._spare, self._watched
            done, may_go_on = _fit_folds(*given, alphas, reach, done, out)
            self.has_failed = not may_go_on
        for run, stage in zip(self._runs, self._spare.last_stages.tolist(), strict=True):
            run.last = run.solvers[max(stage, 0)]
        for position in range(0 if report is silent else done - done % count):
            report(float(alphas[position // count]), int(out.sizes[position // count, position % count, 1]))
        return Fitted(out.residuals[: done // count], out.sizes[: done // count])


class Runs(list[Reweighting]):
    """Runs of one problem on different rows, which go down the alphas together. Each has some `watched` rows."""

    def __init__(self, runs: Sequence[Reweighting], watched: Sequence[Ints]) -> None:
        super().__init__(runs)
        self._watched = watched
        self._batch: _Batch | None = None
        X = runs[0].X
        ahead = X.dense.size // (_ENTRIES_PER_RESIDUAL * sum(map(len, watched))) if len(X.dense) else _MOST_AHEAD
        self._most_ahead = 1 if _n_stages(runs[0].problem) else min(max(ahead, 1), _MOST_AHEAD)

    def fit(self, alphas: Floats, reach: Reach, may_fail: bool = False) -> Fitted:
        """Fit the first alpha, and more if that is quick. None at all, if it `may_fail` and does."""
        while batch := self._batch or _Batch.of(self, self._watched):
            self._batch, fitted = batch, batch.fit(alphas, reach)
            if len(fitted.sizes):
                return fitted
            self._batch = None
            if not any(solver.make_room() for solver in batch.solvers):
                break
        return self._fit_apart(alphas[: 1 if may_fail else min(reach.alphas, self._most_ahead)], reach, may_fail)

    def _fit_apart(self, alphas: Floats, reach: Reach, may_fail: bool) -> Fitted:
        """Each run goes as far as it can before it waits for the others."""
        starts = [0, *accumulate(map(len, self._watched))]
        residuals, sizes = np.empty((len(alphas), starts[-1])), np.empty((len(alphas), len(self), 2), np.int64)

        def fitting(at: int, run: Reweighting) -> Steps[int]:
            for level, alpha in enumerate(alphas.tolist()):
                if not (yield from _fitting(run, alpha, may_fail)):
                    return level
                run.last.copy_residuals(self._watched[at], residuals[level, starts[at] : starts[at + 1]])
                sizes[level, at] = size, _ = run.lasso_size, len(support(run.last.coef))
                if size > reach.most_size:
                    return level + 1
            return len(alphas)

        done = min(together([fitting(at, run) for at, run in enumerate(self)]))
        return Fitted(residuals[:done], sizes[:done])


def _fitting(run: Reweighting, alpha: float, may_fail: bool) -> Steps[bool]:
    """Lets go of the stages' coefficients: on sparse data, those of all folds would rival X in size."""
    return bool((yield from run.exploring(alpha) if may_fail else run.fitting(alpha)))
