"""Proximal Newton for sparse X with very many short rows: one pass for each step, and no line search.

There, vectors as long as y leave the cache, and `sparse_descent` goes over several of them a dozen times in a step.
"""

import numpy as np

from .._background import awaited_if
from .._compile import Floats, Ints, OneSignature, compiled, inner
from .base import Task
from .columns import Columns
from .duplicates import Probe, without_duplicates
from .lockstep import Steps
from .optimality import IS_CURRENT, NEGLIGIBLE_VIOLATION, known_residual, violation
from .penalty import Penalty
from .short_rows import ShortRows
from .smooth import OVERSHOOT, damping, share_to_keep, slope_on_the_way
from .sparse_descent import SparseDescent
from .sparse_gram import Gram, is_stale, lacks_room, newton_move
from .sparse_pass import evaluate, fill_residual
from .sparse_sweep import sweep_residuals

_LEAST_ROWS, _MOST_IN_A_ROW = 100_000, 12  # fewer rows stay in cache; longer ones make a Hessian too dear
_LEAST_SHARE = 0.6  # of a pass's cost that the model must account for, since a pass reads the other columns too
_ROW_COST, _FULL_COST = 2, 0.25  # in scattered entries: a row's derivatives, and an entry of a full column
_MOST_STEPS, _MOST_TRIALS = 12, 4  # an ordinary solve takes three or four steps, and a step one trial
_RARE = 50.0  # rows within a bandwidth: with fewer, a column's curvature says little of a long move
_LONG_MOVE = 0.1  # in bandwidths: a rare column that goes farther then gets an exact coordinate step
_OF_KKT, _OF_TOL = 0.1, 2.0  # the least violation that damps a rare column, or it would wander where its loss is flat
_LAST = 300  # in tolerances: from there, a step with a fresh Hessian is mostly the last, and needs to make no other
_NEARLY_ZERO = 1e-200  # stands for the coefficient of a column that enters, which needs a sign
_LONG_PASS = 10_000_000  # entries and rows, from which a call can take a quarter of a second


@inner
def _moving(task: Task, coef: Floats, distance: Floats, probe: Probe) -> Ints:
    """The columns in the model, and those that enter it. `distance` is each one's violation."""
    moving, size, is_growing = np.empty(len(coef), np.int64), 0, False
    for j in range(len(coef)):
        is_centre = j == len(coef) - 1 and task.X.inverse_sd[j] > 0.0  # the intercept, which may happen to be 0
        if coef[j] != 0.0 or is_centre or distance[j] > NEGLIGIBLE_VIOLATION * task.tol:
            moving[size], size, is_growing = j, size + 1, is_growing or coef[j] == 0.0
    if is_growing:
        return without_duplicates(task, coef, moving[:size], probe)
    return moving[:size]


@OneSignature
@compiled
def _plan(
    task: Task,
    coef: Floats,
    score: Floats,
    gram: Gram,
    probe: Probe,
    mean: float,
    kkt: float,
    goal: Floats,
    unsure: Ints,
) -> int:
    """Add Newton's step to `goal`, damped so that a rare column moves at most a bandwidth for each row within one.

    Lists the rare columns that move far, and returns their number.
    """
    (X, y, loss, spread, penalty, positive, tol, _), start, distance = task, coef.copy(), np.empty(len(coef))
    for j in range(len(coef)):
        distance[j] = violation(coef[j], score[j], penalty[j], positive)
        start[j] = coef[j] if coef[j] != 0.0 else np.copysign(_NEARLY_ZERO, score[j])
    moving = _moving(task, coef, distance, probe)
    ridges, to_bandwidths = np.full(len(moving), damping(mean, spread, kkt)), np.zeros(len(moving))
    for a, j in enumerate(moving):
        count = X.indptr[j + 1] - X.indptr[j]
        near = count * mean * loss.bandwidth
        if count and near < _RARE:
            to_bandwidths[a] = np.sqrt(len(y) / count) / loss.bandwidth
            ridges[a] += max(distance[j], _OF_KKT * kkt, _OF_TOL * tol) * to_bandwidths[a] / max(near, 1.0)
    move = newton_move(task, gram.hessian, mean, moving, ridges, start, score)
    size = 0
    for a, j in enumerate(moving):
        goal[j] = 0.0 if move[a] == -start[j] else coef[j] + move[a]
        if max(abs(move[a]), distance[j] / mean) * to_bandwidths[a] > _LONG_MOVE:
            unsure[size], size = j, size + 1
    return size


def is_worth_passes(short: ShortRows, X: Columns) -> bool:
    return _LEAST_ROWS <= short.n_rows >= len(X.data) / _MOST_IN_A_ROW


class SparseNewton(SparseDescent):
    """Leaves a solve to coordinate descent if the model has few of X's entries, the Hessian no room, or it is slow.

    Of several equally good fits it may find another, so it is for fits whose coefficients are not shown.
    """

    def _prepare(self) -> None:
        super()._prepare()
        self._mean = 0.0  # of the rows' curvature at `coef`; 0 unless a pass found it
        self._is_long = len(self.X.data) + len(self.y) > _LONG_PASS

    def _residual_of(self, coef: Floats, y: Floats) -> Floats:
        fill_residual(self.X, self._short, y, coef, residual := np.empty(len(y)))
        return residual

    def solve(self, penalty: Penalty, tol: float, max_iter: int) -> Steps[tuple[float, int]]:
        task, done, is_fresh, self._residual = self.task(penalty, tol), 0, False, None
        if not self._has_most_entries() or lacks_room(self._gram.with_room()):
            self._mean = 0.0
        elif not self._mean:
            self._evaluate(task, with_hessian=False)
        while self._mean > 0:
            task = task._replace(penalty=penalty.weights_at(self.coef))
            kkt = known_residual(self.coef, task.penalty, task.positive, self._working)
            if kkt <= tol or done >= max_iter:
                return kkt, done
            if done == _MOST_STEPS or lacks_room(gram := self._gram.with_room()):
                break
            yield None
            if is_stale(gram):
                self._evaluate(task, with_hessian=True)
            else:
                is_fresh, done = not (is_fresh and kkt <= _LAST * tol), done + 1
                goal = awaited_if(self._is_long, self._goal, task, gram, kkt)
                yield from self._approach(task, penalty, goal, is_fresh)
        self._mean = 0.0
        kkt, more = yield from super().solve(penalty, tol, max_iter - done)
        return kkt, done + more

    def _has_most_entries(self) -> bool:
        costs, of_rows = np.diff(self.X.indptr).astype(float), _ROW_COST * len(self.y)
        costs[self._short.full] *= _FULL_COST
        return bool(of_rows + costs @ (self.coef != 0) > _LEAST_SHARE * (of_rows + costs.sum()))

    def _evaluate(self, task: Task, with_hessian: bool) -> None:
        given = task, self._short, self.coef, self._working.score, self._gram.with_room()
        self._mean = awaited_if(self._is_long, evaluate, *given, self._mean if with_hessian else 0.0)
        self._working.status[IS_CURRENT] = True

    def _goal(self, task: Task, gram: Gram, kkt: float) -> Floats:
        goal, unsure = self.coef.copy(), np.empty(len(self.coef), np.int64)
        if count := _plan(task, self.coef, self._working.score, gram, self._probe, self._mean, kkt, goal, unsure):
            sweep_residuals(task, goal, self._residual_of(goal, self.y), unsure[:count])
        return goal

    def _approach(self, task: Task, penalty: Penalty, goal: Floats, with_hessian: bool) -> Steps[None]:
        """Move there, or short of it. If neither will do, stay, with no scores."""
        origin, score, share = self.coef, self._working.score, 1.0
        descent = -slope_on_the_way(origin, score, task.penalty, origin, goal, 1.0)
        for _ in range(_MOST_TRIALS if descent > 0 else 0):
            yield None
            self.coef = goal if share == 1 else origin + share * (goal - origin)
            self._evaluate(task, with_hessian)
            end = slope_on_the_way(self.coef, score, penalty.weights_at(self.coef), origin, goal, -1.0)
            if end <= OVERSHOOT * descent:
                return
            share *= share_to_keep(descent, end)
        self.coef, self._mean = origin, 0.0
        self._working.forget()
