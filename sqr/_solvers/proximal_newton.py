"""The default solver on tall data: proximal Newton (Lee, Sun and Saunders, 2014), with a sampled Hessian.

All the time goes on reading X, so an iteration reads it once, and all folds share that pass.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from .._compile import Floats, Ints, compiled
from .base import Solver
from .coarse import TINY, USUAL_ERROR
from .evaluation import Derivatives, Evaluation, Point
from .lockstep import Steps
from .optimality import NEGLIGIBLE_VIOLATION, feasible_score, violation
from .penalty import Penalty
from .smooth import SmoothSolver, damping

_SAMPLE = 100  # rows of the Hessian for each column in the model, at least
_HEAVY_TAILS = 8  # times as many, if columns have entries too far out for the 16-bit copy: a few rows then weigh much
_MOST_PASSES = 30  # an ordinary solve takes three or four, and a cold one ten
_QUICK_PASSES = 5  # after so many, the Hessian may be what slows the solve
_OVERSHOOT = 0.6  # a step is cut back if the slope at its end is above this share of the descent at its start
_RATE = 1.0  # times columns / sqrt(rows): the sample's error, and so the share of the KKT residual that a step leaves
_WATCHED = 0.2  # of the KKT residual: a column so close to its penalty is read in the next pass too
# Early passes read only the 16-bit copy: if its steps are so fine, in standard deviations, the KKT residual was so far
# above what rounding adds, and the solve has taken fewer passes than the last number.
_FINE_STEP, _ROUNDED_KKT, _ROUNDED_PASSES = 1e-3, 3e-5, 10
_DOUBT_MARGIN = 1.1  # over the largest error so far, which varies a little from pass to pass
_COLLINEAR = 1e-10  # of a Hessian's trace: what is added to its diagonal before a regression
_MODEL_TOL = 1e-3  # of the KKT residual: how exactly the quadratic model is minimised


@compiled
def _violations(coef: Floats, score: Floats, error: Floats, penalty: Floats, positive: bool) -> Floats:
    """The most that each can be."""
    result = np.empty(len(coef))
    for a in range(len(coef)):
        low, high = score[a] - error[a], score[a] + error[a]
        distance = max(violation(coef[a], low, penalty[a], positive), violation(coef[a], high, penalty[a], positive))
        result[a] = distance if distance == distance else np.inf
    return result


def _violations_at(at: Derivatives, penalty: Penalty) -> Floats:
    return _violations(at.coef[at.columns], at.score, at.error, penalty.l1[at.columns], penalty.positive)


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
            if distance <= NEGLIGIBLE_VIOLATION * tol:
                continue
            worst, diagonal = max(worst, distance), hessian[a, a] + ridge
            free = coef[a] + score[a] / diagonal
            new = math.copysign(max(feasible_score(free, penalty[a], positive) - penalty[a] / diagonal, 0.0), free)
            move, coef[a] = new - coef[a], new
            for b in range(len(coef)):
                score[b] -= move * hessian[a, b]
            score[a] -= move * ridge
        if worst <= tol:
            return


class _Anchor:
    """A fit with exact residuals. A rounded pass starts from them, so that only the move from there is rounded."""

    fit: tuple[Floats, Floats] | None = None  # its coefficients and residuals


def _with_block(whole: Derivatives, part: Derivatives) -> Floats:
    """A Hessian that has the part's entries, and the whole's regression of the other columns on those.

    Unlike a plain patchwork, it stays positive semidefinite.
    """
    if len(part.columns) == len(whole.columns):
        return part.hessian
    old = whole.hessian * (part.curvature / whole.curvature if whole.curvature else 1.0)
    rows = old[part.columns]
    block = rows[:, part.columns]
    slopes = np.linalg.solve(block + (_COLLINEAR * block.trace() or 1.0) * np.eye(len(block)), rows)
    return old + slopes.T @ (part.hessian - block) @ slopes


class ProximalNewton(SmoothSolver):
    """Gives up if a solve takes many passes, as it does on nearly collinear columns or with few rows near the fit."""

    def _prepare(self) -> None:
        self._anchor = _Anchor()  # the stages share it
        self._at: Derivatives | None = None  # at `coef`; between solves, of all columns
        self._steps = self.X.step * self.X.inverse_sd  # of the 16-bit copy, in standard deviations
        self._doubt = USUAL_ERROR / 2  # a screening's error in steps, or more
        self._is_coarse_enough = bool(self._steps.max() < _FINE_STEP)
        self._everything = np.arange(len(self.coef))
        self._curvature = 1 / (self.spread + self.loss.bandwidth)  # its mean, as last seen; at first a guess

    def start_from_best(self, stages: Sequence[Solver], penalty: Penalty) -> None:
        known = [(stage, stage._at) for stage in (self, *stages) if isinstance(stage, ProximalNewton) and stage._at]
        if known and (best := min(known, key=lambda pair: _violations_at(pair[1], penalty).max())[0]) is not self:
            self._at, self.coef, self._curvature, self._residual = best._at, best.coef, best._curvature, best._residual

    def rest(self) -> None:
        self._residual = None

    def fork(self) -> Self:
        """The residuals are shared, since they are never overwritten."""
        residual, self._residual = self._residual, None
        other = super().fork()
        self._residual = other._residual = residual
        return other

    def solve(self, penalty: Penalty, tol: float, max_iter: int) -> Steps[tuple[float, int]]:
        at, passes, done = self._at or (yield from self._evaluate(self.coef, np.flatnonzero(self.coef), True, 0)), 0, 0
        whole = at
        while True:
            whole = at if at.is_whole else whole
            kkt = float(_violations_at(at, penalty).max())
            self.has_given_up = passes >= _MOST_PASSES and kkt > tol
            if kkt <= tol or done >= max_iter or kkt == np.inf or self.has_given_up:
                if at.is_whole:
                    self._at, self.coef, self._working.score[:] = at, at.coef, at.score
                    return kkt, done
                near = self._with_doubtful(at.columns, whole, penalty)
                at = yield from self._evaluate(at.coef, near, True, passes, 0.0, _with_block(whole, at))
                passes += 1
                continue
            # A screening's error is mostly far below its bound, so the bound would misjudge how near the end is.
            likely = max(float(_violations_at(replace(at, error=0 * at.error), penalty).max()), tol)
            goal, near = self._newton_point(at, penalty, likely)
            if is_last := likely * _RATE * len(near) <= tol * math.sqrt(len(self.y)):
                near = self._with_doubtful(near, whole, penalty)
            hessian = _with_block(whole, at) if is_last and not at.is_whole else None  # so short a step keeps it
            move, step, done = goal - at.coef, 1.0, done + 1
            start = _slope(at, penalty.l1, move, is_leaving=True)
            # So near the end, rounded scores may promise a descent that no step, however short, would confirm.
            is_unsure = likely <= _ROUNDED_KKT and (at.is_rough or at.error[move[at.columns] != 0].any())
            while True:
                coef = goal if step == 1 else at.coef + step * move
                trial = yield from self._evaluate(coef, near, is_last, passes, likely, hessian)
                passes, end = passes + 1, _slope(trial, penalty.l1, move, is_leaving=False)
                if end <= -_OVERSHOOT * start or not start < 0 or is_unsure or passes >= _MOST_PASSES:
                    break
                step *= min(start / (start - end), 0.5)
            at, self._residual = (trial, self._residual) if passes < _MOST_PASSES else (at, None)

    def _with_doubtful(self, near: Ints, whole: Derivatives, penalty: Penalty) -> Ints:
        """A column that a screening is unlikely to clear would cost two more passes. Uneven weights widen its error."""
        self._doubt = max(self._doubt, _DOUBT_MARGIN * (whole.error / (self._steps + TINY)).max())
        is_near = np.abs(whole.score) + self._doubt * self._steps > penalty.l1
        is_near[near] = True
        return np.flatnonzero(is_near)

    def _newton_point(self, at: Derivatives, penalty: Penalty, kkt: float) -> tuple[Floats, Ints]:
        """The minimum of the quadratic model, and the columns that are in it or close to entering."""
        coef, score, own = at.coef[at.columns], at.score.copy(), penalty.l1[at.columns]
        was_in, ridge = coef != 0, damping(at.curvature, max(self.spread, self.loss.bandwidth), kkt)
        most_cycles = len(self.y) // len(coef)  # costs what a pass does
        _minimise_model(at.hessian, ridge, coef, score, own, penalty.positive, _MODEL_TOL * kkt, most_cycles)
        goal = at.coef.copy()
        goal[at.columns] = coef
        return goal, at.columns[was_in | (coef != 0) | (np.abs(score) + at.error > own - _WATCHED * kkt)]

    def _evaluate(
        self, coef: Floats, near: Ints, is_whole: bool, passes: int, kkt: float = 0.0, hessian: Floats | None = None
    ) -> Steps[Derivatives]:
        """Unless the `hessian` is known, it is sampled: one entry of X for each row, as they are dear out of order.

        The sample doubles in a slow solve.
        """
        columns = self._everything if is_whole else near
        per_column = _SAMPLE if self._is_coarse_enough else _HEAVY_TAILS * _SAMPLE
        sample = max(len(self.y) / (len(columns) + 1), per_column * int(np.count_nonzero(coef)))
        sample *= 2.0 ** max(passes - _QUICK_PASSES, 0)
        may_round = self._is_coarse_enough and passes < _ROUNDED_PASSES
        is_rough = may_round and not is_whole and kkt > _ROUNDED_KKT
        has_all = len(columns) == len(coef) and not is_rough
        self._residual = None  # other stages may share it, so it is never overwritten
        if has_all:
            self._anchor.fit = None
        residual = np.empty(len(self.y) if has_all else 0)
        y, rest, exact = self.y, coef, near[:0] if is_rough else near
        if is_rough and self._anchor.fit:
            y, rest = self._anchor.fit[1], coef - self._anchor.fit[0]
        threshold = float(self._curvature / sample) if hessian is None else np.inf
        point = Point(self.X, y, rest, np.flatnonzero(rest), exact, may_round, columns, threshold, residual)
        yield (evaluation := Evaluation(point, self.loss))
        result = evaluation.result
        assert result is not None
        result = replace(result, coef=coef, hessian=result.hessian if hessian is None else hessian)
        self._curvature = result.curvature
        if has_all:
            self._residual, self._anchor.fit = residual, (coef, residual)
        return replace(result, error=np.zeros(len(columns)), is_rough=True) if is_rough else result


def _slope(at: Derivatives, penalty: Floats, move: Floats, is_leaving: bool) -> float:
    """Of the objective along `move`, just after the point or just before it."""
    moving = move[at.columns] != 0
    columns = at.columns[moving]
    coef, move = at.coef[columns], move[columns]
    sign = np.where(coef != 0, np.sign(coef), np.sign(move if is_leaving else -move))
    return float((penalty[columns] * sign - at.score[moving]) @ move)
