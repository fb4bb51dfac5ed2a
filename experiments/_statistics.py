"""The mean or the median of replications, with its standard error."""

import numpy as np
from scipy import special

from ._data import Floats


def _median_se(ordered: Floats) -> float:
    """The bootstrap's standard error over all resamples, in closed form (Maritz and Jarrett, 1978)."""
    n = len(ordered)
    chances = np.diff(special.betainc((n + 1) / 2, (n + 1) / 2, np.arange(n + 1) / n))
    ordered, chances = ordered[chances > 1e-15], chances[chances > 1e-15]  # so that a far outlier counts for nothing
    return float(np.sqrt(chances @ np.square(ordered - chances @ ordered)))


def estimate(values: Floats, statistic: str) -> tuple[float, float]:
    """Of values without NaN. With none there is no estimate, and with one no standard error."""
    if len(values) < 2:
        return (float(values[0]) if len(values) else np.nan), np.nan
    with np.errstate(invalid="ignore", over="ignore"):
        value = float(np.median(values) if statistic == "median" else values.mean())
        if values.min() == values.max() and np.isfinite(value):
            return value, 0.0
        return value, _median_se(np.sort(values)) if statistic == "median" else values.std(ddof=1) / np.sqrt(
            len(values)
        )
