"""A quadratic model of the loss on a few hundred columns at most: its minimum under the penalty, and its upkeep."""

import math

import numpy as np

from .._compile import Floats, Ints, OneSignature, compiled, inner, inner_leaf
from . import cholesky
from .optimality import NEGLIGIBLE_VIOLATION, feasible_score, violation
from .penalty import Penalty

SWEEPS = 8  # of coordinate descent between two exact steps: about what one costs
MOST_SWEEPS = 50 * SWEEPS
_COLLINEAR = 1e-8  # of a Hessian's trace: dividing by a smaller curvature would leave it indefinite, by rounding
_LEAST_BEND = 0.2  # of the model's curvature along a step: what an update may lower it to (Powell, 1978)


@inner_leaf
def shift(hessian: Floats, ridge: float, coef: Floats, score: Floats, j: int, new: float) -> None:
    move, coef[j] = new - coef[j], new
    for m in range(len(coef)):
        score[m] -= move * hessian[j, m]
    score[j] -= move * ridge


@inner
def step_on_support(hessian: Floats, ridge: float, coef: Floats, score: Floats, penalty: Floats) -> None:
    """To the minimum with the signs fixed. A column that reaches zero on the way stays there."""
    active = np.flatnonzero(coef)
    size = len(active)
    U, move = np.zeros((size + cholesky.SPARE + 1, size + cholesky.SPARE + 1)), np.empty(size)
    for a in range(size):
        for b in range(a, size):
            U[a, b] = hessian[active[a], active[b]]
    cholesky.decompose(U, size, ridge)
    while size:
        for a in range(size):
            move[a] = score[active[a]] - math.copysign(penalty[active[a]], coef[active[a]])
        cholesky.set_right_side(U, size, move)
        cholesky.solve(U, size, 1.0, move)
        share, blocking = 1.0, size
        for a in range(size):
            if penalty[active[a]] > 0.0 and 0.0 < -coef[active[a]] / move[a] < share:
                share, blocking = -coef[active[a]] / move[a], a
        for a in range(size):
            shift(hessian, ridge, coef, score, active[a], 0.0 if a == blocking else coef[active[a]] + share * move[a])
        if blocking == size:
            return
        cholesky.remove(U, size, blocking)
        size -= 1
        for a in range(blocking, size):
            active[a] = active[a + 1]


@OneSignature
@compiled
def minimise(hessian: Floats, ridge: float, coef: Floats, score: Floats, weights: Penalty, tol: float) -> None:
    """By coordinate descent, with exact steps where that is slow. Updates `coef`, and `score` to the model's."""
    penalty, positive = weights.l1, weights.positive
    for sweep in range(1, MOST_SWEEPS + 1):
        worst = 0.0
        for j in range(len(coef)):
            distance = violation(coef[j], score[j], penalty[j], positive)
            if distance > NEGLIGIBLE_VIOLATION * tol:
                worst, diagonal = max(worst, distance), hessian[j, j] + ridge
                free = coef[j] + score[j] / diagonal
                size = max(feasible_score(free, penalty[j], positive) - penalty[j] / diagonal, 0.0)
                shift(hessian, ridge, coef, score, j, math.copysign(size, free))
        if worst <= tol:
            return
        if sweep % SWEEPS == 0 and sweep < MOST_SWEEPS:
            step_on_support(hessian, ridge, coef, score, penalty)


@inner_leaf
def learn_from_step(hessian: Floats, move: Floats, expected: Floats, fall: Floats) -> None:
    """The damped BFGS update, from the scores' `fall` along a move, and the fall that the Hessian `expected`."""
    bend = found = length = trace = 0.0
    for j in range(len(move)):
        bend, found = bend + move[j] * expected[j], found + move[j] * fall[j]
        length, trace = length + move[j] ** 2, trace + hessian[j, j]
    if not (_COLLINEAR * trace * length < bend < np.inf and abs(found) < np.inf):
        return
    share = 1.0 if found >= _LEAST_BEND * bend else (1.0 - _LEAST_BEND) * bend / (bend - found)
    for j in range(len(move)):
        fall[j] = share * fall[j] + (1.0 - share) * expected[j]
    found = share * found + (1.0 - share) * bend
    for j in range(len(move)):
        gained, lost = fall[j] / found, expected[j] / bend
        for m in range(len(move)):
            hessian[j, m] += gained * fall[m] - lost * expected[m]


def with_block(old: Floats, columns: Ints, block: Floats) -> Floats:
    """A Hessian that has that block, and the old one's regression of the other columns on those.

    Unlike a plain patchwork, it stays positive semidefinite.
    """
    if len(columns) in (0, len(old)):
        return block if len(columns) else old
    old = old + (_COLLINEAR * old.trace() or 1.0) * np.eye(len(old))
    before = old[columns][:, columns]
    slopes = np.linalg.solve(before, old[columns])
    return old + slopes.T @ (block - before) @ slopes
