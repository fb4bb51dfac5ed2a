"""A rough median regression that separates signal from noise. `scale="auto"` is the spread of its residuals."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ._compile import Floats, compiled_leaf
from ._descent import CLIP, FULL, GROWTH, Descent
from ._design import Design
from ._kernels import GAUSSIAN, Loss, derivatives, paper_bandwidth
from ._linear_test import CLEAR_GAIN, LinearTest
from ._penalties import PENALTIES
from ._reweighting import Problem, Reweighting, refuse_breakdown
from ._robust import MAD_TO_SD, weighted_quantile
from ._solvers.columns import support
from ._threads import CACHED_ROWS, by_rows, in_row_pieces, summed_by_rows

_FLOOR = 1e-6  # of the spread of y: what a perfect fit gets
_MOST_ROUNDS = 12
_TOL, _MAX_ITER = 1e-5, 500  # only a spread is read off a pilot, so it need not converge fully

# The search for signals below the first alpha:
_STEP = 0.7  # from one alpha to the next: the Lasso about doubles in size
_LEAST_ALPHA = 1e-7  # so low that only rounding is left to fit
_MANY, _SLOW_GAIN = 100, 0.1  # so many columns are dear; they must gain this many spreads for each column per row


@dataclass(frozen=True)
class Pilot:
    """A Lasso in which the plainest signals are unpenalised, at the alpha where it predicts best."""

    problem: Problem
    alpha: float
    coef: Floats
    residual: Floats
    scale: float
    way: tuple[tuple[int, float], ...] = ()  # each size that the search passed, and the left-out check loss there

    @cached_property
    def size(self) -> int:
        return len(support(self.coef))

    @property
    def is_saturated(self) -> bool:
        return self.size > FULL * self.problem.design.effective_rows

    def gain_beyond(self, size: float) -> float:
        """How far the left-out check loss fell between a Lasso of that size and this one; infinite if unknown."""
        if not self.way:
            return math.inf
        sizes, losses = np.transpose(sorted(step for step in self.way if step[0] <= self.size))
        return float(np.interp(size, sizes, losses) - losses[-1])

    def refitted(self, quantile: float, bandwidth: float) -> "Pilot":
        before, design, start = self.problem.loss.quantile, self.problem.design, self.coef.copy()
        if design.fit_intercept:
            rows = slice(len(design.rows))
            start[-1] += weighted_quantile(self.residual[rows], design.stored.weights[rows], quantile)
        problem = replace(self.problem, loss=Loss(GAUSSIAN, quantile, bandwidth))
        alpha = self.alpha * math.sqrt(quantile * (1 - quantile) / (before * (1 - before)))
        run = Reweighting(problem, design.all_columns, design.y, start)
        return Pilot(problem, alpha, run.fit(alpha)[0], run.last.residual, self.scale)

    def on_sample(self, count: int) -> "Pilot":
        """On so many random rows of dense X, with an alpha to suit them. It is not refitted."""
        design, n = self.problem.design, len(self.problem.design.rows)
        X, rows = design.stored, np.sort(np.random.default_rng(0).choice(n, count, replace=False))
        sample = Design.build(X.dense[:-1, rows].T, design.y[rows], X.weights[rows], design.fit_intercept)
        coef = sample.from_user(sample.all_columns, self.coef[:-1], self.coef[-1])
        problem, alpha = replace(self.problem, design=sample), self.alpha * math.sqrt(n / count)
        return Pilot(problem, alpha, coef, sample.y - sample.fitted(coef), self.scale)

    def freeing(self, coef: Floats) -> "Pilot":
        """Moved to another fit, whose columns are then unpenalised."""
        design, factor = self.problem.design, self.problem.penalty_factor * (coef[:-1] == 0)
        problem = replace(self.problem, penalty_factor=factor)
        return replace(self, problem=problem, coef=coef, residual=design.y - design.fitted(coef))

    def left_out_residual(self) -> Floats:
        """About what each row's residual would be had the fit not seen it, with no refit.

        This is approximate leave-one-out (Rahnama Rad and Maleki, 2020), with one leverage for all rows. Many tied
        rows make that leverage far too small for the others.
        """
        design, loss = self.problem.design, self.problem.loss
        slope, curvature = np.empty((2, len(self.residual)))
        ones = np.ones(min(len(slope), CACHED_ROWS))
        in_row_pieces(lambda at: derivatives(loss, self.residual[at], ones, slope[at], curvature[at]), len(slope))
        weights, share, leverage = design.stored.weights, min(self.size / design.effective_rows, FULL), 0.0
        for _ in range(30):  # Newton's method: the hat matrix's trace must be the number of coefficients
            kept, fall = summed_by_rows(partial(_kept_share, leverage), curvature, weights)
            if (gap := share - 1 + kept) <= 0.02 * share:
                break
            leverage += gap / fall if fall else math.inf
        leverage = min(leverage, 10 * max(self.scale, loss.bandwidth))
        left_out = by_rows(lambda residual, own: residual + leverage * own, self.residual, slope)
        return design.without_own_columns(left_out, self.coef)


@compiled_leaf
def _kept_share(leverage: float, curvature: Floats, weights: Floats) -> tuple[float, float]:
    """One less the hat matrix's mean diagonal, and how fast that falls with the leverage."""
    kept = fall = 0.0
    for i in range(len(weights)):
        own = 1.0 / (1.0 + leverage * curvature[i])
        kept, fall = kept + weights[i] * own, fall + weights[i] * curvature[i] * own * own
    return kept, fall


def _median_loss(design: Design, scale: float) -> Loss:
    return Loss(GAUSSIAN, 0.5, 2 * scale * paper_bandwidth(0.5, design.effective_rows, design.n_varying))


def _spread(design: Design, residual: Floats, level: float = 0.5) -> float:
    # Rows tied at the median are left out: were they most of y, they would make any fit look perfect.
    informative = design.y != 0
    if not informative.any():
        return design.y_spread
    size = weighted_quantile(np.abs(residual[informative]), design.stored.weights[informative], level)
    return max(MAD_TO_SD * size, _FLOOR * design.y_spread)


def _plain_signals(design: Design, penalised: Floats) -> Pilot:
    """Start from the spread of y; fit SCAD at that scale, measure the residuals, and repeat until it settles."""
    n, scale, start, scad = design.effective_rows, design.y_spread, None, PENALTIES["scad"]
    alpha = 0.4 * math.sqrt(2 * math.log(2 * design.n_varying) / n)  # four fifths of the largest score of pure noise
    pose = partial(Problem, tol=_TOL, max_iter=_MAX_ITER, is_shown=False)
    for _ in range(_MOST_ROUNDS):
        knots = scale / 50  # frees the selected columns at once, so that the next stage can find weaker ones
        loss = _median_loss(design, scale)
        problem = pose(design, loss, knots, scad, scad.default_concavity, 4, penalised)
        run = Reweighting(problem, design.all_columns, design.y, start, n_solvers=1)
        start, *_ = run.fit(alpha)
        coef, residual = run.last.coef, run.last.residual
        refuse_breakdown(coef)
        # Each coefficient uses up a residual, so take the median of those that remain.
        before, scale = scale, _spread(design, residual, min(0.5 + 0.5 * np.count_nonzero(coef) / n, 0.9))
        if scale > 0.9 * before or scale == _FLOOR * design.y_spread:
            break
    lasso = replace(problem, n_stages=1, penalty_factor=penalised * (coef[:-1] == 0))
    return Pilot(lasso, alpha, coef, residual, scale)


def _hidden_signals(first: Pilot) -> Pilot:
    """Lower alpha while that predicts better: many like signals, or a contrast, hide behind one another."""
    design = first.problem.design
    weights, n, test = design.stored.weights, design.effective_rows, LinearTest(design)
    if test.rules_out_signal(first.residual, first.scale):
        return first

    def error(left_out: Floats, scale: float) -> Floats:
        return by_rows(lambda values: np.minimum(np.abs(values), CLIP * scale), left_out)

    def check_loss(left_out: Floats) -> float:
        """Clipped at the first scale, so that all fits compare."""
        return float(weights @ error(left_out, first.scale)) / 2

    best = last = first
    best_left_out = first.left_out_residual()
    first_loss = best_loss = check_loss(best_left_out)
    run, descent = Reweighting(first.problem, design.all_columns, design.y, first.coef), Descent()
    run.fit(first.alpha)
    way = [(first.size, first_loss)]
    while last.alpha > _LEAST_ALPHA and best.scale > _FLOOR * design.y_spread:
        alpha, loss = descent.below(run, last.alpha, _STEP), _median_loss(design, best.scale)
        if loss.bandwidth < 0.5 * run.problem.loss.bandwidth:
            run = Reweighting(replace(first.problem, loss=loss), design.all_columns, design.y, last.coef)
        run.problem = replace(run.problem, tol=min(_TOL, 0.01 * alpha))
        last = Pilot(run.problem, alpha, run.fit(alpha)[0], run.last.residual.copy(), best.scale)
        if last.is_saturated or last.size > design.n_untied or run.convergence.cause:
            break
        left_out = last.left_out_residual()
        way.append((last.size, last_loss := check_loss(left_out)))
        change = error(left_out, best.scale) - error(best_left_out, best.scale)
        rise = weights @ change
        grown = last.size - best.size
        is_slow = grown >= _MANY and -rise < _SLOW_GAIN * grown / n * best.scale
        if rise < -1e-3 * best.scale and not is_slow:
            # The noise's variance lies between those of the residuals with and without their own rows.
            best = last = replace(last, scale=_spread(design, left_out * math.sqrt(1 - last.size / n)))
            best_left_out, best_loss = left_out, last_loss
            continue
        is_full = last.size >= design.n_free
        is_worse = grown >= GROWTH and rise > np.linalg.norm(weights * (change - rise))
        if (is_full or is_worse or is_slow) and not test.finds_signal(last.residual, last.scale):
            break
    gained = best_loss < CLEAR_GAIN * first_loss
    return replace(best, way=tuple(way)) if gained and best.scale < first.scale else first


def fit_pilot(design: Design, penalty_factor: Floats) -> Pilot:
    return _hidden_signals(_plain_signals(design, (penalty_factor > 0).astype(float)))
