"""What ten times the rows, or ten times the columns, cost the default cross-validation on the large designs."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sqr import SmoothedQuantileRegressorCV

from .large import genotypes, many_signals, one_hot, tall, text
from .peers import timed

_SEEDS = 3  # the alphas that are visited vary from draw to draw
# The sizes from which the rows grow, and the columns. The larger fits leave the cache.
_STARTS = {
    one_hot: ((50_000, 1503), (50_000, 1503)),
    text: ((5000, 50_000), (5000, 50_000)),
    many_signals: ((3000, 2000), (3000, 2000)),
    genotypes: ((4000, 5000), (4000, 2000)),
    tall: ((100_000, 50), (100_000, 50)),
}


def _seconds(design: Callable[..., Any], n: int, p: int, seed: int) -> float:
    rng = np.random.default_rng(seed)
    X, coef = design(rng, n, p)
    y = X @ coef + rng.standard_t(3, n)
    if not seed:
        SmoothedQuantileRegressorCV().fit(X, y)  # compiling is not timed
    return timed(lambda: SmoothedQuantileRegressorCV().fit(X, y))[0]


def measure() -> pd.DataFrame:
    rows = []
    for design, starts in _STARTS.items():
        for (n, p), grown, (of_n, of_p) in zip(starts, ("rows", "columns"), ((10, 1), (1, 10)), strict=True):
            for seed in range(_SEEDS):
                before, after = _seconds(design, n, p, seed), _seconds(design, of_n * n, of_p * p, seed)
                row = {"design": design.__name__, "n": n, "p": p, "grown": grown, "seed": seed}
                rows.append(row | {"seconds": before, "seconds_grown": after, "ratio": after / before})
    return pd.DataFrame(rows)
