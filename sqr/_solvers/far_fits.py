"""Damping for coefficients that must travel far: among nearly dependent columns, or as rare ones reach outliers of y.

The way may be many times the spread of y, in directions that hardly move any row near the kernel. The usual damping
allows a few spreads in a step. Here each row is damped instead, by the inverse of its residual, as in reweighted least
squares (Schlossmacher, 1973). The steps then grow with the way that is free.
"""

import numpy as np

from .._compile import Floats, inner_leaf
from .._kernels import SQUARED, Loss

PATIENCE = 10  # Newton steps, after which a far fit may be what holds a solve up
_FAR = 30.0  # spreads of y: a shorter way takes only a few of the usual steps


@inner_leaf
def reach_of(loss: Loss, y: Floats, residual: Floats, weights: Floats, spread: float) -> float:
    """The largest fitted value in spreads, if that is far; and otherwise 1. The usual damping is divided by it."""
    largest = 0.0
    for i in range(len(y)):
        largest = max(largest, abs(y[i] - residual[i]) * np.float64(weights[i] > 0.0))
    return largest / spread if largest > _FAR * spread and loss.kernel != SQUARED else 1.0


@inner_leaf
def damp_rows(loss: Loss, residual: Floats, weights: Floats, curvature: Floats, kkt: float, out: Floats) -> None:
    """The curvatures with their damping, which shrinks with the KKT residual."""
    for i in range(len(out)):
        out[i] = curvature[i] + min(kkt, 1.0) * weights[i] / max(abs(residual[i]), loss.bandwidth)
