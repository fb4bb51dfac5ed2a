"""Refusing a study before any of its work starts. Each refusal is one line, with the valid choices."""

import inspect
import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from sqr import conf
from sqr._output import InputError, one_line

from ._config import Config, Request, as_list, grid_specs, metric_indexes
from ._data import Data
from ._fit import build_method, is_estimator
from ._plan import Cell, flatten
from ._targets import locate, parameters, signature, targets_in

_COPIES_OF_X = 4  # the draw, the solver's copy, the held-out draw, and room to work
_OFFERED = {
    "rng",
    "n",
    "p",
    "quantile",
    "X",
    "y",
    "data",
    "fit",
    "cv",
    "folds",
    "random_state",
    "summary",
    "axes",
    "replications",
}
_Rule = tuple[Callable[[Any], bool], str]


def _whole(least: int) -> _Rule:
    return (lambda v: type(v) is int and v >= least), f"a whole number >= {least}"


_SHARE: _Rule = (lambda v: type(v) is float and 0 < v < 1), "a number strictly between 0 and 1"
_MAPPINGS: _Rule = (
    lambda v: isinstance(v, dict) and all(isinstance(item, dict) for item in v.values()),
    "a mapping from names to their configs",
)
_AXES = {"n": _whole(2), "p": _whole(1), "quantile": _SHARE, "folds": _whole(2), "seed": _whole(0)}
_SINGLE: dict[str, _Rule] = {
    "n_test": ((lambda v: v is None or _whole(1)[0](v)), "null or " + _whole(1)[1]),
    "reps": _whole(1),
    "min_reps": _whole(2),
    "max_reps": _whole(2),
    "precision": ((lambda v: v is None or _SHARE[0](v)), _SHARE[1]),
    "n_jobs": ((lambda v: type(v) is int and v != 0), "a number of workers, or -1 for one on each core"),
    "out": ((lambda v: v is None or isinstance(v, str)), "a folder"),
    "title": ((lambda v: v is None or isinstance(v, str)), "text"),
    "figures": _MAPPINGS,
    "analyses": _MAPPINGS,
}


def _require(name: str, value: Any, rule: _Rule) -> None:
    if not rule[0](value):
        raise InputError(f"{name}={value} is not valid: it must be {rule[1]}.")


def require_among(name: str, value: Any, valid: Any) -> None:
    _require(name, value, ((lambda v: v in list(valid)), "one of " + ", ".join(valid)))


@contextmanager
def _blaming(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        kind = "" if type(error) is ValueError else f"{type(error).__name__}: "
        raise InputError(f"{what}: {kind}{one_line(error)}") from None


def _check_spec(key: str, spec: Any) -> None:
    if not isinstance(spec, dict) or not isinstance(spec.get("_target_"), str):
        raise InputError(f"{key} has no _target_; give it one, such as my_module.my_function.")
    for target in targets_in(spec):
        with _blaming(f"{key}: cannot import {target} (your own code is found through --config-dir)"):
            signature(target)
    names, takes_any = signature(spec["_target_"])
    for name in parameters(spec):
        if name not in names and not takes_any:
            valid = (
                ", ".join(f"{key}.{other}" for other in names if other not in _OFFERED) or "none: it takes no parameter"
            )
            raise InputError(f"Unknown key '{key}.{name}'; choose from {valid}.")
    for name, parameter in inspect.signature(locate(spec["_target_"])).parameters.items():
        if name in names and parameter.default is parameter.empty and name not in spec and name not in _OFFERED:
            raise InputError(f"{key}.{name} is missing; {spec['_target_']} needs it.")


def check_config(request: Request) -> None:
    config = request.config
    known = [*yaml.safe_load((conf.FOLDER / "config.yaml").read_text()).keys() - {"defaults"}, *conf.GROUPS]
    for key in config.keys() - set(known):
        raise InputError(f"Unknown key '{key}'; choose from {', '.join(sorted(known))}.")
    for name, rule in _SINGLE.items():
        _require(name, config[name], rule)
    for name, rule in _AXES.items():
        for value in as_list(config[name]):
            _require(name, value, rule)
    if config["precision"]:
        _require("max_reps", config["max_reps"], _whole(config["min_reps"]))
        if "reps" in request.overridden:
            raise InputError("reps does not go with precision; bound the replications with min_reps and max_reps.")

    specs = [(key, spec) for key, spec in grid_specs(config) if spec or key != "coefficients"]
    for key, spec in [*specs, *((name, config[name]) for name in _AXES)]:
        for path, value in flatten(spec, key).items():
            if isinstance(value, list) and (not value or any(value.count(item) > 1 for item in value)):
                raise InputError(
                    f"{path}={value} is an axis, so it needs different values; a list as one value is [[...]]."
                )
            for file in as_list(value) if path.endswith(".file") else []:
                if not Path(file).is_file():
                    raise InputError(f"{path}: there is no file {file}.")
    for group in ("method", "metric"):
        if not config[group]:
            raise InputError(
                f"The study has no {group}; choose from {', '.join(conf.choices(group, request.plugins))}."
            )
    specs += [(f"{group}.{name}", spec) for group in ("metric", "analyses") for name, spec in config[group].items()]
    for key, spec in specs:
        _check_spec(key, spec)
    for name in config["metric"].keys() & {*_AXES, "noise", "design", "method", "rep", "error", "warnings"}:
        raise InputError(f"A metric cannot be called '{name}', which is another column of the results; rename it.")
    if len(metric_indexes(config)) > 1:
        raise InputError("The metrics of one study can have only one index; split the study.")
    # A study's own choice lapses when the command line leaves it out of the run.
    for key, group in (("baseline", "method"), ("main_metric", "metric")):
        if config[key] is not None and (key in request.overridden or group not in request.overridden):
            require_among(key, config[key], config[group])


def check_memory(config: Config, available: int, workers: int) -> None:
    n, p = max(as_list(config["n"])), max(as_list(config["p"]))
    if (needed := 8 * n * p * _COPIES_OF_X) * workers > available:
        fix = f"n_jobs to {available // needed}" if needed <= available else "n or p"
        raise InputError(
            f"n={n}, p={p} needs about {needed / 1e9:.1f} GB in each of {workers} workers, "
            f"but {available / 1e9:.1f} GB of memory is free; lower {fix}."
        )


def check_cells(cells: list[Cell]) -> None:
    """Draw each setting once and build each estimator, which finds the values that they refuse."""
    data = None
    for cell in cells:
        if cell.setting.folds > cell.setting.n:
            raise InputError(f"n={cell.setting.n} is not valid: it must be at least folds={cell.setting.folds}.")
        if data is None or data._setting is not cell.setting:
            shown = itertools.takewhile(lambda item: item[0] != "method", cell.labels.items())
            with _blaming("Cannot draw the data for " + " ".join(f"{key}={value}" for key, value in shown)):
                data = Data(cell.setting, 0)
        if is_estimator(cell.method):
            with _blaming(f"method.{cell.name}"):
                estimator = build_method(cell.method, data)
                if hasattr(estimator, "_parameter_constraints") or type(estimator).__module__.startswith("sqr."):
                    estimator._validate_params()
