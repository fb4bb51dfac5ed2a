"""`alpha="auto"`: go down from the pivotal alpha, to where an information criterion is least.

The criterion is a likelihood ratio of the check loss, plus a price for the columns: 2 for fitting each, as in AIC,
and twice the log of the number of ways to choose them, as in the extended BIC of Chen and Chen (2008).
"""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import special
from sklearn.exceptions import ConvergenceWarning

from ._compile import Floats, Ints
from ._descent import CLIP, FULL, GROWTH, Descent
from ._kernels import Loss, check_loss
from ._reweighting import Problem, Reweighting, Solution, Start, fit_level
from ._robust import robust_spread

_STEP, _IDLE_STEP = 0.8, 0.6  # from one alpha to the next; the second after a step at which no column entered
_DEPTH = 1e-6  # the last alpha over the first
_HURDLE = 6.0  # what leaving the pivotal alpha must gain: odds of 20 to 1
_NEGLIGIBLE = 0.1  # what each later step must gain


@dataclass(frozen=True)
class _Candidate:
    alpha: float
    residual: Floats
    spread: float  # of the residuals
    selected: Ints  # by the last stage, without the unpenalised columns

    @property
    def size(self) -> int:
        return len(self.selected)


def _log_ways(among: int, chosen: float) -> float:
    chosen = min(chosen, among / 2)  # else the price would fall again, and pull in the last columns for nothing
    return float(special.gammaln(among + 1) - special.gammaln(chosen + 1) - special.gammaln(among - chosen + 1))


def _varying_columns(problem: Problem) -> tuple[Ints, int]:
    """Those that are penalised, and the number of the others."""
    varies = problem.design.varies
    penalised = np.flatnonzero(problem.penalty_factor * varies)
    return penalised, int(np.count_nonzero(varies)) - len(penalised)


def _price(problem: Problem, selected: Ints) -> float:
    """Groups are chosen whole; with an l1 term too, columns are then chosen within them."""
    n, structure, (penalised, free) = problem.design.effective_rows, problem.structure, _varying_columns(problem)
    ways = _log_ways(len(penalised), len(selected))
    if structure.has_groups and structure.labels is not None:
        labels, groups = structure.labels[penalised], np.unique(structure.labels[selected])
        within = _log_ways(int(np.isin(labels, groups).sum()), len(selected)) if structure.group_ratio < 1 else 0.0
        ways = _log_ways(len(np.unique(labels)), len(groups)) + within
    fitted = len(selected) + free + 1
    return 2 * fitted * n / max(n - fitted - 1, 0.1) + 2 * ways


def _optimism(loss: Loss, spread: float) -> float:
    """How fast a useless column lowers the log of the loss, over how fast it does in least squares.

    That is faster in the tails, and slower with smoothing. The formula is for normal noise and a normal kernel.
    """
    tau, z = loss.quantile, special.ndtri(loss.quantile)
    correlation = 1 / math.hypot(1, min(loss.bandwidth / spread, 1) if spread else 0)
    covariance = tau - 2 * special.owens_t(z, math.sqrt((1 - correlation) / (1 + correlation))) - tau**2
    return float(2 * math.pi * math.exp(z * z) * covariance / correlation)


def _gain(problem: Problem, old: _Candidate, new: _Candidate) -> float:
    """The fall in the criterion, in the units of a chi-square."""
    design, tau = problem.design, problem.loss.quantile
    floor, clip = 1e-9 * design.y_spread, CLIP * old.spread
    before, after = (design.stored.weights @ check_loss(c.residual.clip(-clip, clip), tau) + floor for c in (old, new))
    ratio = 2 * design.effective_rows * math.log(before / after) / _optimism(problem.loss, new.spread)
    return ratio - _price(problem, new.selected) + _price(problem, old.selected)


@dataclass(frozen=True)
class Found:
    alpha: float
    last_alpha: float  # that was solved
    has_failed: bool  # at the one after that
    at_pivotal: Solution | None  # if that alpha is the one

    @property
    def is_cut_short(self) -> bool:
        return self.has_failed and self.alpha == self.last_alpha

    def solution(self, problem: Problem, start: Start) -> Solution:
        if self.has_failed and problem.lures:
            problem.lures.warn_of_end(self.last_alpha, stacklevel=6)
        elif self.is_cut_short:
            warnings.warn(
                f"The criterion of alpha='auto' was least at alpha={self.alpha:g}, below which the solver did not "
                "converge. Raise max_iter, or drop columns that are nearly collinear.",
                ConvergenceWarning,
                stacklevel=6,
            )
        return self.at_pivotal or fit_level(problem, self.alpha, start)


def search_below(problem: Problem, pivotal: float, expected_size: int, start: Start) -> Found:
    """It does not give up before the Lasso has `expected_size` columns."""
    design, run = problem.design, Reweighting.of_all_rows(problem, start)
    (penalised, free), rows = _varying_columns(problem), slice(len(design.rows))

    def candidate(alpha: float, stages: list[Floats]) -> _Candidate:
        residual = design.without_own_columns(run.last.residual.copy(), stages[-1])
        spread = robust_spread(residual[rows], design.stored.weights[rows])
        return _Candidate(alpha, residual, spread, penalised[stages[-1][penalised] != 0])

    stages = run.fit(pivotal)
    at_pivotal = Solution.of(problem, stages, run.convergence)
    best = last = candidate(pivotal, stages)
    alpha, step, hurdle, descent, has_failed = pivotal, _STEP, _HURDLE, Descent(), False
    while alpha > _DEPTH * pivotal / design.column_size:
        alpha = descent.below(run, alpha, step)
        if (lower := run.explore(alpha)) is None:
            has_failed = True
            break
        previous, last = last, candidate(alpha, lower)
        if last.size + free > FULL * design.effective_rows:
            break
        step = _STEP if last.size > previous.size else _IDLE_STEP
        gain = _gain(problem, best, last)
        if gain > hurdle:
            best, hurdle = last, _NEGLIGIBLE
            continue
        has_grown = last.size >= max(best.size, expected_size) + GROWTH
        is_full = last.size == previous.size == len(penalised)
        if (has_grown and gain < 0) or (is_full and _gain(problem, previous, last) < _NEGLIGIBLE):
            break
    return Found(best.alpha, last.alpha, has_failed, at_pivotal if best.alpha == pivotal else None)
