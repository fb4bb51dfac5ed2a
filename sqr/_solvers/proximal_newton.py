"""The default solver on tall data: proximal Newton (Lee, Sun and Saunders, 2014), with a sampled Hessian.

All the time goes on reading X, so an iteration reads it once, and all folds share that pass.
"""

import math

import numpy as np

from .._compile import Floats, Ints, compiled
from .evaluation import Derivatives, Evaluation, Point
from .lockstep import Steps
from .optimality import pull, violation
from .penalty import Penalty
from .smooth import SmoothSolver, damping

_SAMPLE = 100  # rows of the Hessian for each column in the model, at least
_MOST_PASSES = 30  # an ordinary solve takes three or four, and a cold one ten
_OVERSHOOT = 0.6  # a step is cut back if the slope at its end is above this share of the descent at its start
_RATE = 0.03  # about the share of the KKT residual that is left after a step near the solution
_WATCHED = 0.2  # of the KKT residual: a column so close to its penalty is read in the next pass too
_MODEL_TOL = 1e-3  # of the KKT residual: how exactly the quadratic model is minimised


@compiled
def _kkt_residual(coef: Floats, score: Floats, penalty: Floats, positive: bool) -> float:
    worst = 0.0
    for a in range(len(coef)):
        distance = violation(coef[a], score[a], penalty[a], positive)
        worst = max(worst, distance) if distance == distance else np.inf
    return worst


@compiled
def _minimise_model(
    hessian: Floats,
    ridge: float,
    coef: Floats,
    score: Floats,
    penalty: Floats,
    positive: bool,
    tol: float,
    most_cycles: int,
) -> None:
    """Coordinate descent on the quadratic model. Updates `coef`, and `score` to the model's."""
    for _ in range(most_cycles):
        worst = 0.0
        for a in range(len(coef)):
            distance = violation(coef[a], score[a], penalty[a], positive)
            if distance <= 0.1 * tol:
                continue
            worst, bend = max(worst, distance), hessian[a, a] + ridge
            free = coef[a] + score[a] / bend
            new = math.copysign(max(pull(free, penalty[a], positive) - penalty[a] / bend, 0.0), free)
            move, coef[a] = new - coef[a], new
            for b in range(len(coef)):
                score[b] -= move * hessian[a, b]
            score[a] -= move * ridge
        if worst <= tol:
            return


class ProximalNewton(SmoothSolver):
    """Gives up if a solve takes many passes, as it does on nearly collinear columns or with few rows near the fit."""

    def _prepare(self) -> None:
        self._at: Derivatives | None = None  # at `coef`; between solves, of all columns
        self._everything = np.arange(len(self.coef))
        self._curvature = 1 / (self.spread + self.loss.bandwidth)  # its mean, as last seen; at first a guess

    def solve(self, penalty: Penalty, tol: float, max_iter: int) -> Steps[tuple[float, int]]:
        at, passes, done = self._at or (yield from self._evaluate(self.coef, self._everything, 0)), 0, 0
        while True:
            kkt = _kkt_residual(at.coef[at.columns], at.score, penalty.l1[at.columns], penalty.positive)
            self.has_given_up = passes >= _MOST_PASSES and kkt > tol
            if kkt <= tol or done >= max_iter or kkt == np.inf or self.has_given_up:
                if at.is_whole:
                    self._at, self.coef, self._working.score[:] = at, at.coef, at.score
                    return kkt, done
                at, passes = (yield from self._evaluate(at.coef, self._everything, passes)), passes + 1
                continue
            goal, near = self._newton_point(at, penalty, kkt)
            columns = self._everything if kkt * _RATE <= tol else near
            move, step, done = goal - at.coef, 1.0, done + 1
            start = _slope(at, penalty.l1, move, is_leaving=True)
            while True:
                trial = yield from self._evaluate(goal if step == 1 else at.coef + step * move, columns, passes)
                passes, end = passes + 1, _slope(trial, penalty.l1, move, is_leaving=False)
                if end <= -_OVERSHOOT * start or not start < 0 or passes >= _MOST_PASSES:
                    break
                step *= min(start / (start - end), 0.5)
            at = trial if passes < _MOST_PASSES else at

    def _newton_point(self, at: Derivatives, penalty: Penalty, kkt: float) -> tuple[Floats, Ints]:
        """The minimum of the quadratic model, and the columns that are in it or close to entering."""
        coef, score, own = at.coef[at.columns], at.score.copy(), penalty.l1[at.columns]
        was_in, ridge = coef != 0, damping(at.curvature, max(self.spread, self.loss.bandwidth), kkt)
        most_cycles = len(self.y) // len(coef)  # costs what a pass does
        _minimise_model(at.hessian, ridge, coef, score, own, penalty.positive, _MODEL_TOL * kkt, most_cycles)
        goal = at.coef.copy()
        goal[at.columns] = coef
        return goal, at.columns[was_in | (coef != 0) | (np.abs(score) > own - _WATCHED * kkt)]

    def _evaluate(self, coef: Floats, columns: Ints, passes: int) -> Steps[Derivatives]:
        """The sample costs less than the pass at first, and doubles with each pass of a slow solve."""
        sample = max(len(self.y) / (len(columns) + 1), _SAMPLE * int(np.count_nonzero(coef))) * 2.0 ** max(
            passes - 2, 0
        )
        residual = self.residual if len(columns) == len(coef) else self.residual[:0]
        point = Point(self.X, self.y, coef, np.flatnonzero(coef), columns, float(self._curvature / sample), residual)
        yield (evaluation := Evaluation(point, self.loss))
        assert evaluation.result is not None
        self._curvature = evaluation.result.curvature
        return evaluation.result


def _slope(at: Derivatives, penalty: Floats, move: Floats, is_leaving: bool) -> float:
    """Of the objective along `move`, just after the point or just before it."""
    moving = move[at.columns] != 0
    columns = at.columns[moving]
    coef, move = at.coef[columns], move[columns]
    sign = np.where(coef != 0, np.sign(coef), np.sign(move if is_leaving else -move))
    return float((penalty[columns] * sign - at.score[moving]) @ move)
