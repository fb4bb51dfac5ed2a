"""What the tall solver does between two passes: it plans a step on its model of the loss, and corrects the model after.

A Hessian is kept from one step and one alpha to the next, for as long as it predicts the scores about as well as a
fresh sample would. A column that a rough pass does not read gets its score from the model.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compile import Floats, OneSignature, compiled, compiled_leaf, inner, inner_leaf
from .._kernels import SQUARED
from .base import Task
from .block_quadratic import block_residuals, minimise_blocks
from .blocks import slope_beyond_l1
from .coarse import TINY
from .optimality import WATCHED, violation
from .penalty import Penalty
from .quadratic import learn_from_step, minimise
from .smooth import damping, slope_on_the_way
from .tall_pass import SCREENING_ERROR

FIRST_RATE = 0.1  # the share of the KKT residual that a step usually leaves
ROUGH_PASSES = 12  # after so many, rounding may be what slows a solve
_QUICK_PASSES = 5  # and after so many, the Hessian's sample may: it then doubles with each
_SAMPLE = 100  # rows of a Hessian for each of its columns, at least
_MODEL_TOL = 1e-3  # of the KKT residual: how exactly the quadratic model is minimised
_FAR_MOVE = 0.1  # of the fit, times the mean curvature: the rows near the fit are then others
_SLOW, _SLOWEST = 3.0, 0.5  # a Hessian is stale at so many times a fresh one's rate, or at the second rate
_BAND = 2 * math.sqrt(math.pi)  # bandwidths, over which a Gaussian kernel's rows count as if they were equal
_NOISE = 5.0  # standard errors of the rounding: no score's is larger
_TELLING = 6.0  # times that noise: with less KKT residual, rough scores say nothing of a step or of the Hessian
_DOUBT = 1.5  # times a screening's usual bound: a column so near its penalty would likely need a second pass
_MOST_GAIN = 100.0  # of the mean curvature in a step: a Hessian from so few rows is not worth scaling up
_LONGEST = 1e9  # in bandwidths: a rounding error that single precision is sure to hold


class Model(NamedTuple):
    """Of the loss near `coef`. Stages may share one, so its arrays are never overwritten."""

    coef: Floats
    score: Floats
    error: Floats  # a bound for each score; after a rough pass, a guess for those that it did not read, and else 0
    hessian: Floats
    curvature: float  # the rows' mean
    rate: float  # the share of the KKT residual that the next step is likely to leave
    is_exact: bool
    is_stale: bool


class Aim(NamedTuple):
    """The model's minimum."""

    goal: Floats
    score: Floats  # the model's, there
    kkt: float
    ridge: float  # the damping
    is_only_in_doubt: bool  # of a screening, so there is no move


class Step(NamedTuple):
    goal: Floats
    near: NDArray[np.bool_]  # the columns to read there
    is_exact: bool  # that pass
    threshold: float  # for its Hessian, as in `Folds`
    sample: float  # the rows that a fresh Hessian has, or would have
    kkt: float  # the likely KKT residual before it
    noise: float  # of a rough pass
    slope: float  # of the objective at its start; NaN if the model has no minimum
    damped: float  # the damping's share of the model's curvature along it
    slack: float  # of the slopes: rounded scores may promise a descent that no step, however short, would confirm


@compiled_leaf
def _residuals(coef: Floats, score: Floats, error: Floats, penalty: Floats, positive: bool) -> tuple[float, float]:
    most = likely = 0.0
    for j in range(len(coef)):
        if not abs(score[j]) + error[j] < np.inf:
            return np.inf, np.inf
        for extreme in (score[j] - error[j], score[j] + error[j]):
            most = max(most, violation(coef[j], extreme, penalty[j], positive))
        likely = max(likely, violation(coef[j], score[j], penalty[j], positive))
    return most, likely


def kkt_residuals(at: Model, penalty: Penalty) -> tuple[float, float]:
    """The most that it can be; and what it is likely to be, since a screening's error is mostly far below its bound."""
    if penalty.has_blocks:
        return block_residuals(at.coef, at.score, at.error, penalty)  # type: ignore[no-any-return]
    return _residuals(at.coef, at.score, at.error, penalty.l1, penalty.positive)


@compiled_leaf
def rounding_noise(task: Task, coef: Floats, anchor: Floats, curvature: float, rows: float) -> float:
    """About the largest error of a rough pass's scores, from rounding a column and from rounding the residuals."""
    X, h, coarsest, variance = task.X, task.loss.bandwidth, 0.0, 0.0
    for j in range(len(coef)):
        coarsest = max(coarsest, X.step[j] * X.inverse_sd[j])
        variance += ((coef[j] * X.inverse_sd[j] - anchor[j]) * X.step[j] / h) ** 2 / 12
    if not variance < _LONGEST**2 or task.loss.kernel == SQUARED:  # whose slopes have no bound
        return np.inf
    of_residuals = curvature * h * min(variance / _BAND, math.sqrt(variance))
    return _NOISE * math.sqrt((coarsest**2 / 48 + of_residuals) / rows)


@inner_leaf
def sample_size(n: int, n_columns: int, n_selected: int) -> float:
    """One entry of X for each row, as they are dear out of order."""
    return max(n / (n_columns + 1), _SAMPLE * n_selected)


@inner
def _expected_fall(at: Model, coef: Floats) -> tuple[Floats, Floats]:
    """The move to `coef`, and by how much the model's scores fall."""
    move, fall = coef - at.coef, np.zeros(len(coef))
    for j in range(len(move)):
        for m in range(len(move) if move[j] != 0.0 else 0):
            fall[m] += move[j] * at.hessian[j, m]
    return move, fall


@inner_leaf
def _slope(at: Model, penalty: Penalty, origin: Floats, goal: Floats, side: float) -> float:
    beyond_l1 = slope_beyond_l1(penalty, at.coef, origin, goal, side)
    return slope_on_the_way(at.coef, at.score, penalty.l1, origin, goal, side) + beyond_l1


@OneSignature
@compiled
def _plan(
    task: Task,
    penalty: Penalty,
    at: Model,
    aim: Aim,
    anchor: Floats,
    rows: float,
    passes: int,
    is_last: bool,
    near: NDArray[np.bool_],
) -> tuple[bool, float, float, float, float, float, float, float]:
    """Fills in `near`, and returns the step's fields after it."""
    (X, y, loss), tol, (goal, score, kkt, ridge, is_only_in_doubt), ridge_bend = task[:3], task.tol, aim, 0.0
    noise = rounding_noise(task, goal, anchor, at.curvature, rows)
    is_exact = is_last or is_only_in_doubt or passes >= ROUGH_PASSES or at.rate * kkt <= max(tol, noise)
    doubt = _DOUBT * SCREENING_ERROR * 2 * loss.quantile * (1 - loss.quantile) * is_exact
    (move, fall), bend, size, selected = _expected_fall(at, goal), 0.0, 0, 0
    slack, blur = 0.0, 0.0 if at.is_exact and is_exact else noise
    for j in range(len(goal)):
        most = abs(score[j]) + at.error[j] + WATCHED * kkt + doubt * X.step[j] * X.inverse_sd[j]
        near[j] = at.coef[j] != 0.0 or goal[j] != 0.0 or most > penalty.l1[j] or is_last or loss.kernel == SQUARED
        bend, size, selected = bend + move[j] * fall[j], size + near[j], selected + (goal[j] != 0.0)
        slack, ridge_bend = slack + abs(move[j]) * min(blur + at.error[j], kkt), ridge_bend + ridge * move[j] ** 2
    if not is_exact and 2 * size >= len(near):  # the rest then costs little, and spares wrong guesses
        near[:], size = True, len(near)
    is_far, sample = at.curvature * bend > _FAR_MOVE**2, sample_size(len(y), size, selected)
    if passes > _QUICK_PASSES:
        sample *= 2.0 ** (passes - _QUICK_PASSES)
    elif is_far:
        sample = min(sample, _SAMPLE * size)
    threshold = (at.curvature + TINY) / sample if at.is_stale or is_far or at.curvature == 0.0 else np.inf
    slope = _slope(at, penalty, at.coef, goal, 1.0) if bend >= 0.0 else np.nan
    return is_exact, threshold, sample, kkt, noise, slope, ridge_bend / (ridge_bend + bend), slack


def aim_at_minimum(task: Task, penalty: Penalty, at: Model, likely: float, easing: float) -> Aim:
    """`likely` is the model's likely KKT residual."""
    goal, score = at.coef.copy(), at.score.copy()
    kkt, is_only_in_doubt = max(likely, task.tol), at.is_exact and likely <= task.tol
    ridge = damping(at.curvature, task.spread, easing * min(kkt, 1.0))
    if not at.is_exact:  # among collinear columns, one guessed score would throw all of them off
        penalty = penalty._replace(l1=np.where(at.error == 0, penalty.l1, np.inf))
    if not is_only_in_doubt:
        (minimise_blocks if penalty.has_blocks else minimise)(at.hessian, ridge, goal, score, penalty, _MODEL_TOL * kkt)
    return Aim(goal, score, kkt, ridge, is_only_in_doubt)


def plan(
    task: Task, penalty: Penalty, at: Model, aim: Aim, anchor: Floats, rows: float, passes: int, is_last: bool
) -> Step:
    """`anchor` has its slopes, and `rows` is their effective number. After the last step, all scores are exact."""
    near = np.empty(len(at.coef), bool)
    return Step(aim.goal, near, *_plan(task, penalty, at, aim, anchor, rows, passes, is_last, near))


@OneSignature
@compiled
def _correct(
    task: Task, penalty: Penalty, at: Model, step: Step, share: float, found: Model, rows: float
) -> tuple[float, bool, float]:
    """Overwrites the scores, errors and Hessian of `found`. Returns its rate and staleness, and the slope."""
    (move, expected), size, miss, is_known = _expected_fall(at, found.coef), 0, 0.0, True
    gain = found.curvature / at.curvature if found.curvature < _MOST_GAIN * at.curvature else 1.0
    hessian, fall, score, error = found.hessian, gain * expected, found.score, found.error
    for j in range(len(move)):
        for m in range(len(move)):
            hessian[j, m] = gain * at.hessian[j, m]
        size += step.near[j]
        if at.error[j] == 0.0 and error[j] == 0.0:
            fall[j] = at.score[j] - score[j]
            miss = max(miss, abs(fall[j] - expected[j]) / (share * step.kkt))
        else:
            is_known &= move[j] == 0.0
    # A fresh Hessian errs by its sample, and by the rows that enter and leave the kernel's reach in a step.
    fresh = math.sqrt(size / step.sample + size / (1 + _BAND * task.loss.bandwidth * found.curvature * rows))
    is_telling = step.slope < 0.0 and (step.kkt > _TELLING * step.noise or (at.is_exact and found.is_exact))
    rate = min(miss, 1.0) if is_telling else at.rate
    for j in range(len(move)):
        if error[j] == np.inf:
            score[j], error[j] = at.score[j] - expected[j], at.error[j] + min(rate, fresh) * step.kkt + TINY
    if step.threshold < np.inf:
        rate = min(rate, fresh)
    elif is_telling and is_known:
        learn_from_step(hessian, move, gain * expected, fall)
    is_stale = is_telling and miss > min(_SLOW * fresh, _SLOWEST)
    return rate, is_stale, _slope(found, penalty, at.coef, step.goal, -1.0)


def corrected(
    task: Task, penalty: Penalty, at: Model, step: Step, share: float, found: Model, rows: float
) -> tuple[Model, float]:
    """The model after that share of the step, from what a pass has `found`; and the objective's slope there."""
    model = found._replace(score=found.score.copy(), error=found.error.copy(), hessian=np.empty(at.hessian.shape))
    rate, is_stale, slope = _correct(task, penalty, at, step, share, model, rows)
    return model._replace(rate=rate, is_stale=is_stale), slope
