"""The tall solver's quadratic model under a ridge term or groups.

Sweeps of proximal steps, block by block, find the support. Newton's steps on it deal with the correlations.
"""

import math

import numpy as np

from .._compile import Floats, Ints, OneSignature, compiled, inner, inner_leaf
from . import cholesky
from .block_direction import by_factor, face_of
from .blocks import residual_of, rise, steepest_descent
from .optimality import NEGLIGIBLE_VIOLATION, feasible_score
from .penalty import Penalty
from .quadratic import MOST_SWEEPS, SWEEPS, shift

_MOST_HALVINGS = 12  # of Newton's step; if it is still too long, the sweeps must do


@OneSignature
@compiled
def block_residuals(coef: Floats, score: Floats, error: Floats, penalty: Penalty) -> tuple[float, float]:
    """The KKT residual at the worst scores within their errors, which only columns at zero have; and at the scores."""
    worst, descent, blocks = np.empty(len(coef)), np.empty(len(coef)), np.arange(len(penalty.group))
    for j in range(len(coef)):
        if not abs(score[j]) + error[j] < np.inf:
            return np.inf, np.inf
        is_upwards = score[j] > 0.0 or (penalty.positive and penalty.l1[j] > 0.0)
        worst[j] = score[j] + (error[j] if is_upwards else -error[j])
    return residual_of(penalty, blocks, coef, worst, descent), residual_of(penalty, blocks, coef, score, descent)


@inner_leaf
def _proximal_step(
    hessian: Floats, damping: float, coef: Floats, score: Floats, penalty: Penalty, block: int, new: Floats
) -> None:
    """On Gershgorin's bound for the block's curvature, in the penalty's units. For one column it is exact."""
    members, units = penalty.members[penalty.starts[block] : penalty.starts[block + 1]], penalty.units
    bound = squares = 0.0
    for j in members:
        row = (damping + penalty.ridge[j]) / units[j]
        for m in members:
            row += abs(hessian[j, m]) / units[m]
        bound = max(bound, row / units[j])
    for j in members:
        curvature = bound * units[j] ** 2
        free = coef[j] + (score[j] - penalty.ridge[j] * coef[j]) / curvature
        size = max(feasible_score(free, penalty.l1[j], penalty.positive) - penalty.l1[j] / curvature, 0.0)
        new[j], squares = math.copysign(size, free), squares + (units[j] * size) ** 2
    kept = max(1.0 - penalty.group[block] / (bound * math.sqrt(squares)), 0.0) if squares > 0.0 else 0.0
    for j in members:
        shift(hessian, damping, coef, score, j, kept * new[j])


@inner
def _newton_step(hessian: Floats, damping: float, coef: Floats, score: Floats, penalty: Penalty, blocks: Ints) -> None:
    """A group's norm is not quadratic, so the step is halved until the model falls."""
    face = face_of(penalty, blocks, coef, len(coef), damping)
    columns, size, descent, move = face.columns, len(face.columns), np.empty(len(coef)), np.zeros(len(coef))
    factor, direction = np.zeros((size + cholesky.SPARE, size + cholesky.SPARE)), np.empty(size)
    for a in range(size):
        for b in range(a, size):
            factor[a, b] = hessian[columns[a], columns[b]]
    residual_of(penalty, blocks, coef, score, descent)
    by_factor(factor, face, penalty.l1, coef, descent, damping, direction)
    gain = bend = 0.0
    for a, j in enumerate(columns):
        move[j], gain, bend = direction[a], gain + score[j] * direction[a], bend + damping * direction[a] ** 2
        for b in range(size):
            bend += direction[a] * hessian[j, columns[b]] * direction[b]
    for _ in range(_MOST_HALVINGS):
        if rise(penalty, blocks, coef, move) + bend / 2 < gain:
            for j in columns:
                shift(hessian, damping, coef, score, j, coef[j] + move[j])
            return
        gain, bend = gain / 2, bend / 4
        for j in columns:
            move[j] /= 2


@OneSignature
@compiled
def minimise_blocks(hessian: Floats, damping: float, coef: Floats, score: Floats, penalty: Penalty, tol: float) -> None:
    """As `quadratic.minimise`."""
    blocks, scratch = np.arange(len(penalty.group)), np.empty(len(coef))
    for sweep in range(1, MOST_SWEEPS + 1):
        worst = 0.0
        for block in range(len(blocks)):
            distance = steepest_descent(penalty, block, coef, score, scratch)
            if distance > NEGLIGIBLE_VIOLATION * tol:
                worst = max(worst, distance)
                _proximal_step(hessian, damping, coef, score, penalty, block, scratch)
        if worst <= tol:
            return
        if sweep % SWEEPS == 0 and sweep < MOST_SWEEPS:
            _newton_step(hessian, damping, coef, score, penalty, blocks)
