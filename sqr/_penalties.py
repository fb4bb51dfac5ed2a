"""The penalties, through the weights q' that they give the next stage."""

from typing import NamedTuple

import numpy as np

from ._compile import Floats, compiled_leaf
from ._lanes import WIDTH, differs, load, repeat, times

L1, SCAD, MCP, CAPPED_L1, ADAPTIVE = range(5)


class Family(NamedTuple):
    code: int
    default_concavity: float
    least_concavity: float
    least_is_allowed: bool
    most_stages: float


PENALTIES = {
    "l1": Family(L1, 0.0, 0.0, True, 1),
    "scad": Family(SCAD, 3.7, 2.0, False, np.inf),
    "mcp": Family(MCP, 3.0, 1.0, True, np.inf),
    "capped_l1": Family(CAPPED_L1, 3.0, 1.0, True, np.inf),
    "adaptive": Family(ADAPTIVE, 1.0, 0.0, False, 2),
}


@compiled_leaf
def derivative(code: int, a: float, size: float, alpha: float) -> float:
    """q' for a coefficient whose absolute value is `size` noise spreads."""
    if code == ADAPTIVE:
        return size**-a if size > 0.0 else np.inf
    if code == L1 or size == 0.0:
        return 1.0
    t = size / alpha
    if code == SCAD:
        return min(1.0, max(a - t, 0.0) / (a - 1.0))
    if code == MCP:
        return max(1.0 - t / a, 0.0)
    return 1.0 if t <= a / 2.0 else 0.0


@compiled_leaf
def reweight(
    code: int, a: float, alpha: float, factor: Floats, to_size: Floats, coef: Floats, weights: Floats, least: float
) -> float:
    """Overwrite `weights` with the next stage's, none below `least`. Returns the largest change."""
    moved, at_zero = 0.0, derivative(code, a, 0.0, alpha)
    for first in range(0, len(coef), WIDTH):
        if first + WIDTH <= len(coef) and at_zero == 1.0:  # most columns were at zero, and still are
            unchanged = times(repeat(alpha), load(factor, first))
            if not differs(load(coef, first), repeat(0.0)) | differs(load(weights, first), unchanged):
                continue
        for j in range(first, min(first + WIDTH, len(coef))):
            weight = alpha * factor[j]
            if weight > 0.0:
                weight *= at_zero if coef[j] == 0.0 else derivative(code, a, abs(coef[j]) * to_size[j], alpha)
            weight = max(weight, least)
            if weight != weights[j]:
                moved = max(moved, abs(weight - weights[j]))
                weights[j] = weight
    return moved
