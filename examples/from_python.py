"""A study from Python: `python examples/from_python.py`. It works the same in a notebook."""

import numpy as np
from sklearn.linear_model import LassoCV

from sqr import SmoothedQuantileRegressor
from sqr.experiments import run_study


def thresholded(X, y, quantile):
    coef = SmoothedQuantileRegressor(quantile, alpha=0.05, penalty="l1").fit(X, y).coef_
    return np.where(np.abs(coef) > 0.2, coef, 0)


results = run_study(
    "tables",
    {"noise.t.df": 3},
    noise="t",
    n=[100, 200],
    p="n / 2",
    reps=5,
    method={"SQR": "sqr_default", "thresholded": thresholded, "Lasso": LassoCV()},
    out="runs/from_python",
)
print(results)
print(results.coefficients(method="thresholded", n=200).iloc[:, :10])
results.figures()["means"].savefig("runs/from_python/errors.svg")
