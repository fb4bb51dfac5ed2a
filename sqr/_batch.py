"""Algorithm 1 for several folds in one compiled call. On small data, the Python between solves would outweigh them.

A batch is only a short cut: a fold that needs anything unusual is left where it is, and `Reweighting.fitting` goes on
from there with the same solvers.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import _threads
from ._compile import Floats, Ints, compiled_leaf, inlined
from ._penalties import ADAPTIVE, reweight
from ._reweighting import WARM_STAGES, Problem, Reweighting
from ._solvers.active_set import LARGE_FACTOR, ActiveSet
from ._solvers.base import Task
from ._solvers.columns import Columns
from ._solvers.line_search import Rows
from ._solvers.lockstep import Steps, together
from ._solvers.newton import FINISHED, Newton, Scratch, State, new_scratch, solve_in
from ._solvers.optimality import WorkingSet
from ._solvers.penalty import KINK

_MOST_ROWS = 10_000  # with more, a solve outweighs its Python
_MOST_ITERATIONS = 300  # in one call, which hears no Ctrl-C; an ordinary one takes under 100
_MOST_FOLDS = 5  # in one call
_LEAST_ROOM = 88  # columns of each factor, so that few fits have to be stacked twice
_STAGE, _ITERATIONS, _IS_FINISHED = range(3)  # of a fold's report


class _Stages(NamedTuple):
    """How the weights follow from alpha and the stage before. The arrays have a row for each fold."""

    family: int
    concavity: float
    unit: Floats
    to_size: Floats


class _Spare(NamedTuple):
    slopes: Floats  # this and the next have a row for each stage of each fold, and are kept from one call to the next
    curvatures: Floats
    scratch: Scratch


# The next two return views that count no references, so in compiled code only a leaf may call them.
@inlined
def _task_of(stack: Any, fold: int) -> Task:
    X = stack.X
    own = X.center[fold], X.inverse_sd[fold], X.weights[fold]
    columns = Columns(X.dense, X.coarse, X.step, X.data, X.indices, X.indptr, own[0], own[1], own[2])
    return Task(columns, stack.y[fold], stack.loss, stack.spread, stack.penalty[fold], stack.positive, stack.tol)


@inlined
def _state_of(stack: Any, at: int) -> State:
    a, w = stack.active, stack.working
    active = ActiveSet(a.sign[at], a.columns[at], a.factor[at], a.reference[at], a.status[at])
    working = WorkingSet(w.score[at], w.error[at], w.listed[at], w.status[at])
    return State(stack.coef[at], stack.residual[at], active, working, stack.screened_slope[at])


@compiled_leaf
def _fit(tasks: Any, states: Any, stages: _Stages, alphas: Floats, reports: Ints, spare: _Spare) -> None:
    """`tasks` is a `Task` with a row for each fold, and `states` a `State` with one for each of their stages."""
    count, least = len(alphas), KINK * tasks.positive
    n_stages, may_screen = len(states.coef) // count, count > 0  # a literal would compile the solver again
    for fold in range(count):
        task, report, alpha, unit = _task_of(tasks, fold), reports[fold], alphas[fold], stages.unit[fold]
        report[_ITERATIONS] = 0
        for j in range(len(unit) - 1):
            task.penalty[j] = max(alpha * unit[j], least)
        for stage in range(n_stages):
            at, left = fold * n_stages + stage, _MOST_ITERATIONS // count - report[_ITERATIONS]
            state = _state_of(states, at)
            rows = Rows(state.residual, spare.slopes[at], spare.curvatures[at])
            outcome, kkt, done = solve_in(task, state, rows, left, may_screen, spare.scratch)
            report[_STAGE], report[_IS_FINISHED] = stage, outcome == FINISHED and kkt <= task.tol
            report[_ITERATIONS] += done
            if not report[_IS_FINISHED] or stage == n_stages - 1:
                break
            to_size, coef = stages.to_size[fold], state.coef[:-1]
            if not reweight(stages.family, stages.concavity, alpha, unit, to_size, coef, task.penalty, least):
                break


def _stacked(states: Sequence[State]) -> State:
    room = max(_LEAST_ROOM, *(len(state.active.factor) for state in states))
    factors = np.empty((len(states), room, room))
    for factor, state in zip(factors, states, strict=True):
        size = state.active.status[0]["n_factored"]
        factor[:size, :size] = state.active.factor[:size, :size]
    coef, residual, actives, workings, screened_slope = zip(*states, strict=True)
    sign, columns, _, reference, status = zip(*actives, strict=True)
    active = ActiveSet(np.array(sign), np.array(columns), factors, np.array(reference), np.array(status))
    working = WorkingSet(*map(np.array, zip(*workings, strict=True)))
    return State(np.array(coef), np.array(residual), active, working, np.array(screened_slope))


def _n_stages(problem: Problem) -> int:
    """0 for a problem that no batch takes."""
    X, n_stages = problem.design.stored, min(problem.n_stages or np.inf, problem.family.most_stages)
    is_small = 0 < X.dense.size < _threads.LEAST_ENTRIES and len(X.weights) <= _MOST_ROWS
    is_plain = n_stages <= WARM_STAGES and problem.family.code != ADAPTIVE and problem.max_iter is None
    return int(n_stages) if is_small and is_plain else 0


class _Batch:
    """Moves the state of the runs' solvers into arrays that they share."""

    def __init__(self, runs: Sequence[Reweighting], solvers: list[list[Newton]]) -> None:
        self._runs, self._solvers, problem = runs, solvers, runs[0].problem
        in_order = [solver for own in solvers for solver in own]
        self._states = _stacked([solver.state for solver in in_order])
        for at, solver in enumerate(in_order):
            solver.state = _state_of(self._states, at)
        slopes, curvatures = np.stack([solver.rows()[1:] for solver in in_order], axis=1)
        self._spare = _Spare(slopes, curvatures, new_scratch(runs[0].X))
        own = {name: np.array([getattr(run.X, name) for run in runs]) for name in ("center", "inverse_sd", "weights")}
        self._tasks = (
            in_order[0]
            .task(runs[0].weights.unit, problem.tol)
            ._replace(X=runs[0].X._replace(**own), y=np.array([run.y for run in runs]))
            ._replace(penalty=np.zeros(own["center"].shape))
        )
        units, to_sizes = zip(*((run.weights.unit.l1, run.weights.to_size) for run in runs), strict=True)
        self._stages = _Stages(problem.family.code, problem.concavity, np.array(units), np.array(to_sizes))
        self._reports = np.empty((len(runs), 3), np.int64)

    @classmethod
    def of(cls, runs: Sequence[Reweighting]) -> "_Batch | None":
        n_stages = _n_stages(runs[0].problem)
        if not (n_stages and all(type(run.last) is Newton and run.last.coef.any() for run in runs)):
            return None  # the first fit has a guard of its own
        if any(len(run.y) * run.lasso_size**2 > LARGE_FACTOR for run in runs):
            return None
        solvers: Any = [run.warm_stages(n_stages) for run in runs]
        return cls(runs, solvers) if all(type(solver) is Newton for own in solvers for solver in own) else None

    def fit(self, alphas: Floats) -> list[int]:
        """Returns the positions of the runs that are left unfinished."""
        _fit(self._tasks, self._states, self._stages, alphas, self._reports, self._spare)
        unfinished = []
        for at, (stage, iterations, is_finished) in enumerate(self._reports.tolist()):
            run = self._runs[at]
            run.convergence.iterations += iterations
            if is_finished:
                run.last = self._solvers[at][stage]
                run.report(alphas[at])
            else:
                unfinished.append(at)
        return unfinished


class Runs(list[Reweighting]):
    """Runs of one problem on different rows, which go down the alphas together."""

    def __init__(self, runs: Sequence[Reweighting]) -> None:
        super().__init__(runs)
        self._batches: dict[int, _Batch | None] = dict.fromkeys(range(0, len(runs), _MOST_FOLDS))

    def fit(self, alphas: Floats, may_fail: bool = False) -> bool:
        """Fit each run at its own alpha. If it `may_fail`, as `Reweighting.explore` does, returns whether none did."""
        unfinished = []
        for first, batch in self._batches.items():
            some = slice(first, first + _MOST_FOLDS)
            batch = batch or _Batch.of(self[some])
            left = batch.fit(alphas[some]) if batch else range(len(alphas[some]))
            self._batches[first] = None if left else batch  # Python may give the solvers other arrays
            unfinished += [first + at for at in left]
        return not unfinished or all(together([_fitting(self[at], float(alphas[at]), may_fail) for at in unfinished]))


def _fitting(run: Reweighting, alpha: float, may_fail: bool) -> Steps[bool]:
    """Lets go of the stages' coefficients: on sparse data, those of all folds would rival X in size."""
    return bool((yield from run.exploring(alpha) if may_fail else run.fitting(alpha)))
