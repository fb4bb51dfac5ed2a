"""The data sets. All have t(1.5) noise, and the paper's coefficients unless they say otherwise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from sqr.experiments import coefficients, designs

_PAPER = [1.8, 0, 1.6, 0, 1.4, 0, 1.2, 0, 1, 0, -1, 0, -1.2, 0, -1.4, 0, -1.6, 0, -1.8]


@dataclass(frozen=True)
class Case:
    name: str
    n: int = 500
    p: int = 1000
    quantile: float = 0.5
    equicorrelated: bool = False
    signals: int | None = None

    def draw(self, seed: int) -> tuple[Any, Any, Any]:
        """X, y and the true coefficients."""
        rng = np.random.default_rng(seed)
        draw, rho = (designs.equicorrelated, 0.9) if self.equicorrelated else (designs.toeplitz, 0.7)
        X = draw(rng, self.n, self.p, rho)
        coef = coefficients.sparse(self.p, self.signals, 1, 2) if self.signals else coefficients.leading(self.p, _PAPER)
        return X, X @ coef + stats.t(1.5).rvs(self.n, random_state=rng), coef


PAPER = [Case("paper, p = 400", p=400), Case("paper, p = 1000")]
OTHERS = [
    Case("equicorrelated at 0.9", equicorrelated=True),
    Case("quantile 0.05", quantile=0.05),
    Case("100 signals", signals=100),
    Case("n = 120, p = 20,000", n=120, p=20_000),
    Case("n = 100,000, p = 100", n=100_000, p=100),
]
TINY = [Case("tiny", n=80, p=30)]
