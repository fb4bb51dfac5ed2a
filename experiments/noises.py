"""Noise laws that SciPy lacks. Like SciPy's, each has `rvs`, `ppf` and `var`."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import special

from ._data import Floats


@dataclass(frozen=True)
class NormalMixture:
    """N(0, wide_sd^2) with probability `wide_share`, and otherwise N(0, 1)."""

    wide_share: float
    wide_sd: float

    def __post_init__(self) -> None:
        if not (0 <= self.wide_share <= 1 and self.wide_sd > 0):
            raise ValueError("wide_share must be from 0 to 1, and wide_sd above 0")

    def rvs(self, size: int, random_state: np.random.Generator) -> Floats:
        wide = random_state.random(size) < self.wide_share
        return random_state.standard_normal(size) * np.where(wide, self.wide_sd, 1.0)

    def var(self) -> float:
        return 1 - self.wide_share + self.wide_share * self.wide_sd**2

    def ppf(self, quantile: float) -> float:
        def excess(x: float) -> float:
            return (1 - self.wide_share) * special.ndtr(x) + self.wide_share * special.ndtr(x / self.wide_sd) - quantile

        reach = 40 * max(1.0, self.wide_sd)
        return float(scipy.optimize.brentq(excess, -reach, reach, xtol=1e-14))
