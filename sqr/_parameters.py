"""Checks of the estimators' parameters. Each error names the parameter and what it may be."""

import math
import numbers
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from ._kernels import KERNELS
from ._penalties import PENALTIES
from ._reweighting import SOLVERS

_Test = Callable[[Any], bool]
_KERNEL_OF_SOLVER = {"cd": "uniform", "admm": "gaussian"}


def is_list(value: Any) -> bool:
    return isinstance(value, Collection) and not isinstance(value, str | Mapping) and np.ndim(value) > 0  # type: ignore[arg-type]


def as_list(value: Any) -> list[Any]:
    return list(value) if is_list(value) else [value]


def _number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _whole(value: Any) -> bool:
    return _number(value) and isinstance(value, numbers.Integral)


def _positive(value: Any) -> bool:
    return _number(value) and value > 0


def _not_negative(value: Any) -> bool:
    return _number(value) and value >= 0


def _share(value: Any) -> bool:
    return _number(value) and 0 < value < 1


def _ratio(value: Any) -> bool:
    return _number(value) and 0 <= value <= 1


def _count(value: Any) -> bool:
    return _whole(value) and value >= 1


def _auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def _all(test: _Test, value: Any) -> bool:
    return is_list(value) and len(value) > 0 and all(map(test, value))


def _bandwidth(value: Any) -> bool:
    return _auto(value) or _not_negative(value)


def _one_of(*choices: str) -> tuple[_Test, str]:
    return (lambda v: isinstance(v, str) and v in choices), "one of " + ", ".join(map(repr, choices))


_FLAG = (lambda v: isinstance(v, bool | np.bool_), "True or False")
_RULES: dict[str, tuple[_Test, str]] = {
    "quantile": (
        lambda v: _share(v) or (_all(_share, v) and len(set(v)) == len(v)),
        "a number strictly between 0 and 1, or a list of different ones",
    ),
    "alpha": (lambda v: _one_of("auto", "pivotal")[0](v) or _not_negative(v), "'auto', 'pivotal' or a number >= 0"),
    "alphas": (lambda v: _count(v) or _all(_not_negative, v), "a count >= 1, or a list of numbers >= 0"),
    "penalty": _one_of(*PENALTIES),
    "concavity": (lambda v: v is None or _positive(v), "None or a number > 0"),
    "n_stages": (lambda v: v is None or _count(v), "None or a whole number >= 1"),
    "kernel": _one_of(*KERNELS),
    "bandwidth": (lambda v: _bandwidth(v) or _all(_bandwidth, v), "'auto' or a number >= 0"),
    "scale": (lambda v: _auto(v) or _positive(v), "'auto' or a number > 0"),
    "l1_ratio": (lambda v: _ratio(v) or _all(_ratio, v), "a number from 0 to 1"),
    "group_ratio": (_ratio, "a number from 0 to 1"),
    "solver": _one_of(*SOLVERS),
    "tol": (_positive, "a number > 0"),
    "max_iter": (lambda v: v is None or _count(v), "None or a whole number >= 1"),
    "rule": _one_of("min", "1se"),
    "tune_on": _one_of("final", "lasso"),
    "cv": (
        lambda v: v >= 2 if _whole(v) else v is None or hasattr(v, "__iter__") != hasattr(v, "split"),
        "a number of folds >= 2, a scikit-learn splitter, or a list of (train, test) indices",
    ),
    "n_jobs": (lambda v: v is None or (_whole(v) and v != 0), "None or a whole number other than 0"),
    **dict.fromkeys(("fit_intercept", "standardize", "warm_start", "early_stop", "calibrate", "positive"), _FLAG),
    "verbose": (lambda v: _FLAG[0](v) or _whole(v), _FLAG[1]),  # scikit-learn's users also give it numbers
}


def check_parameters(given: Mapping[str, Any]) -> None:
    for name, value in given.items():
        if name in _RULES and not _RULES[name][0](value):
            raise ValueError(f"{name}={value!r} is not valid: it must be {_RULES[name][1]}.")

    family, concavity = PENALTIES[given["penalty"]], given["concavity"]
    least = family.least_concavity
    if concavity is not None and (concavity < least or (concavity == least and not family.least_is_allowed)):
        bound = f"{'at least' if family.least_is_allowed else 'above'} {least:g}"
        raise ValueError(f"concavity={concavity} does not go with penalty={given['penalty']!r}: it must be {bound}.")

    if given.get("calibrate") and not given.get("fit_intercept", True):
        raise ValueError("calibrate=True shifts the intercept, so it does not go with fit_intercept=False.")

    bandwidth, solver = given.get("bandwidth", "auto"), given.get("solver", "auto")
    for name in ("bandwidth", "l1_ratio"):
        if is_list(given.get(name)) and "cv" not in given:
            raise ValueError(f"A list for {name} needs SmoothedQuantileRegressorCV; here, give one value.")
    _check_structure(given)
    if solver != "auto":
        if any(h == 0 for h in as_list(bandwidth)):
            raise ValueError(f"solver={solver!r} does not go with bandwidth=0: exact fits need solver='auto'.")
        if given["kernel"] != (needed := _KERNEL_OF_SOLVER[solver]):
            raise ValueError(
                f"solver={solver!r} does not go with kernel={given['kernel']!r}: "
                f"use kernel={needed!r}, or solver='auto'."
            )


def _check_structure(given: Mapping[str, Any]) -> None:
    """Refuse what cannot go with a ridge term, groups or signs."""
    l1_ratio, solver, alpha = given.get("l1_ratio", 1), given.get("solver", "auto"), given.get("alpha")
    curved = [f"l1_ratio={l1_ratio!r}"] if min(as_list(l1_ratio)) < 1 else []
    curved += ["feature_groups"] if given.get("feature_groups") is not None and given["group_ratio"] > 0 else []
    if solver != "auto" and (asked := curved + ["positive=True"] * bool(given.get("positive"))):
        raise ValueError(f"solver={solver!r} does not go with {asked[0]}: it knows only l1. Use solver='auto'.")
    if curved and any(h == 0 for h in as_list(given.get("bandwidth", "auto"))):
        raise ValueError(
            f"bandwidth=0 does not go with {curved[0]}: the exact solver is a linear programme, which takes no "
            "ridge term or group. Use bandwidth='auto', or a small number."
        )
    if (alpha == "auto" and l1_ratio < 1) or (alpha == "pivotal" and l1_ratio == 0):
        why = "counts coefficients, which a ridge term only shrinks" if alpha == "auto" else "is for selecting columns"
        raise ValueError(
            f"alpha={alpha!r} does not go with l1_ratio={l1_ratio!r}: that rule {why}. "
            "Give alpha a number, or let cross-validation (SmoothedQuantileRegressorCV) choose it."
        )
