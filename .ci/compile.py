"""Compile the `other` or the `large` solvers once. Parallel test workers would each compile them all."""

import gc
import sys

import numpy as np
from scipy import sparse

from sqr import SmoothedQuantileRegressor, SmoothedQuantileRegressorCV

gc.disable()  # the compiler makes many objects and little garbage
rng = np.random.default_rng(0)


def other() -> None:
    """With no automatic scale, which would need the default solver."""
    small, rare = rng.standard_normal((60, 5)), sparse.csc_array((rng.random((60, 200)) < 0.05) * 1.0)
    for X, options in [(small, {"bandwidth": 0}), (small, {"l1_ratio": 0.5}), (rare, {})]:
        SmoothedQuantileRegressor(alpha=0.1, scale=1, **options).fit(X, rng.standard_normal(X.shape[0]))
    levels = sparse.csr_array(sparse.eye_array(120))[np.arange(100_000) % 120]
    y = levels @ rng.standard_normal(120) + rng.standard_normal(100_000)
    SmoothedQuantileRegressorCV(alphas=[1e-4], scale=1, cv=2).fit(levels, y)


def large() -> None:
    crowded, tall = rng.standard_normal((2000, 150)), rng.standard_normal((250_000, 4))
    SmoothedQuantileRegressorCV().fit(crowded, crowded.sum(axis=1) + rng.standard_normal(len(crowded)))
    SmoothedQuantileRegressor(alpha=0.1, scale=1).fit(tall, rng.standard_normal(len(tall)))


{"other": other, "large": large}[sys.argv[1]]()
