"""Least squares with the Lasso, ridge and elastic net penalties, tuned on the validation rows."""

import numpy as np
from sklearn.linear_model import lasso_path

from sqr.experiments import Fit


def elastic_net(data, ridges, lasso=True):
    """For each ridge weight, a Lasso path on rows that add that penalty. Zou and Hastie then undo its shrinkage."""
    (n, p), mean, sd = data.X.shape, data.X.mean(axis=0), data.X.std(axis=0)
    X, y = (data.X - mean) / sd, np.append(data.y - data.y.mean(), np.zeros(p))
    candidates = []
    for ridge in ridges:
        rows = np.vstack([X, np.sqrt(n * ridge) * np.eye(p)])
        path = (1 + ridge) * lasso_path(rows, y, max_iter=100_000)[1].T if lasso else [np.linalg.lstsq(rows, y)[0]]
        candidates += [Fit(coef / sd, data.y.mean() - mean @ (coef / sd)) for coef in path]
    X, y = data.validation
    return min(candidates, key=lambda fit: np.square(y - fit.predict(X)).sum())


def relative_risk(data, fit):
    return data.variance_of(fit.coef - data.coef) / data.variance_of(data.coef)
