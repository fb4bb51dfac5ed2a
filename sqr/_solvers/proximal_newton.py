"""The default solver on tall data: proximal Newton (Lee, Sun and Saunders, 2014), with a sampled Hessian.

All the time goes on reading X, so an iteration reads it once, and all folds share that pass.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .._compile import Floats, Ints
from .._kernels import Loss
from .base import Common, Solver, Task
from .columns import Columns
from .evaluation import Derivatives, Evaluation, Fold
from .line_search import Rows
from .lockstep import Steps
from .penalty import Penalty
from .quadratic import with_block
from .row_weights import RowWeights
from .smooth import HELD_BACK, OVERSHOOT, SmoothSolver, share_to_keep
from .tall_steps import (
    FIRST_RATE,
    ROUGH_PASSES,
    Model,
    aim_at_minimum,
    corrected,
    kkt_residuals,
    plan,
    rounding_noise,
    sample_size,
)

_MOST_PASSES = 30  # an ordinary solve takes three or four, and a cold one ten
_GROWTH = 3.0  # no step is longer than one that was cut back, but this limit grows: a rare column's loss has long flats
# The damping falls after a step that it held back, and rises after one that overshot.
_EASING_STEP, _LEAST_EASING = 10.0, 1e-6
_SHORT = 0.2  # of the descent at a step's start: with more left at its end, it fell short
_FINE_STEP = 1e-2  # in standard deviations: with coarser steps, the 16-bit copy is used only for screening


class ProximalNewton(SmoothSolver):
    """Gives up if a solve takes many passes, as it does with few rows near the fit."""

    def __init__(
        self, X: Columns, y: Floats, spread: float, loss: Loss, start: Floats, weights: RowWeights | None = None
    ) -> None:
        """With `weights`, those of X may be empty."""
        self._fold = Fold(X, y, loss, weights or RowWeights.of(X.weights), np.empty(0, np.int64), Common())
        self._rows = self._fold.weights.effective_rows
        super().__init__(X, y, spread, loss, start)

    def _prepare(self) -> None:
        self._at: Model | None = None  # at `coef`, and exact
        self._of_watched: Floats | None = None  # the residuals there
        self._easing = 1.0  # of the usual damping
        self._may_round = bool((self.X.step * self.X.inverse_sd).max() < _FINE_STEP)

    def rows(self) -> Rows:
        if not len(self.X.weights):
            self.X = self.X._replace(weights=self._fold.weights.written_out())
        return super().rows()

    def join(self, common: Common, watched: Ints) -> None:
        self._fold = self._fold._replace(watched=watched, common=common)

    def copy_residuals(self, watched: Ints, out: Floats) -> None:
        if self._of_watched is None or watched is not self._fold.watched:
            self._of_watched, self._residual = self.residual[watched], None
        out[:] = self._of_watched

    def start_from_best(self, stages: Sequence[Solver], penalty: Penalty) -> None:
        known = [(stage, stage._at) for stage in (self, *stages) if isinstance(stage, ProximalNewton) and stage._at]
        if known and (best := min(known, key=lambda pair: kkt_residuals(pair[1], penalty)[0])[0]) is not self:
            self._at, self.coef, self._residual, self._of_watched = (
                best._at,
                best.coef,
                best._residual,
                best._of_watched,
            )

    def rest(self) -> None:
        self._residual = self._of_watched = None

    def fork(self) -> Self:
        """The coefficients and residuals are shared, since they are never overwritten."""
        other = self.twin()
        other._working = self._working.copy()
        return other

    def solve(self, penalty: Penalty, tol: float, max_iter: int) -> Steps[tuple[float, int]]:
        task, passes, done, least, radius = self.task(penalty, tol), 0, 0, np.inf, np.inf
        at = self._at or (yield from self._first_model(task))
        while True:
            kkt, likely = kkt_residuals(at, penalty)
            if at.is_exact and (kkt <= tol or done >= max_iter or kkt == np.inf):
                self._at, self.coef, self._working.score[:] = at, at.coef, at.score
                return kkt, done
            if likely < least:  # for the solver that would take over
                least, self.coef = likely, at.coef
            after = done + (not at.is_exact or likely > tol)  # else only a screening's doubt is left
            aim = aim_at_minimum(task, penalty, at, likely, self._easing)
            step = plan(task, penalty, at, aim, self._anchor_slopes(), self._rows, passes, bool(after >= max_iter))
            if passes >= _MOST_PASSES or not np.isfinite(step.slope + kkt):
                self.has_given_up = True
                return kkt, done
            length = float(np.abs(step.goal - at.coef).max())
            share, radius, done = radius / length if length > radius else 1.0, _GROWTH * radius, after
            while passes < _MOST_PASSES:
                coef = step.goal if share == 1 else at.coef + share * (step.goal - at.coef)
                is_slow, passes = passes >= ROUGH_PASSES, passes + 1
                found, is_exact = yield from self._evaluate(coef, step.near, step.is_exact, step.threshold, is_slow)
                trial, end = corrected(task, penalty, at, step, share, _as_model(coef, found, is_exact), self._rows)
                if end <= OVERSHOOT * abs(step.slope) + step.slack:
                    at = trial._replace(hessian=with_block(trial.hessian, found.sampled, found.hessian))
                    if share == 1 and step.damped > HELD_BACK and end < -_SHORT * abs(step.slope):
                        self._easing = max(self._easing / _EASING_STEP, _LEAST_EASING)
                    break
                self._easing = min(self._easing * _EASING_STEP, 1.0)
                share *= share_to_keep(abs(step.slope), end)
                radius = share * length

    def _anchor_slopes(self) -> Floats:
        anchor = self._fold.common.anchor
        return anchor.slopes if anchor else np.zeros(len(self.coef))

    def _first_model(self, task: Task) -> Steps[Model]:
        coef, curvature = self.coef, 1 / (self.spread + self.loss.bandwidth)  # a guess
        is_exact = rounding_noise(task, coef, self._anchor_slopes(), curvature, self._rows) == np.inf
        threshold = curvature / sample_size(len(self.y), len(coef), int(np.count_nonzero(coef)))
        return _as_model(coef, *(yield from self._evaluate(coef, np.ones(len(coef), bool), is_exact, threshold, False)))

    def _evaluate(
        self, coef: Floats, near: NDArray[np.bool_], is_exact: bool, threshold: float, is_slow: bool
    ) -> Steps[tuple[Derivatives, bool]]:
        """Also whether the pass was exact. In a slow solve, a Hessian is made in full precision."""
        is_exact, may_round = is_exact or not self._may_round, self._may_round and not is_slow
        evaluation = Evaluation(self._fold, coef, near, is_exact, threshold, may_round)
        self.rest()
        while evaluation.result is None:
            yield evaluation
        if len(self._fold.watched):
            self._of_watched = evaluation.of_watched
        elif evaluation.is_exact and (anchor := self._fold.common.anchor):  # it is this solver's own
            self._residual = anchor.residual
        return evaluation.result, evaluation.is_exact


def _as_model(coef: Floats, found: Derivatives, is_exact: bool) -> Model:
    return Model(coef, found.score, found.error, found.hessian, found.curvature, FIRST_RATE, is_exact, False)
