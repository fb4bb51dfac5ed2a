"""`scale="auto"`: the spread of the noise, from the residuals of a pilot median regression."""

import math

import numpy as np

from ._compile import Floats
from ._design import Design
from ._kernels import GAUSSIAN, Loss, paper_bandwidth
from ._penalties import PENALTIES
from ._reweighting import Problem, Reweighting
from ._robust import MAD_TO_SD, weighted_quantile

_FLOOR = 1e-6  # of the spread of y: what a perfect fit gets
_MOST_ROUNDS = 12


def noise_scale(design: Design, penalty_factor: Floats) -> float:
    """Start from the spread of y; fit SCAD at that scale, measure the residuals, and repeat until it settles."""
    X, n, p = design.all_columns, design.effective_rows, design.n_columns
    # Rows tied at the median are left out: were they most of y, they would make any fit look perfect.
    informative = (X.weights > 0) & (design.y != 0)
    scale, floor, start = design.y_spread, _FLOOR * design.y_spread, None
    if not informative.any():
        return scale
    alpha = 0.4 * math.sqrt(2 * math.log(2 * p) / n)  # four fifths of the largest score of pure noise
    scad, penalised = PENALTIES["scad"], (penalty_factor > 0).astype(float)
    for _ in range(_MOST_ROUNDS):
        loss = Loss(GAUSSIAN, 0.5, 2 * scale * paper_bandwidth(0.5, n, p))
        knots = scale / 50  # frees the selected columns at once, so that the next stage can find weaker ones
        pilot = Problem(design, loss, knots, scad, scad.default_concavity, 4, penalised, tol=1e-5, max_iter=500)
        run = Reweighting(pilot, X, design.y, start)
        start = run.fit(alpha)[0]
        # Each coefficient uses up a residual, so take the median of those that remain.
        level = min(0.5 + 0.5 * np.count_nonzero(run.last.coef) / n, 0.9)
        sizes = np.abs(run.last.residual[informative])
        before, scale = scale, max(MAD_TO_SD * weighted_quantile(sizes, X.weights[informative], level), floor)
        if scale > 0.9 * before or scale == floor:
            break
    return scale
