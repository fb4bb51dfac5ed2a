"""From a method's config to its fit."""

import inspect
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import sqr

from ._data import Data, Floats
from ._targets import Spec, call, locate, signature


@dataclass(frozen=True)
class Fit:
    """What the metrics see. `coef` is None for a model that is not linear; `note` is shown in the report."""

    coef: Floats | None
    intercept: float = 0.0
    stage_coefs: Floats | None = None
    estimator: Any = None
    note: str = ""

    def predict(self, X: Floats) -> Floats:
        if self.estimator is None and self.coef is not None:
            return X @ self.coef + self.intercept
        return np.ravel(self.estimator.predict(X))


def is_estimator(spec: Spec) -> bool:
    target = locate(spec["_target_"])
    return inspect.isclass(target) and hasattr(target, "fit")


def build_method(spec: Spec, data: Data) -> Any:
    """An estimator class gives an unfitted estimator; a function is called, and does its own fitting."""
    rng = data._rng()
    offered = {**data._offer(rng), "X": data.X, "y": data.y, "data": data, "random_state": int(rng.integers(2**31))}
    if is_estimator(spec):  # to an estimator, p is more likely a norm than the number of columns
        spec = _without_clashes(spec)
    if {"cv", "folds"} & set(signature(spec["_target_"])[0]):
        offered["cv"] = offered["folds"] = data.folds
    return call(spec, offered)


def _without_clashes(spec: Spec) -> Spec:
    defaults = inspect.signature(locate(spec["_target_"])).parameters
    clashes = (
        name for name in ("n", "p") if name in defaults and defaults[name].default is not inspect.Parameter.empty
    )
    return {**{name: defaults[name].default for name in clashes}, **spec}


def fit_method(spec: Spec, data: Data) -> Fit:
    result = build_method(spec, data)
    if hasattr(result, "fit"):
        is_fitted = any(name.endswith("_") and not name.startswith("__") for name in vars(result))
        is_fitted = getattr(result, "__sklearn_is_fitted__", lambda: is_fitted)()
        result = _describe(result) if is_fitted else fit_estimator(result, data)
    fit = result if isinstance(result, Fit) else Fit(np.asarray(result, dtype=float))
    if fit.coef is None:
        return fit
    coef = np.ravel(np.asarray(fit.coef, dtype=float))
    if len(coef) != data.X.shape[1] or not np.isfinite(coef).all():
        raise ValueError(f"the method must give {data.X.shape[1]} finite coefficients, or an estimator")
    return replace(fit, coef=coef)


def fit_estimator(estimator: Any, data: Data) -> Fit:
    """Fit it. Those of ours that are tuned on the Lasso stage share that cross-validation."""
    kind = type(estimator)
    ours = kind.__module__.startswith("sqr.") and kind in (sqr.SmoothedQuantileRegressorCV, sqr.PenalizedLeastSquaresCV)
    ours = ours and not getattr(estimator, "calibrate", False)  # the shift needs each method's own folds' fits
    if not (ours and estimator.cv is data.folds and (estimator.penalty == "l1" or estimator.tune_on == "lasso")):
        estimator.fit(data.X, data.y)
        return _describe(estimator)
    given = estimator.get_params()
    tuner = {**given, "penalty": "l1", "concavity": None, "n_stages": 1, "tune_on": "lasso"}
    key = repr((kind, {**tuner, "cv": None, "random_state": None}))
    lasso = data._once(key, lambda: kind(**tuner).fit(data.X, data.y))
    if estimator.penalty == "l1":
        return _describe(lasso)
    if kind is sqr.PenalizedLeastSquaresCV:
        return _describe(estimator.set_params(alphas=[lasso.alpha_]).fit(data.X, data.y))
    plain = sqr.SmoothedQuantileRegressor()
    plain.set_params(**{name: given[name] for name in plain.get_params() if name in given})
    plain.set_params(alpha=lasso.alpha_, bandwidth=lasso.bandwidth_, scale=lasso.scale_)
    return _describe(plain.fit(data.X, data.y))


def _describe(estimator: Any) -> Fit:
    intercept = float(np.ravel(getattr(estimator, "intercept_", 0.0))[0])
    return Fit(getattr(estimator, "coef_", None), intercept, getattr(estimator, "stage_coefs_", None), estimator)
