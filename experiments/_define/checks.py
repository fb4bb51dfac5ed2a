"""Refusing a bad config. Each refusal is one line, with the valid choices."""

import inspect
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import yaml

from sqr import conf
from sqr._output import InputError, one_line

from .compose import Config
from .overrides import as_list
from .references import axes_of, dotted
from .targets import LIVE_MARK, Target, signature

_OF_ANY_SETTING = {"rng", "n", "p", "quantile"}
OFFERED = {
    "design": _OF_ANY_SETTING | {"coef_rng"},
    "coefficients": _OF_ANY_SETTING,
    "noise": _OF_ANY_SETTING,
    "method": _OF_ANY_SETTING | {"X", "y", "data", "cv", "folds", "random_state"},
    "metric": _OF_ANY_SETTING | {"data", "fit"},
    "analyses": {"summary", "replications", "axes"},
}
_Rule = tuple[Callable[[Any], bool], str]


def _whole(least: int) -> _Rule:
    return (lambda v: type(v) is int and v >= least), f"a whole number >= {least}"


def _optional(rule: _Rule) -> _Rule:
    return (lambda v: v is None or rule[0](v)), rule[1]


def _one_of(valid: Iterable[Any]) -> _Rule:
    choices = list(valid)
    return (lambda v: v in choices), "one of " + ", ".join(choices)


def _is_shard(value: Any) -> bool:
    match = re.fullmatch(r"(\d+)/(\d+)", str(value))
    return bool(match and 1 <= int(match[1]) <= int(match[2]))


_SHARE: _Rule = (lambda v: type(v) is float and 0 < v < 1), "a number strictly between 0 and 1"
_POSITIVE: _Rule = (lambda v: type(v) in (int, float) and 0 < v < math.inf), "a number above 0"
_TEXT: _Rule = (lambda v: isinstance(v, str)), "text"
_MAPPINGS: _Rule = (
    lambda v: isinstance(v, dict) and all(isinstance(item, dict) for item in v.values()),
    "a mapping from names to their configs",
)
_TEXTS: _Rule = (
    lambda v: isinstance(v, dict) and all(isinstance(text, str) for text in v.values()),
    "a mapping from names, such as design.rho, to text",
)
_PLACES = ("rows", "columns", "split")
_OF_SETTING: dict[str, _Rule] = {
    "n": _whole(2),
    "p": _whole(1),
    "quantile": _SHARE,
    "folds": _whole(2),
    "seed": _whole(0),
    "n_test": _optional(_whole(1)),
    "n_validation": _optional(_whole(1)),
    "snr": _optional(_POSITIVE),
}
_OF_STUDY: dict[str, _Rule] = {
    "reps": _whole(1),
    "min_reps": _whole(2),
    "max_reps": _whole(2),
    "precision": _optional(_SHARE),
    "statistic": _one_of(["mean", "median"]),
    "n_jobs": ((lambda v: type(v) is int and v != 0), "a number of workers, or -1 for one on each core"),
    "timeout": _optional((_POSITIVE[0], "a number of seconds above 0")),
    "shard": _optional((_is_shard, "K/N, with K from 1 to N")),
    "keep_coefficients": ((lambda v: type(v) is bool), "true or false"),
    "max_settings": _POSITIVE,
    "max_fits": _POSITIVE,
    "out": _optional((_TEXT[0], "a folder")),
    "title": _optional(_TEXT),
    "published": _optional((_TEXT[0], "a file")),
    "published_as": _TEXTS,
    "labels": _TEXTS,
    "table": ((lambda v: isinstance(v, dict) and v.keys() <= set(_PLACES)), f"a mapping of {', '.join(_PLACES)}"),
    "note": _optional(_TEXT),
    "figures": _MAPPINGS,
    "analyses": _MAPPINGS,
}
_COLUMNS = {
    "n",
    "p",
    "quantile",
    "folds",
    "seed",
    "noise",
    "design",
    "method",
    "rep",
    "error",
    "warnings",
    "metric_error",
}


def _require(name: str, value: Any, rule: _Rule) -> None:
    if not rule[0](value):
        raise InputError(f"{name}={value} is not valid: it must be {rule[1]}.")


@contextmanager
def blaming(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        kind = "" if type(error) is ValueError else f"{type(error).__name__}: "
        raise InputError(f"{what}: {kind}{one_line(error)}") from None


@cache
def _known_keys() -> frozenset[str]:
    return frozenset(yaml.safe_load((conf.FOLDER / "config.yaml").read_text()).keys() - {"defaults"} | set(conf.GROUPS))


def check_keys(config: Config) -> None:
    """All that counting the grid relies on."""
    for key in config.keys() - _known_keys():
        raise InputError(f"Unknown key '{key}'; choose from {', '.join(sorted(_known_keys()))}.")
    for group in ("noise", "method", "metric"):
        _require(group, config[group], ((lambda v: isinstance(v, dict)), _MAPPINGS[1]))


def check_study(config: Config, overridden: tuple[str, ...]) -> None:
    """The keys that belong to no one setting."""
    for name, rule in _OF_STUDY.items():
        _require(name, config[name], rule)
    if config["precision"]:
        _require("max_reps", config["max_reps"], _whole(config["min_reps"]))
        if "reps" in overridden:
            raise InputError("reps does not go with precision; bound the replications with min_reps and max_reps.")
        if config["shard"]:
            raise InputError("shard does not go with precision, which needs all rows to know when to stop; give reps.")
    for name in (*config["figures"], *config["analyses"]):
        if not re.fullmatch(r"\w[\w.-]*", str(name)):
            raise InputError(f"'{name}' names a file, so it can have only letters, digits, '_', '.' and '-'.")
    for name, spec in config["analyses"].items():
        _check_spec("analyses", f"analyses.{name}", spec)


def check_size(config: Config, settings: int, cells: int) -> None:
    fits = cells * config["min_reps" if config["precision"] else "reps"]
    for what, number, key in (("settings", settings, "max_settings"), ("fits", fits, "max_fits")):
        if number > config[key]:
            raise InputError(
                f"The study has {number:,} {what}, above the limit of {config[key]:,.0f}. "
                f"If that is meant, add {key}={number}."
            )


def check_setting(numbers: Mapping[str, Any]) -> None:
    for name, rule in _OF_SETTING.items():
        _require(name, numbers[name], rule)
    if numbers["folds"] > numbers["n"]:
        raise InputError(f"n={numbers['n']} is not valid: it must be at least folds={numbers['folds']}.")


def check_grid(config: Config, choices: Callable[[str], list[str]]) -> None:
    """The axes and specs of one variant."""
    for place, values in axes_of(config).items():
        different = {float(v) if isinstance(v, int | float) else repr(v) for v in values}
        if not values or len(different) < len(values):
            shown = f"{dotted(place)}={values}"
            raise InputError(f"{shown} is an axis, so it needs different values; a list as one value is [[...]].")
    for group in ("method", "metric"):
        if not config[group]:
            raise InputError(f"The study has no {group}; choose from {', '.join(choices(group))}.")
    _check_spec("design", "design", config["design"])
    if config["coefficients"]:
        _check_spec("coefficients", "coefficients", config["coefficients"])
    for group in ("noise", "method", "metric"):
        for name, spec in config[group].items():
            _check_spec(group, f"{group}.{name}", spec)
    if len({spec["index"] for spec in config["metric"].values() if "index" in spec}) > 1:
        raise InputError("The metrics of one study can have only one index; split the study.")


def _check_spec(group: str, key: str, spec: Any) -> None:
    if not isinstance(spec, dict) or not isinstance(spec.get("_target_"), str):
        raise InputError(f"{key} has no _target_; give it one, such as my_module.my_function.")
    target = Target.from_spec(spec)
    for path in target.paths():
        with blaming(f"{key}: cannot import {path} (your own code is found through --config-dir)"):
            signature(path)
    found, shown = signature(target.path), target.path.partition(LIVE_MARK)[0]
    if not (callable(target.found) or hasattr(target.found, {"method": "fit", "noise": "rvs"}.get(group, "__call__"))):
        raise InputError(f"{key} is a {type(target.found).__name__}; give a name, a function or an estimator.")
    for name in target.parameters:
        if name not in found.names and not found.takes_any:
            valid = ", ".join(f"{key}.{other}" for other in found.names if other not in OFFERED[group])
            raise InputError(f"Unknown key '{key}.{name}'; choose from {valid or 'none: it takes no parameter'}.")
    for name in found.required:
        if name not in spec and name not in OFFERED[group]:
            offered = ", ".join(sorted(OFFERED[group]))
            raise InputError(f"{key}.{name} is missing; {shown} needs it. It is given only {offered} without asking.")


def _check_names(config: Config, overridden: tuple[str, ...], methods: list[str], columns: list[str]) -> None:
    """Of axes, methods and metrics. A study's own lapse when an override may have left them out of the run."""
    placed = [axis for axes in config["table"].values() if axes is not None for axis in as_list(axes)]
    if len(set(map(str, placed))) < len(placed):
        raise InputError(f"table={config['table']} names an axis twice; give each one place.")
    for key, names, valid in (
        ("table", placed, columns),
        ("labels", config["labels"], columns),
        ("published_as", config["published_as"], [*methods, *config["metric"]]),
    ):
        for name in (name for name in names if name not in valid):
            homes = (f"table.{place}" for place, axes in config["table"].items() if name in as_list(axes))
            if not overridden or {key, f"{key}.{name}", *(homes if key == "table" else ())} & set(overridden):
                raise InputError(f"{key} names '{name}', which the study lacks; choose from {', '.join(valid)}.")


def check_presentation(
    config: Config, overridden: tuple[str, ...], methods: list[str], columns: list[str], kinds: Mapping[str, Any]
) -> None:
    for name in config["metric"].keys() & {*_COLUMNS, *columns}:
        raise InputError(f"A metric cannot be called '{name}', which is another column of the results; rename it.")
    # A study's own choice lapses when an override leaves it out of the run.
    for key, group, valid in (("baseline", "method", methods), ("main_metric", "metric", config["metric"])):
        if config[key] is not None and (key in overridden or not {group, "scenarios"} & set(overridden)):
            _require(key, config[key], _one_of(valid))
    _check_names(config, overridden, methods, columns)
    for name, spec in config["figures"].items():
        options = dict(spec)
        _require(f"figures.{name}.kind", kind := options.pop("kind", None), _one_of(kinds))
        try:
            inspect.signature(kinds[kind]).bind(None, **options)
        except TypeError as error:
            valid = ", ".join(list(inspect.signature(kinds[kind]).parameters)[1:])
            raise InputError(f"figures.{name}: {error}; it takes {valid}.") from None
        shows = {"metric": config["metric"], "method": methods, "x": columns, "lines": columns, "by": columns}
        for key in () if overridden else options.keys() & shows:
            _require(f"figures.{name}.{key}", options[key], _one_of(shows[key]))
