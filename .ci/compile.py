"""Compile each solver once, on two cores. Left to themselves, parallel test workers would each compile them all."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import sparse

from sqr import SmoothedQuantileRegressor, SmoothedQuantileRegressorCV

rng = np.random.default_rng(0)
small, tall = rng.standard_normal((60, 5)), rng.standard_normal((250_000, 4))
crowded = rng.standard_normal((2000, 150))
rare = sparse.csc_array((rng.random((60, 200)) < 0.05) * 1.0)


def other_solvers() -> None:
    """With no automatic scale, which would need the default solver."""
    for X, options in [(small, {"bandwidth": 0}), (small, {"l1_ratio": 0.5}), (rare, {})]:
        SmoothedQuantileRegressor(alpha=0.1, scale=1, **options).fit(X, rng.standard_normal(X.shape[0]))


if __name__ == "__main__":
    with ProcessPoolExecutor(1) as pool:
        others = pool.submit(other_solvers)
        SmoothedQuantileRegressorCV().fit(small, small[:, 0] + rng.standard_normal(60))
        SmoothedQuantileRegressorCV().fit(crowded, crowded.sum(axis=1) + rng.standard_normal(len(crowded)))
        SmoothedQuantileRegressor(alpha=0.1, scale=1).fit(tall, rng.standard_normal(len(tall)))
        others.result()
