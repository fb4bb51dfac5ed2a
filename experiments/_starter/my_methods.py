"""Your own methods, designs, noise laws and metrics. A config names one with `_target_: my_methods.<name>`."""

import numpy as np
from scipy import stats

from sqr import SmoothedQuantileRegressor
from sqr.experiments import Fit


def screened(X, y, quantile, keep):
    """Keep the columns most correlated with the ranks of y, and fit those without a penalty."""
    strength = np.abs(stats.zscore(X).T @ stats.zscore(stats.rankdata(y)))
    kept = np.argsort(strength)[-keep:]
    model = SmoothedQuantileRegressor(quantile, alpha=0).fit(X[:, kept], y)
    coef = np.zeros(X.shape[1])
    coef[kept] = model.coef_
    return Fit(coef, model.intercept_)
