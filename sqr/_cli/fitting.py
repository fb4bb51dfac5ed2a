"""`sqr fit`."""

import warnings
from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

import sqr

from .._estimator_cv import WithNullLoss
from .._output import (
    InputError,
    aligned,
    counted,
    csv_text,
    in_one_format,
    make_folder,
    one_line,
    say,
    write_atomically,
)
from .._parameters import as_list, check_parameters
from .predictors import Training, training_data
from .progress import compile_notice, step
from .saved_model import SavedModel

_CLEARLY_OFF = 2.5  # binomial standard errors


@dataclass(frozen=True)
class _Fitted:
    """One quantile."""

    model: Any
    null_loss: float
    intervals: Any

    @property
    def loss(self) -> float:
        return float(self.model.cv_mean_[self.model.alphas_ == self.model.alpha_][0])


def _number(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return text


def _numbers(words: list[str], default: float) -> Any:
    """One, or a list of several."""
    values = [_number(part) for word in words for part in word.split(",")] or [default]
    return values if len(values) > 1 else values[0]


def _options(arguments: Namespace) -> tuple[list[float], Any]:
    """The quantiles and the level, checked before the file is read."""
    alpha = None if arguments.alpha is None else _number(arguments.alpha)
    given = {"quantile": _numbers(arguments.quantile, 0.5), "l1_ratio": _numbers(arguments.l1_ratio, 1.0)}
    given |= {"penalty": arguments.penalty, "kernel": arguments.kernel, "concavity": None}
    try:  # a rule for alpha needs the plain estimator, which takes no list
        check_parameters(given | ({"cv": 5} if not isinstance(alpha, str) else {}) | {"alpha": alpha or 0})
    except ValueError as error:
        message = str(error).replace("l1_ratio=", "--l1-ratio=").replace(" (SmoothedQuantileRegressorCV)", "")
        if message.startswith("A list"):
            raise InputError(f"--alpha {alpha} takes one --l1-ratio; leave --alpha out to compare several.") from None
        raise InputError(f"--{message.removeprefix('--')}") from None
    if not 0 <= arguments.seed < 2**32:
        raise InputError(f"--seed {arguments.seed} is not valid: it must be from 0 to {2**32 - 1}.")
    return as_list(given["quantile"]), alpha


def _parameters(arguments: Namespace, data: Training, quantile: float) -> dict[str, Any]:
    return {
        "quantile": quantile,
        "penalty": arguments.penalty,
        "kernel": arguments.kernel,
        "penalty_factor": np.logical_not(data.unpenalised),
        "random_state": arguments.seed,
        "l1_ratio": _numbers(arguments.l1_ratio, 1.0),
        "positive": arguments.positive,
        "feature_groups": [term.column for term in data.terms] if arguments.group_categories and data.levels else None,
    }


def _fit_one(arguments: Namespace, data: Training, quantile: float, alpha: Any) -> _Fitted:
    parameters, rows = _parameters(arguments, data, quantile), (data.X, data.y, data.weights)
    with step(f"Cross-validating quantile {quantile:g}"):
        if isinstance(alpha, str):
            alpha = sqr.SmoothedQuantileRegressor(**parameters, alpha=alpha).fit(*rows).alpha_
        alphas = 50 if alpha is None else [alpha]
        model = WithNullLoss(**parameters, alphas=alphas, calibrate=arguments.calibrate).fit(*rows)
    intervals = None
    if arguments.intervals:
        with step(f"Bootstrapping quantile {quantile:g}"):
            try:
                intervals = model.summary()
            except ValueError as error:  # the fit itself still stands
                say(str(error).replace("summary()", "--intervals"))
            else:
                intervals["term"] = ["intercept", *(data.terms[j].name for j in np.flatnonzero(model.coef_))]
    return _Fitted(model, model.null_loss_, intervals)


def _calibration(model: Any, data: Training) -> str:
    share, quantile = model.cv_share_below_, model.quantile
    line = f"Held-out rows below the fit: {share:.1%}"
    if model.calibrate:
        return f"{line}, before the intercept was shifted to make that {100 * quantile:g}%"
    weights = np.ones(len(data.y)) if data.weights is None else data.weights / data.weights.max()
    standard_error = np.sqrt(quantile * (1 - quantile)) * np.linalg.norm(weights) / weights.sum()
    if abs(share - quantile) > _CLEARLY_OFF * standard_error:
        return f"{line}, which is clearly off {100 * quantile:g}%; --calibrate shifts the intercept to correct it"
    return line


def _text(fitted: _Fitted, data: Training) -> str:
    model, selected = fitted.model, np.flatnonzero(fitted.model.coef_)
    terms = [("intercept", model.intercept_), *((data.terms[j].name, model.coef_[j]) for j in selected)]
    header, numbers = ["term", "coefficient"], [[value] for _, value in terms]
    if fitted.intervals is not None:
        header += ["refit", "std. error", "lower 95%", "upper 95%"]
        numbers = np.hstack([numbers, fitted.intervals[["estimate", "std_error", "lower", "upper"]]]).tolist()
    rows = [header, *([name, *cells] for (name, _), cells in zip(terms, in_one_format(numbers), strict=True))]
    [[loss, null_loss]] = in_one_format([[fitted.loss, fitted.null_loss]])
    return "\n".join(
        [
            f"Quantile {model.quantile:g}: {len(selected)} of {counted(len(data.terms), 'column')} selected, "
            f"at alpha = {model.alpha_:.4g}" + (f" and l1 ratio = {model.l1_ratio_:g}" if model.l1_ratio != 1 else ""),
            f"Cross-validated check loss: {loss}; with only an intercept: {null_loss}",
            _calibration(model, data),
            *(f"  {line}" for line in aligned(rows)),
        ]
    )


def _saved(arguments: Namespace, data: Training, fits: list[_Fitted]) -> SavedModel:
    models = [fitted.model for fitted in fits]
    coefs = np.column_stack([model.coef_ for model in models])
    used = np.flatnonzero(coefs.any(axis=1))
    fitting = {
        **{
            name: getattr(arguments, name)
            for name in ("penalty", "kernel", "seed", "calibrate", "positive", "group_categories")
        },
        **{
            name: [getattr(model, f"{name}_") for model in models]
            for name in ("alpha", "l1_ratio", "bandwidth", "scale", "kkt_residual", "cv_share_below")
        },
        "rows": len(data.y),
        "cv_loss": [fitted.loss for fitted in fits],
        "cv_loss_intercept_only": [fitted.null_loss for fitted in fits],
    }
    quantiles, intercepts = [model.quantile for model in models], [model.intercept_ for model in models]
    terms = [data.terms[j] for j in used]
    names = {term.column for term in terms}

    def of_used(by_column: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in by_column.items() if name in names}

    known = (of_used(data.numbers), of_used(data.fillings), of_used(data.dropped_levels), data.reading)
    return SavedModel(
        data.target, quantiles, intercepts, terms, coefs[used].tolist(), data.levels, data.label, fitting, *known
    )


def _write(arguments: Namespace, data: Training, fits: list[_Fitted]) -> None:
    names = ["intercept", *(term.name for term in data.terms)]
    coefficients = [
        pd.DataFrame({"term": names, "quantile": model.quantile, "coefficient": [model.intercept_, *model.coef_]})
        for model in (fitted.model for fitted in fits)
    ]
    files: dict[str, Any] = {
        "coefficients.csv": csv_text(pd.concat(coefficients)),
        "model.json": _saved(arguments, data, fits).to_json(),
    }
    if intervals := [fitted.intervals for fitted in fits if fitted.intervals is not None]:
        files["intervals.csv"] = csv_text(pd.concat(intervals))
    with step("Drawing the plots"):
        from .drawing import plots

        files |= plots(data, [fitted.model for fitted in fits], pd.concat(intervals) if intervals else None)
    for name, content in files.items():
        write_atomically(arguments.out / name, content)
    for name in {"intervals.csv", "quantiles.png", "quantiles.pdf"} - files.keys():  # they would be another model's
        (arguments.out / name).unlink(missing_ok=True)
    say(f"Wrote {', '.join(files)} to {arguments.out}")


def fit(arguments: Namespace) -> int:
    quantiles, alpha = _options(arguments)
    with step("Reading"):
        data = training_data(arguments)
    if arguments.out:
        make_folder(arguments.out)
    print(
        "\n".join(
            map(one_line, [f"{data.target}: {len(data.y)} rows, {counted(len(data.terms), 'predictor')}.", *data.notes])
        ),
        flush=True,
    )
    for warning in data.warnings:
        say(one_line(f"Warning: {warning}"))
    with compile_notice(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        try:
            fits = [_fit_one(arguments, data, quantile, alpha) for quantile in quantiles]
        except ValueError as error:
            raise InputError(str(error)) from None
        print("".join(f"\n{_text(fitted, data)}\n" for fitted in fits), end="", flush=True)
        if arguments.intervals:
            print("\nThe intervals are for an unpenalised refit, and take the selection as given.")
        if arguments.out:
            _write(arguments, data, fits)
    for message in dict.fromkeys(one_line(warning.message) for warning in caught):
        say(f"Warning: {message}")
    unconverged = any(issubclass(warning.category, ConvergenceWarning) for warning in caught)
    return int(unconverged or (arguments.intervals and any(fitted.intervals is None for fitted in fits)))
