"""The design of Wang, Wu and Li (2012): x1 moves the spread of y, and so every quantile but the median."""

import numpy as np
from scipy import special

from sqr import quantile_path, smoothed_check_loss
from sqr.experiments import Fit, Sample, designs


def design(rng, n, p, quantile):
    X = designs.toeplitz(rng, n, p, rho=0.5)
    X[:, 0] = special.ndtr(X[:, 0])
    coef = np.zeros(p)
    coef[[5, 11, 14, 19]] = 1
    y = X @ coef + 0.7 * X[:, 0] * rng.standard_normal(n)
    coef[0] = 0.7 * special.ndtri(quantile)
    return Sample(X, y=y, coef=coef, intercept=0.0)


def tuned_on_validation(data, penalty):
    path = quantile_path(data.X, data.y, alphas=np.geomspace(0.3, 0.025, 25), quantile=data.quantile, penalty=penalty)
    X, y = data.validation
    best = smoothed_check_loss(y[:, None] - X @ path.coefs.T - path.intercepts, data.quantile).mean(axis=0).argmin()
    return Fit(path.coefs[best], path.intercepts[best], extras={"alpha": path.alphas[best]})


def selects_x1(fit):
    return fit.coef[0] != 0
