"""Order statistics: weighted quantiles, a robust spread, and quantiles that do not cross."""

import math

import numpy as np

from ._compile import Floats
from ._threads import CACHED_ROWS, each, pieces

MAD_TO_SD = 1.482602218505602
_SLACK = 1e-10  # of the weight: a sum that reaches the level but for rounding has reached it
_MANY, _SAMPLE = 100_000, 16_000  # from so many values on, a sample of about so many brackets a quantile
_ERRORS = 4.0  # standard errors, on each side of the sample's quantile


def _in_bracket(values: Floats, weights: Floats, level: float) -> float | None:
    """Sort only the values near a sample's quantile (Floyd and Rivest, 1975). None if the sample misled."""
    every = len(values) // _SAMPLE | 1
    sample, shares = values[::every].copy(), weights[::every].copy()
    if not (whole := shares.sum()) > 0:
        return None
    margin = _ERRORS * math.sqrt(level * (1 - level) * np.square(shares / whole).sum()) if 0 < level < 1 else 0.0
    low = weighted_quantile(sample, shares, level - margin) if level > margin else -math.inf
    high = weighted_quantile(sample, shares, level + margin) if level + margin < 1 else math.inf

    def part(rows: slice) -> tuple[float, float, Floats, Floats]:
        some, own = values[rows], weights[rows]
        is_below = some < low
        inside = ((some <= high) ^ is_below).nonzero()[0]
        return own.sum(), np.einsum("i,i", own, is_below), some[inside], own[inside]

    totals, belows, near, near_weights = zip(*each(part, pieces(len(values), CACHED_ROWS)), strict=True)
    wanted, inside = level * sum(totals) - sum(belows), np.concatenate(near_weights)
    if not (0 < wanted < inside.sum() and len(inside) < len(values) / 2):
        return None
    return weighted_quantile(np.concatenate(near), inside, wanted / inside.sum() + _SLACK)


def weighted_quantile(values: Floats, weights: Floats, level: float) -> float:
    """The smallest value with at least `level` of the weight at or below it."""
    if len(values) > _MANY and (found := _in_bracket(values, weights, level - _SLACK)) is not None:
        return found
    if weights[0] == weights[-1] and not (weights != weights[0]).any():  # no sort is needed
        rank, values = min(max(math.ceil((level - _SLACK) * len(values)), 1), len(values)) - 1, values.copy()
        values.partition(rank)
        return float(values[rank])
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(cumulative, (level - _SLACK) * cumulative[-1])]])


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
