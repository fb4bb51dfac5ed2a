"""The defaults' held-out check loss on real tables, over that of the best of five rivals in hindsight."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import KFold, RepeatedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sqr import SmoothedQuantileRegressor, SmoothedQuantileRegressorCV, quantile_path, smoothed_check_loss
from sqr._robust import share_below

from .tables import Table

QUANTILES = (0.1, 0.5, 0.9)
_FEW_ROWS = 200  # a smaller table is split three times over, since one split is mostly luck
_Method = Callable[[Any, Any, Any], Any]  # from X, y and new rows to a column of predictions for each quantile


def _model(kind: Any, **parameters: Any) -> _Method:
    return lambda X, y, new: np.column_stack([kind(q, **parameters).fit(X, y).predict(new) for q in QUANTILES])


def _deep_exact_lasso(X: Any, y: Any, new: Any) -> Any:
    predictions, exact = [], {"penalty": "l1", "bandwidth": 0, "scale": 1}
    for quantile in QUANTILES:
        alphas = quantile_path(X, y, alphas=1, quantile=quantile, **exact).alphas[0] * np.geomspace(1, 1e-5, 50)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The cross-validated loss is least at the edge")
            predictions.append(SmoothedQuantileRegressorCV(quantile, alphas=alphas, **exact).fit(X, y).predict(new))
    return np.column_stack(predictions)


def _shifted(estimator: Any) -> _Method:
    """One fit of the centre, moved to each quantile of its held-out residuals."""

    def method(X: Any, y: Any, new: Any) -> Any:
        residual = y - cross_val_predict(estimator, X, y, cv=KFold(5, shuffle=True, random_state=0))
        return estimator.fit(X, y).predict(new)[:, None] + np.quantile(residual, QUANTILES)

    return method


OURS = {
    "cv": _model(SmoothedQuantileRegressorCV),
    "plain": _model(SmoothedQuantileRegressor),
    "calibrated": _model(SmoothedQuantileRegressorCV, calibrate=True),
    "lasso": _model(SmoothedQuantileRegressorCV, penalty="l1", calibrate=True),
    "elastic": _model(SmoothedQuantileRegressorCV, l1_ratio=[1, 0.5, 0.05], calibrate=True),
    "elastic_l1": _model(SmoothedQuantileRegressorCV, penalty="l1", l1_ratio=[1, 0.5, 0.05], calibrate=True),
}
RIVALS = {
    "smoothed Lasso": _model(SmoothedQuantileRegressorCV, penalty="l1"),
    "exact Lasso": _model(SmoothedQuantileRegressorCV, penalty="l1", bandwidth=0),
    "exact Lasso, deep grid": _deep_exact_lasso,
    "shifted ridge": _shifted(make_pipeline(StandardScaler(), RidgeCV(np.geomspace(1e-4, 1e5, 40)))),
    "shifted median": _shifted(SmoothedQuantileRegressorCV()),
}


def held_out_residuals(table: Table, name: str) -> tuple[Any, int]:
    """A column for each quantile, and the number of warnings."""
    method, X, y = (OURS | RIVALS)[name], table.X, table.y
    splits = RepeatedKFold(n_splits=5, n_repeats=3 if len(y) < _FEW_ROWS else 1, random_state=0).split(X)
    with warnings.catch_warnings(record=True, action="always") as caught:
        return np.vstack([y[test, None] - method(X[train], y[train], X[test]) for train, test in splits]), len(caught)


def _rows(table: Table, results: dict[str, tuple[Any, int]]) -> Iterable[dict[str, Any]]:
    n, p = table.X.shape
    for column, quantile in enumerate(QUANTILES):
        residuals = {name: residual[:, column] for name, (residual, _) in results.items()}
        losses = {name: smoothed_check_loss(residual, quantile).mean() for name, residual in residuals.items()}
        best = min(RIVALS, key=losses.__getitem__)
        row = {"table": table.name, "n": n, "p": p, "quantile": quantile, "best_rival": best, "its_loss": losses[best]}
        row |= {name: losses[name] / losses[best] for name in OURS}
        for name in ("cv", "calibrated"):
            share = share_below(residuals[name], np.ones(len(residuals[name])), quantile, 1e-9 * table.y.std())
            row |= {f"{name}_below": share, f"{name}_z": (share - quantile) / np.sqrt(quantile * (1 - quantile) / n)}
        yield row | {"warnings": sum(results[name][1] for name in OURS)}


def measure(tables: Iterable[Table]) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for table in tables:
        results = Parallel(-1)(delayed(held_out_residuals)(table, name) for name in OURS | RIVALS)
        rows += _rows(table, dict(zip(OURS | RIVALS, results, strict=True)))
    return pd.DataFrame(rows)


def headline(frame: pd.DataFrame) -> pd.DataFrame:
    ratios, is_large = frame[list(OURS)], frame["n"] >= _FEW_ROWS
    columns = {
        "geometric mean": np.exp(np.log(ratios).mean()),
        f"worst, {_FEW_ROWS} rows or more": ratios[is_large].max(),
        "worst": ratios.max(),
    }
    return pd.DataFrame(columns).rename_axis("method").reset_index()
