"""The comparisons with peers. Each yields rows of a method, its seconds and its accuracy; ours comes first."""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats
from sklearn.linear_model import QuantileRegressor
from sklearn.model_selection import PredefinedSplit

from sqr import SmoothedQuantileRegressor, SmoothedQuantileRegressorCV, quantile_path, smoothed_check_loss

from .cases import OTHERS, PAPER, Case
from .peers import r_version, timed, timed_in_r

Rows = Iterator[dict[str, Any]]


def _kkt(X: Any, y: Any, quantile: float, h: float, alphas: Any, fits: Any, kernel: str = "gaussian") -> float:
    """The worst KKT residual of Lasso fits, each an intercept and slopes, computed the same way for everyone."""
    fits, alphas = np.atleast_2d(fits).T, np.atleast_1d(alphas)
    z = (fits[0] + X @ fits[1:] - y[:, None]) / h
    slope = (quantile - (special.ndtr(z) if kernel == "gaussian" else np.clip(0.5 + z / 2, 0, 1))) / len(y)
    score = ((X - X.mean(axis=0)) / X.std(axis=0)).T @ slope
    gap = np.where(fits[1:] == 0, np.abs(score) - alphas, np.abs(score - np.sign(fits[1:]) * alphas))
    return float(max(gap.max(), np.abs(slope.sum(axis=0)).max()))


def _shared_problem(case: Case, X: Any, y: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Fifty levels down to a tenth of the largest, at the paper's bandwidth: our arguments, and R's."""
    h = SmoothedQuantileRegressor(case.quantile, alpha=1, scale=1).fit(X, y).bandwidth_
    ours = {"quantile": case.quantile, "bandwidth": h, "scale": 1, "penalty": "l1"}
    alphas = quantile_path(X, y, alphas=1, **ours).alphas[0] * np.geomspace(1, 0.1, 50)
    return {**ours, "alphas": alphas}, {"X": X, "y": y, "quantile": case.quantile, "bandwidth": h, "alphas": alphas}


def default_cv(penalty: str, case: Case, X: Any, y: Any, coef: Any) -> Rows:
    seconds, model = timed(lambda: SmoothedQuantileRegressorCV(case.quantile, penalty=penalty).fit(X, y))
    yield {"method": "sqr", "seconds": seconds, "sse": np.square(model.coef_ - coef).sum()}
    if r_version("conquer"):
        seconds, fit = timed_in_r(f"conquer_cv_{penalty.replace('l1', 'lasso')}", X=X, y=y, quantile=case.quantile)
        yield {"method": "conquer", "seconds": seconds, "sse": np.square(fit[1:] - coef).sum()}


def same_path(case: Case, X: Any, y: Any, coef: Any) -> Rows:
    ours, theirs = _shared_problem(case, X, y)
    kkt, in_depth = partial(_kkt, X, y, case.quantile, ours["bandwidth"], ours["alphas"]), case not in OTHERS
    solvers = [("sqr", "auto", "gaussian"), ("Algorithm 2", "cd", "uniform"), ("Algorithm 3", "admm", "gaussian")]
    for name, solver, kernel in solvers if in_depth else solvers[:1]:
        seconds, path = timed(partial(quantile_path, X, y, solver=solver, kernel=kernel, **ours))
        yield {"method": name, "seconds": seconds, "kkt": kkt(np.column_stack([path.intercepts, path.coefs]), kernel)}
    if r_version("conquer"):
        seconds, fits = timed_in_r("conquer_path", epsilon=1e-3, max_iter=500, **theirs)
        yield {"method": "conquer", "seconds": seconds, "kkt": kkt(fits.reshape(50, -1))}
    if r_version("conquer") and in_depth:
        # conquer stops on the size of a step. This one brings its KKT residual to about ours.
        seconds, fits = timed_in_r("conquer_path", epsilon=1e-6, max_iter=10**6, **theirs)
        yield {"method": "conquer, epsilon = 1e-6", "seconds": seconds, "kkt": kkt(fits.reshape(50, -1))}
    if r_version("glmnet"):
        yield {"method": "glmnet (least squares)", "seconds": timed_in_r("glmnet_path", **theirs)[0]}


def same_cv(case: Case, X: Any, y: Any, coef: Any) -> Rows:
    ours, theirs = _shared_problem(case, X, y)
    folds, kkt = np.arange(len(y)) % 5, partial(_kkt, X, y, case.quantile, ours["bandwidth"])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The cross-validated loss is least at the edge")
        seconds, model = timed(lambda: SmoothedQuantileRegressorCV(cv=PredefinedSplit(folds), **ours).fit(X, y))
    fits = {"sqr": (seconds, np.array([model.alpha_, model.intercept_, *model.coef_]))}
    if r_version("conquer"):
        fits["conquer"] = timed_in_r("conquer_folds", folds=folds + 1, **theirs)
    for name, (seconds, fit) in fits.items():
        yield {"method": name, "seconds": seconds, "kkt": kkt(fit[0], fit[1:]), "sse": np.square(fit[2:] - coef).sum()}


def exact_lasso(case: Case, X: Any, y: Any, coef: Any) -> Rows:
    alpha, tau = 0.04, case.quantile
    models = {
        "sqr": SmoothedQuantileRegressor(tau, alpha=alpha, penalty="l1", bandwidth=0, standardize=False),
        "scikit-learn": QuantileRegressor(quantile=tau, alpha=alpha),
    }
    fits = {name: (timed(partial(m.fit, X, y))[0], np.append(m.intercept_, m.coef_)) for name, m in models.items()}
    if r_version("quantreg"):
        fits["quantreg"] = timed_in_r("quantreg_lasso", X=X, y=y, quantile=tau, alpha=alpha)
    objectives = {
        name: smoothed_check_loss(y - fit[0] - X @ fit[1:], tau).mean() + alpha * np.abs(fit[1:]).sum()
        for name, (_, fit) in fits.items()
    }
    for name, (seconds, _) in fits.items():
        yield {"method": name, "seconds": seconds, "objective_gap": objectives[name] - min(objectives.values())}


COMPARISONS: dict[str, Callable[..., Rows]] = {
    "default CV, Lasso": partial(default_cv, "l1"),
    "default CV, SCAD": partial(default_cv, "scad"),
    "same Lasso path": same_path,
    "same Lasso CV": same_cv,
    "exact QR-Lasso": exact_lasso,
}


def measure(cases: list[Case], seeds: int) -> pd.DataFrame:
    """The designs that are not the paper's get one seed, and no linear programme: the peers take too long."""
    rows = []
    for comparison, compare in COMPARISONS.items():
        for case in cases:
            on_paper = 0 if comparison.startswith("default") and case in PAPER else seeds  # see penalties.py
            for seed in range(on_paper if case not in OTHERS else compare is not exact_lasso):
                measured = list(compare(case, *case.draw(seed)))
                labels = {"comparison": comparison, "case": case.name, "seed": seed}
                rows += [{**labels, **row, "ratio": row["seconds"] / measured[0]["seconds"]} for row in measured]
                times = ", ".join(f"{row['method']} {row['seconds']:.3g} s" for row in measured)
                print(f"{comparison}; {case.name}: {times}", file=sys.stderr, flush=True)
    frame = pd.DataFrame(rows)
    over_seeds = {"seconds": stats.gmean, "ratio": stats.gmean, "sse": "mean", "kkt": "max", "objective_gap": "max"}
    return frame.groupby(["comparison", "case", "method"], sort=False).agg(over_seeds).reset_index()
