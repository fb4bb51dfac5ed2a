"""Compile each solver once. Left to themselves, parallel test workers would each compile them all."""

import numpy as np
from scipy import sparse

from sqr import SmoothedQuantileRegressor, SmoothedQuantileRegressorCV

rng = np.random.default_rng(0)
small, tall = rng.standard_normal((60, 5)), rng.standard_normal((250_000, 4))
rare = sparse.csc_array((rng.random((60, 200)) < 0.05) * 1.0)
for X, options in [(small, {}), (small, {"bandwidth": 0}), (small, {"l1_ratio": 0.5}), (tall, {}), (rare, {})]:
    SmoothedQuantileRegressor(alpha=0.01, **options).fit(X, rng.standard_normal(X.shape[0]))
SmoothedQuantileRegressorCV().fit(small, small[:, 0] + rng.standard_normal(60))
