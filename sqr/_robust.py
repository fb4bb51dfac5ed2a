"""Order statistics: weighted quantiles, a robust spread, and quantiles that do not cross."""

import math

import numpy as np

from ._compile import Floats

MAD_TO_SD = 1.482602218505602


def weighted_quantile(values: Floats, weights: Floats, level: float) -> float:
    """The smallest value with at least `level` of the weight at or below it."""
    if weights[0] == weights[-1] and not (weights != weights[0]).any():  # no sort is needed
        rank, values = min(max(math.ceil((level - 1e-10) * len(values)), 1), len(values)) - 1, values.copy()
        values.partition(rank)
        return float(values[rank])
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(cumulative, (level - 1e-10) * cumulative[-1])]])


def robust_spread(deviations: Floats, weights: Floats) -> float:
    """The median size of the deviations that are not zero, as a normal standard deviation; else 0."""
    sizes = np.abs(deviations)
    differs = sizes > 0
    if not differs.any():
        return 0.0
    return MAD_TO_SD * weighted_quantile(sizes[differs], weights[differs], 0.5)


def share_below(residual: Floats, weights: Floats, quantile: float, tie: float) -> float:
    """The share of rows below their fit. Those within `tie` of it count on the side that is nearer the quantile."""
    least, most = (weights @ below / weights.sum() for below in (residual < -tie, residual <= tie))
    return float(min(max(quantile, least), most))


def uncrossed(predictions: Floats, quantiles: list[float]) -> Floats:
    """Sort each row into the order of the quantiles. This never raises the total check loss."""
    return np.sort(predictions, axis=1)[:, np.argsort(np.argsort(quantiles))]
