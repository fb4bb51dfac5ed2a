"""Algorithm 1 in compiled code, for the folds of a batch and several alphas."""

import math
from typing import Any, NamedTuple

import numpy as np

from . import _threads
from ._compile import Floats, Ints, compiled_leaf, inlined, inner_leaf, zero
from ._penalties import reweight
from ._solvers.active_set import ActiveSet, active_residual
from ._solvers.base import Task
from ._solvers.columns import Columns
from ._solvers.line_search import Rows
from ._solvers.newton_loop import FINISHED, Scratch, State, entries_read, solve_in
from ._solvers.optimality import WorkingSet
from ._solvers.penalty import KINK, Elastic

_MOST_ITERATIONS = 100  # of one solve; an ordinary one takes under ten


class Reach(NamedTuple):
    """How far to go: so many `alphas`, and until the folds' Lasso has a mean `size`; or until it has `most_size`."""

    alphas: int = 1
    size: float = 0.0
    most_size: float = math.inf


class Fitted(NamedTuple):
    """The arrays have a row for each alpha."""

    residuals: Floats  # of the folds' watched rows, end to end
    sizes: Ints  # of each fold's first and last stage


class Watched(NamedTuple):
    rows: Ints
    starts: Ints  # of each fold's rows, and then their end


class Stages(NamedTuple):
    """How the weights follow from alpha and the stage before. The arrays have a row for each fold."""

    family: int
    concavity: float
    unit: Floats
    to_size: Floats


class Spare(NamedTuple):
    slopes: Floats  # this and the next have a row for each stage of each fold, and are kept from one call to the next
    curvatures: Floats
    last_stages: Ints  # of each fold
    scratch: Scratch


# The next two return views that count no references, so in compiled code only a leaf may call them.
@inlined
def _task_of(stack: Any, fold: int) -> Task:
    X = stack.X
    own = X.center[fold], X.inverse_sd[fold], X.weights[fold]
    columns = Columns(X.dense, X.coarse, X.step, X.data, X.indices, X.indptr, own[0], own[1], own[2])
    y, penalty = stack.y[fold], stack.penalty[fold]
    elastic = Elastic(penalty, stack.elastic.ridge)
    return Task(columns, y, stack.loss, stack.spread, penalty, stack.positive, stack.tol, elastic)


@inlined
def state_of(stack: Any, at: int) -> State:
    a, w = stack.active, stack.working
    active = ActiveSet(a.sign[at], a.columns[at], a.factor[at], a.reference[at], a.status[at])
    working = WorkingSet(w.score[at], w.error[at], w.listed[at], w.status[at])
    return State(stack.coef[at], stack.residual[at], active, working, stack.screened_slope[at])


@inner_leaf
def _copy_row(stack: Any, at: int) -> None:
    row, before = stack[at], stack[at - 1]
    for i in range(len(row)):
        row[i] = before[i]


@inlined
def _follow(states: Any, spare: Spare, at: int) -> None:
    """Move a stage to where the one before it is."""
    active, working = states.active, states.working
    for floats in (states.coef, states.residual, spare.slopes, spare.curvatures, active.sign, active.reference):
        _copy_row(floats, at)
    for floats in (working.score, working.error):
        _copy_row(floats, at)
    for ints in (active.columns, working.listed, working.status):
        _copy_row(ints, at)
    _copy_row(states.screened_slope, at)
    _copy_row(active.status, at)
    for a in range(active.status[at, 0].n_factored):
        for b in range(a, active.status[at, 0].n_factored):
            active.factor[at, a, b] = active.factor[at - 1, a, b]


@inlined
def _record(state: State, stage: int, rows: Ints, residuals: Floats, sizes: Ints) -> None:
    size = 0
    for j in range(len(state.coef)):
        size += state.coef[j] != 0.0
    sizes[0], sizes[1] = sizes[0] if stage > 0 else size, size
    for a in range(len(rows)):
        residuals[a] = state.residual[np.uint64(rows[a])]


@compiled_leaf
def fit_folds(
    tasks: Any,
    states: Any,
    stages: Stages,
    spare: Spare,
    watched: Watched,
    alphas: Floats,
    reach: Reach,
    done: int,
    out: Fitted,
) -> tuple[int, bool]:
    """Go on after so many fits are `done`, fold by fold. Returns their new number, and False if the next one failed.

    `tasks` is a `Task` with a row for each fold, and `states` a `State` with one for each of their stages.
    """
    count, least, entries, moved = len(stages.unit), KINK * tasks.positive, 0, 0.0
    n_stages, may_screen = len(states.coef) // count, count > 0  # a literal would compile the solver again
    for position in range(done, len(alphas) * count):
        level, fold = position // count, position % count
        size = 0.0
        for other in range(count if level and not fold else 0):
            size += out.sizes[level - 1, other, 0] / count
        has_reached = level and not fold and (size > reach.most_size or (level >= reach.alphas and size >= reach.size))
        if has_reached or entries > _threads.ENTRIES_PER_CALL:
            return position, True
        task, alpha, unit, first = _task_of(tasks, fold), alphas[level], stages.unit[fold], fold * n_stages
        start, stop = watched.starts[fold], watched.starts[fold + 1]
        # Stage -1 bars all penalised columns. Else they could enter while the intercept is on its way, and not leave.
        for stage in range(0 if states.active.status[first, 0].n_active else -1, n_stages):
            for j in range(len(unit) - 1 if stage <= 0 else 0):
                task.penalty[j] = np.inf if stage and unit[j] else max(alpha * unit[j], least)
            at = first + max(stage, 0)
            state = state_of(states, at)
            coef, _, active, working, _ = state
            if stage > 0 and moved < active_residual(active, coef, working.score, task.penalty, task.positive):
                _follow(states, spare, at)
            rows = Rows(state.residual, spare.slopes[at], spare.curvatures[at])
            outcome, kkt, steps = solve_in(task, state, rows, _MOST_ITERATIONS + zero(), may_screen, spare.scratch)
            if outcome != FINISHED or kkt > task.tol:
                return position, False
            entries += entries_read(task.X, state.working, steps)
            spare.last_stages[fold] = stage
            _record(state, stage, watched.rows[start:stop], out.residuals[level, start:stop], out.sizes[level, fold])
            if 0 <= stage < n_stages - 1:
                to_size = stages.to_size[fold]
                moved = reweight(stages.family, stages.concavity, alpha, unit, to_size, coef[:-1], task.penalty, least)
                if not moved:
                    break
    return len(alphas) * count, True
