"""From a method's target to its `Fit`."""

import inspect
import numbers
import reprlib
from dataclasses import replace
from typing import Any

import numpy as np

import sqr

from .._data import Data
from .._define.targets import Target
from .._fit import Fit, as_tuned
from .simulation import Simulation

_FROM_SETTING = ("quantile", "cv", "random_state")  # what an estimator gets, unless it was given its own


def _build(method: Target, simulation: Simulation) -> Any:
    """An estimator comes back unfitted; a function is called, and does its own fitting."""
    data = Data(simulation, is_for_method=True)
    offered = simulation.offer()
    offered |= {"X": data.X, "y": data.y, "data": data, "random_state": int(offered["rng"].integers(2**31))}
    if method.is_estimator and not inspect.isclass(method.found):
        return _copy_of(method, offered | {"cv": data.folds})
    if method.is_estimator and (method.takes("n") or method.takes("p")):  # more likely a norm than a number of columns
        own = inspect.signature(method.found).parameters
        defaults = {k: own[k].default for k in ("n", "p") if k in own and own[k].default is not inspect.Parameter.empty}
        method = replace(method, parameters={**defaults, **method.parameters})
    if method.takes("cv") or method.takes("folds"):
        offered["cv"] = offered["folds"] = data.folds
    return method.call(offered)


def _copy_of(method: Target, offered: dict[str, Any]) -> Any:
    """Of an estimator that was given from Python. A parameter left at its default counts as not given."""
    from sklearn.base import clone

    estimator = clone(method.found, safe=False)
    if not hasattr(estimator, "get_params"):
        return estimator
    parts = estimator.get_params()
    for key, value in parts.items():
        owner, _, name = key.rpartition("__")
        declared = inspect.signature(type(parts[owner] if owner else estimator)).parameters.get(name)
        # An inner estimator may see only some of the rows, which the shared folds would not fit.
        if (
            name in _FROM_SETTING
            and declared
            and repr(value) == repr(declared.default)
            and not (owner and name == "cv")
        ):
            estimator.set_params(**{key: offered[name]})
    return estimator.set_params(**method.arguments(offered))


def check_estimator(method: Target, simulation: Simulation) -> None:
    estimator = _build(method, simulation)
    if hasattr(estimator, "_parameter_constraints") or type(estimator).__module__.startswith("sqr."):
        estimator._validate_params()


def fit_method(method: Target, simulation: Simulation) -> Fit:
    with simulation.sharing_design():
        return _fit_method(method, simulation)


def _fit_method(method: Target, simulation: Simulation) -> Fit:
    result = _build(method, simulation)
    if hasattr(result, "fit") and not inspect.isclass(result):
        is_fitted = any(name.endswith("_") and not name.startswith("__") for name in vars(result))
        is_fitted = getattr(result, "__sklearn_is_fitted__", lambda: is_fitted)() and not method.is_estimator
        result = _describe(result) if is_fitted else _fit_estimator(result, simulation)
    fit = result if isinstance(result, Fit) else Fit(result)
    if isinstance(result, Fit) and fit.coef is None and fit.estimator is not None:
        return replace(fit, extras=_checked_extras(fit.extras))
    stages = None if fit.stage_coefs is None else np.array(fit.stage_coefs, dtype=float)
    coef = None if isinstance(result, Fit) and fit.coef is None else _checked_coef(fit.coef, simulation.setting.p)
    if np.size(fit.intercept) != 1 or not np.isfinite(intercept := float(np.ravel(fit.intercept)[0])):
        raise ValueError(f"the method's intercept is {reprlib.repr(fit.intercept)}; it must be one finite number")
    return replace(fit, coef=coef, intercept=intercept, stage_coefs=stages, extras=_checked_extras(fit.extras))


def _checked_coef(given: Any, p: int) -> Any:
    try:
        coef = None if given is None or isinstance(given, str) else np.array(given, dtype=float).ravel()
    except (TypeError, ValueError):
        coef = None
    if coef is not None and len(coef) == p and np.isfinite(coef).all():
        return coef
    if coef is None:
        got = "None" if given is None else f"a {type(given).__name__}, {reprlib.repr(given)}"
    elif len(coef) == p:
        got = f"coefficients of which {np.count_nonzero(~np.isfinite(coef))} are NaN or infinite"
    else:
        got = f"a {type(given).__name__} of shape {np.shape(given)}"
    raise ValueError(
        f"the method returned {got}; it must return {p} finite coefficients, a Fit(coef, intercept), or an estimator"
    )


def _checked_extras(extras: Any) -> dict[str, Any]:
    checked: dict[str, Any] = {}
    for name, value in dict(extras).items():
        array = np.array(value)
        if not isinstance(name, str) or (array.dtype.kind not in "biuf" and not isinstance(value, numbers.Real)):
            raise ValueError(
                f"extras[{name!r}] is {reprlib.repr(value)}; extras must map names to numbers or arrays of them"
            )
        checked[name] = array if array.ndim else array.item()
    return checked


def _fit_estimator(estimator: Any, simulation: Simulation) -> Fit:
    """Those of ours that are tuned on the Lasso stage share that cross-validation."""
    kind, (X, y) = type(estimator), simulation.training
    ours = kind.__module__.startswith("sqr.") and kind in (sqr.SmoothedQuantileRegressorCV, sqr.PenalizedLeastSquaresCV)
    ours = ours and not getattr(estimator, "calibrate", False)  # the shift needs each method's own folds' fits
    if not (ours and estimator.cv is simulation.folds and (estimator.penalty == "l1" or estimator.tune_on == "lasso")):
        estimator.fit(X, y)
        return _describe(estimator)
    given = estimator.get_params()
    tuner = {**given, "penalty": "l1", "concavity": None, "n_stages": 1, "tune_on": "lasso"}
    key = repr(
        (kind, {name: np.asarray(v).tolist() for name, v in tuner.items() if name not in ("cv", "random_state")})
    )
    lasso = simulation.once(key, lambda: kind(**tuner).fit(X, y))
    if estimator.penalty == "l1":
        return _describe(lasso)
    if kind is sqr.PenalizedLeastSquaresCV:
        return _describe(estimator.set_params(alphas=[lasso.alpha_]).fit(X, y))
    return _describe(sqr.SmoothedQuantileRegressor(**as_tuned(estimator, lasso)).fit(X, y))


def _describe(estimator: Any) -> Fit:
    intercept = float(np.ravel(getattr(estimator, "intercept_", 0.0))[0])
    return Fit(getattr(estimator, "coef_", None), intercept, getattr(estimator, "stage_coefs_", None), estimator)
