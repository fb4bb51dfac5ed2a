"""The default solver on tall data: proximal Newton (Lee, Sun and Saunders, 2014), with a sampled Hessian.

All the time goes on reading X, so an iteration reads it once, and all folds share that pass. The gradient is exact.
The Hessian comes from rows drawn in proportion to their curvature (Xu, Yang, Roosta, Re and Mahoney, 2016).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._compile import Floats, Ints, compiled
from .._kernels import Loss, derivatives
from .._threads import each, pieces
from .cholesky import BLOCK_ROWS, add_rows, new_block
from .columns import Columns, combine_rows, correlate_rows, total
from .lockstep import Pass, Steps
from .optimality import violation
from .smooth import SmoothSolver, damping

_BLOCK = 1024  # rows whose residuals, slopes and scores are found while they are in the nearest caches
_SHARED = 800_000  # entries that stay in the last cache while all the folds read them
_UNIFORMS = np.random.default_rng(0).random(_BLOCK)
_SAMPLE = 100  # rows of the Hessian for each column in the model, at least
_MOST_PASSES = 30  # an ordinary solve takes three or four, and a cold one ten
_OVERSHOOT = 0.6  # a step is cut back if the slope at its end is above this share of the descent at its start
_RATE = 0.03  # about the share of the KKT residual that is left after a step near the solution
_WATCHED = 0.2  # of the KKT residual: a column so close to its penalty is read in the next pass too
_MODEL_TOL = 1e-3  # of the KKT residual: how exactly the quadratic model is minimised


@compiled
def _evaluate(
    X: Columns,
    loss: Loss,
    y: Floats,
    coef: Floats,
    support: Ints,
    columns: Ints,
    threshold: float,
    first: int,
    stop: int,
    residual: Floats,
) -> tuple[Floats, Floats, float]:
    """Those rows' part of the scores, of the Hessian's upper triangle, and of the mean curvature.

    A row enters the Hessian with chance curvature / threshold. `residual` is filled in, unless it is empty.
    """
    size, block, mean = len(columns), new_block(len(columns)), 0.0
    score, hessian, part = np.zeros(size), np.zeros((size + 3, size + 3)), np.empty(len(coef))
    rows, roots, count = np.empty(_BLOCK + BLOCK_ROWS, np.int64), np.empty(_BLOCK + BLOCK_ROWS), np.int64(0)
    scratch = np.empty((3, _BLOCK))
    for start in range(first, stop, _BLOCK):
        end = min(start + _BLOCK, stop)
        r = residual[start:end] if len(residual) else scratch[0, : end - start]
        slope, curvature, response = scratch[1, : len(r)], scratch[2, : len(r)], y[start:end]
        combine_rows(X, support, coef, r, start)
        for i in range(len(r)):
            r[i] = response[i] - r[i]
        derivatives(loss, r, X.weights[start:end], slope, curvature)
        correlate_rows(X, columns, slope, part, start)
        for a in range(size):
            score[a] += part[columns[a]]
        mean += total(curvature)
        drawn = np.uint64(count)
        for i in range(len(r)):
            rows[drawn] = start + i
            drawn += np.uint64(curvature[i] > threshold * _UNIFORMS[i])
        for at in range(count, np.int64(drawn)):
            roots[at] = math.sqrt(max(curvature[rows[at] - start], threshold))
        count = np.int64(drawn)
        while count >= BLOCK_ROWS or (count and end == stop):
            left = max(count - BLOCK_ROWS, 0)
            add_rows(X, columns, rows[left:], roots[left:], count - left, block, hessian)
            count = left
    return score, hessian, mean


@dataclass
class _Evaluation(Pass):
    """The scores and the Hessian of some columns, at one point."""

    solver: "ProximalNewton | None"
    coef: Floats
    columns: Ints
    threshold: float

    def __post_init__(self) -> None:
        size = len(self.columns)
        self.score, self.hessian, self.curvature = np.zeros(size), np.zeros((size, size)), 0.0
        self._support = np.flatnonzero(self.coef)

    @property
    def is_whole(self) -> bool:
        return len(self.columns) == len(self.coef)

    def _on(self, rows: slice) -> tuple[Floats, Floats, float]:
        assert self.solver is not None
        X, loss, y, residual = self.solver.X, self.solver.loss, self.solver.y, self.solver.residual
        kept = residual if self.is_whole else residual[:0]
        return _evaluate(
            X, loss, y, self.coef, self._support, self.columns, self.threshold, rows.start, rows.stop, kept
        )

    @classmethod
    def make(cls, requests: Sequence[Self]) -> None:
        assert requests[0].solver is not None
        n, widest = len(requests[0].solver.y), max(len(request.columns) for request in requests)
        shares = pieces(n, (_SHARED // (widest + 10) // _BLOCK + 1) * _BLOCK)
        for parts in each(lambda rows: [request._on(rows) for request in requests], shares):
            for request, (score, hessian, curvature) in zip(requests, parts, strict=True):
                request.score += score
                request.hessian += hessian[:-3, :-3]
                request.curvature += curvature
        for request in requests:
            request.hessian, request.solver = np.triu(request.hessian) + np.triu(request.hessian, 1).T, None


@compiled
def _kkt_residual(coef: Floats, score: Floats, penalty: Floats) -> float:
    worst = 0.0
    for a in range(len(coef)):
        distance = violation(coef[a], score[a], penalty[a])
        worst = max(worst, distance) if distance == distance else np.inf
    return worst


@compiled
def _minimise_model(
    hessian: Floats, ridge: float, coef: Floats, score: Floats, penalty: Floats, tol: float, most_cycles: int
) -> None:
    """Coordinate descent on the quadratic model. Updates `coef`, and `score` to the model's."""
    for _ in range(most_cycles):
        worst = 0.0
        for a in range(len(coef)):
            distance = violation(coef[a], score[a], penalty[a])
            if distance <= 0.1 * tol:
                continue
            worst, bend = max(worst, distance), hessian[a, a] + ridge
            free = coef[a] + score[a] / bend
            new = math.copysign(max(abs(free) - penalty[a] / bend, 0.0), free)
            move, coef[a] = new - coef[a], new
            for b in range(len(coef)):
                score[b] -= move * hessian[a, b]
            score[a] -= move * ridge
        if worst <= tol:
            return


class ProximalNewton(SmoothSolver):
    """Gives up if a solve takes many passes, as it does on nearly collinear columns or with few rows near the fit."""

    def _prepare(self) -> None:
        self._at: _Evaluation | None = None  # at `coef`; between solves, of all columns
        self._everything = np.arange(len(self.coef))
        self._curvature = 1 / (self.spread + self.loss.bandwidth)  # its mean, as last seen; at first a guess

    def solve(self, penalty: Floats, tol: float, max_iter: int) -> Steps[tuple[float, int]]:
        at, passes, done = self._at or (yield from self._evaluate(self.coef, self._everything, 0)), 0, 0
        while True:
            kkt = _kkt_residual(at.coef[at.columns], at.score, penalty[at.columns])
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
            start = _slope(at, penalty, move, is_leaving=True)
            while True:
                trial = yield from self._evaluate(goal if step == 1 else at.coef + step * move, columns, passes)
                passes, end = passes + 1, _slope(trial, penalty, move, is_leaving=False)
                if end <= -_OVERSHOOT * start or not start < 0 or passes >= _MOST_PASSES:
                    break
                step *= min(start / (start - end), 0.5)
            at = trial if passes < _MOST_PASSES else at

    def _newton_point(self, at: _Evaluation, penalty: Floats, kkt: float) -> tuple[Floats, Ints]:
        """The minimum of the quadratic model, and the columns that are in it or close to entering."""
        coef, score, own = at.coef[at.columns], at.score.copy(), penalty[at.columns]
        was_in, ridge = coef != 0, damping(at.curvature, max(self.spread, self.loss.bandwidth), kkt)
        most_cycles = len(self.y) // len(coef)  # costs what a pass does
        _minimise_model(at.hessian, ridge, coef, score, own, _MODEL_TOL * kkt, most_cycles)
        goal = at.coef.copy()
        goal[at.columns] = coef
        return goal, at.columns[was_in | (coef != 0) | (np.abs(score) > own - _WATCHED * kkt)]

    def _evaluate(self, coef: Floats, columns: Ints, passes: int) -> Steps[_Evaluation]:
        """The sample costs less than the pass at first, and doubles with each pass of a slow solve."""
        sample = max(len(self.y) / (len(columns) + 1), _SAMPLE * np.count_nonzero(coef)) * 2.0 ** max(passes - 2, 0)
        evaluation = _Evaluation(self, coef, columns, self._curvature / sample)
        yield evaluation
        self._curvature = evaluation.curvature
        return evaluation


def _slope(at: _Evaluation, penalty: Floats, move: Floats, is_leaving: bool) -> float:
    """Of the objective along `move`, just after the point or just before it."""
    moving = move[at.columns] != 0
    columns = at.columns[moving]
    coef, move = at.coef[columns], move[columns]
    sign = np.where(coef != 0, np.sign(coef), np.sign(move if is_leaving else -move))
    return float((penalty[columns] * sign - at.score[moving]) @ move)
