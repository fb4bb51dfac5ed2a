"""Steps for many active columns, with no factor: memoryless BFGS on those columns (Nocedal and Wright, 2006, 7.2).

If the columns are far from dependent, that takes two or three times as many steps as Newton's method. But each only
reads them twice, whereas most of a large factor's cost is in the columns that come and go.
"""

from typing import NamedTuple

import numpy as np

from .._compile import Floats, OneSignature, compiled_leaf, inlined
from .._lanes import unsigned
from .._threads import ENTRIES_PER_CALL
from .active_set import ActiveSet, activate
from .base import Task
from .integer_moves import combine_in_integers, cut_to_integers
from .line_search import Rows
from .lockstep import Steps
from .newton_loop import Scratch, State, entries_per_iteration, scratch_for, take_step
from .optimality import COUNT, IS_CURRENT, violation
from .penalty import ridge_of
from .rough_steps import from_rough, to_rough
from .smooth import is_narrow

_LEAST_COSINE = 0.05  # of the last move and the scores' fall, on the active columns: with less, they teach nothing
_LEAST_ROWS = 0.9  # within the kernel's reach, for each column: with fewer, the Hessian is all but singular
# A solve with a factor costs about as much as so many of these steps, and more with columns squared over rows.
_LEAST_BUDGET, _BUDGET_GROWTH = 40, 0.5
_USUAL_FALL = 1e-4  # of the KKT residual, in such a solve
_TRIAL = 0.3  # of the budget: the first steps settle which columns are active, and say little of the pace
_MOST_PER_CALL = 12  # steps, after which the pace is judged
# A solve's first working set misses columns that will enter. They show once the KKT residual has fallen so far.
_FIRST_FALL, _FAR = 0.07, 100  # the second is in tolerances: from nearer, one working set will do

_HALFWAY = 3  # in tolerances: after a higher target, the check is unlikely to be the last


class _LastStep(NamedTuple):
    """The columns are in the working set's order."""

    move: Floats
    fall: Floats  # of the scores
    gain: Floats  # one number: the inverse of the curvature, in the directions that the step says nothing of


@inlined
def _plan(task: Task, state: State, last: _LastStep, move: Floats, descent: Floats) -> None:
    """A coefficient that would pass zero stops there. If that spoils the move, the scores' own direction is taken."""
    coef, sign, working, penalty, kinks = state.coef, state.active.sign, state.working, task.penalty, task.elastic.l1
    columns = unsigned(working.listed[: working.status[COUNT]])
    bend = move_size = fall_size = along_move = along_fall = of_move = of_fall = 0.0
    for a, j in enumerate(columns):
        descent[a] = working.score[j] - penalty[j] * sign[j] if sign[j] != 0.0 else 0.0
        moved, fell = last.move[a] * abs(sign[j]), last.fall[a] * abs(sign[j])
        bend, move_size, fall_size = bend + moved * fell, move_size + moved * moved, fall_size + fell * fell
        along_move, along_fall = along_move + moved * descent[a], along_fall + fell * descent[a]
    if bend > _LEAST_COSINE * np.sqrt(move_size) * np.sqrt(fall_size) > 0.0:
        last.gain[0] = bend / fall_size
        of_move, of_fall = 2.0 * along_move / bend - along_fall / fall_size, -along_move / fall_size
    for _ in range(2):
        slope = 0.0
        for a, j in enumerate(columns):
            wanted = (last.gain[0] * descent[a] + of_move * last.move[a] + of_fall * last.fall[a]) * abs(sign[j])
            move[j] = -coef[j] if kinks[j] > 0.0 and (coef[j] + wanted) * sign[j] < 0.0 else wanted
            slope -= descent[a] * move[j]
        if slope < 0.0:
            return
        of_move = of_fall = 0.0


@inlined
def _drop_zeros(active: ActiveSet, coef: Floats) -> None:
    status, size = active.status[0], 0
    for j in unsigned(active.columns[: status.n_active]):
        active.columns[size] = j
        active.sign[j] *= coef[j] != 0.0
        size += coef[j] != 0.0
    status.n_active = size


@compiled_leaf
def _take_steps(task: Task, state: State, rows: Rows, last: _LastStep, most: int, scratch: Scratch) -> int:
    """Up to so many, or until the working set meets its target. Returns their number."""
    (X, _, loss, spread, penalty, positive, _, elastic), (coef, _, active, working, _) = task, state
    status, score, columns, done = active.status[0], working.score, unsigned(working.listed[: working.status[COUNT]]), 0
    status.n_factored, status.staleness = 0, np.inf
    if status.is_rough:
        to_rough(loss, X.weights, rows, scratch.rough)
    while done < most and status.kkt > status.target:
        activate(X, active, coef, working, penalty, positive)
        _plan(task, state, last, scratch.move, scratch.compact)
        if status.is_rough:
            cut_to_integers(X, active.columns[: status.n_active], coef, scratch.move)
        for a, j in enumerate(columns):
            last.fall[a] = score[j]
        step, kkt = take_step(task, state, rows, scratch, combine_in_integers, np.inf), 0.0
        for a, j in enumerate(columns):
            last.move[a], last.fall[a] = step * scratch.move[j], last.fall[a] - score[j]
            last.fall[a] += ridge_of(elastic.ridge, j) * last.move[a]
            kkt = max(kkt, violation(coef[j], score[j], penalty[j], positive))
        _drop_zeros(active, coef)
        status.kkt, done = kkt, done + 1
    if status.is_rough:
        from_rough(loss, X.weights, scratch.rough, rows)
    working.status[IS_CURRENT] = False
    status.has_drifted |= is_narrow(loss, spread)
    return done


_take_steps_unchecked = OneSignature(_take_steps)


def descend(task: Task, state: State, rows: Rows, is_first: bool) -> Steps[bool]:
    """Bring the working set to its target, or only nearer if it `is_first`. False if a factor would be quicker."""
    status, size, curvature = state.active.status[0], np.count_nonzero(state.coef != 0), float(rows.curvature.sum())
    reached = 1 / np.square(rows.curvature / curvature).sum() if curvature > 0 else 0  # Kish's count of rows
    if not (reached > _LEAST_ROWS * size or (reached and len(task.elastic.ridge))):
        return False
    budget, done, first = _LEAST_BUDGET + _BUDGET_GROWTH * size * size / len(task.y), 0, float(status["kkt"])
    if is_first and first > _FAR * task.tol:
        status["target"] = max(status["target"], _FIRST_FALL * first)
    move, fall = np.zeros((2, len(state.working.columns)))
    last = _LastStep(move, fall, np.array([1 / curvature]))
    per_call = min(ENTRIES_PER_CALL // entries_per_iteration(task.X, state.working) + 1, _MOST_PER_CALL)
    while True:
        done += _take_steps_unchecked(task, state, rows, last, per_call, scratch_for(task.X))
        if status["kkt"] <= status["target"]:
            status["is_halfway"] = status["is_rough"] and status["target"] > _HALFWAY * task.tol
            return True
        if done >= _TRIAL * budget and not status["kkt"] < first * _USUAL_FALL ** (done / budget):
            return False
        yield None
