"""Sums of the held-out rows' losses, straight from their residuals: on tall data, the losses would rival X in size."""

from typing import NamedTuple

import numpy as np

from ._compile import Floats, Ints, compiled_leaf, inlined


class Scoring(NamedTuple):
    weights: Floats
    far_y: Floats  # 0 for a row whose y is not far, and empty if none is; see `HeldOut`
    quantile: float
    is_squared: bool


@inlined
def _loss(scoring: Scoring, residual: float, i: int) -> float:
    if scoring.is_squared:
        return residual * residual
    y = scoring.far_y[i] if len(scoring.far_y) else 0.0
    if y != 0.0:  # in a form that no order of the sums can spoil
        return float((max(-residual - y, 0.0) if y > 0.0 else max(-residual, y)) + scoring.quantile * residual)
    return (scoring.quantile - 1.0 if residual < 0.0 else scoring.quantile) * residual


@compiled_leaf
def add_up_losses(scoring: Scoring, residuals: Floats, starts: Ints, out: Floats) -> None:
    """Weighted, for each row of the residuals and each run from one start to the next."""
    for row in range(len(residuals)):
        for run in range(len(starts) - 1):
            total = 0.0
            for i in range(np.uint64(starts[run]), np.uint64(starts[run + 1])):
                total += _loss(scoring, residuals[row, i], i) * scoring.weights[i]
            out[row, run] = total


@compiled_leaf
def lower_to_losses(scoring: Scoring, residual: Floats, least: Floats) -> None:
    for i in range(len(least)):
        least[i] = min(least[i], _loss(scoring, residual[i], i))


@inlined
def _cut(value: float, cap: float) -> float:
    return cap if value > cap else -cap if value < -cap else value


@compiled_leaf
def paired_sums(scoring: Scoring, own: Floats, other: Floats, cap: float, mean: float) -> tuple[float, float, float]:
    """Of residuals cut off at `cap`: how far the first's loss is above the other's; the variance of that, if it is
    about `mean`; and the squares of the other's weighted losses.
    """
    rise = variance = squares = 0.0
    for i in range(len(own)):
        weight, of_other = scoring.weights[i], _loss(scoring, _cut(other[i], cap), i)
        change = _loss(scoring, _cut(own[i], cap), i) - of_other
        rise, variance = rise + weight * change, variance + (weight * (change - mean)) ** 2
        squares += (weight * of_other) ** 2
    return rise, variance, squares
