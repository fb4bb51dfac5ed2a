"""From a variant's config to its points: a setting and a method each. Runs nothing, and reads no code."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from sqr._output import InputError

from .._privacy import shareable
from .checks import check_setting
from .compose import Config
from .fingerprint import digest, file_digest
from .formulas import NUMERIC_KEYS
from .references import Place, References, axes_of, dotted, filled, leaves
from .request import Request, Variant
from .study import Labels, Setting
from .targets import LIVE_MARK, Target

# A method's axis with one of these names has "method." before it in its column. To add one would rename a column.
_TAKEN = {
    *("noise", "design", "coefficients", "method", "metric", "backend", "n", "p", "quantile", "folds", "seed"),
    *("rep", "mean", "se", "reps", "median", "error", "title", "precision", "min_reps", "max_reps", "main_metric"),
    *("baseline", "published", "download", "figures", "analyses", "n_jobs", "out"),
}
_ALWAYS_SHOWN = ("n", "p", "quantile")
_SETTING: tuple[Place, ...] = (*((key,) for key in NUMERIC_KEYS), ("design",), ("coefficients",))
_Choice = dict[Place, Any]


@dataclass(frozen=True)
class Point:
    """A cell, before its code is hashed."""

    labels: Labels
    setting: Setting
    method: Target
    metrics: Mapping[str, Target]
    of_setting: Mapping[str, Any]  # every parameter, by its key in the config
    of_method: Mapping[str, Any]


def count(config: Config) -> tuple[int, int]:
    """The settings and the cells of one variant, without listing them."""
    sizes = {place: len(values) for place, values in axes_of(config).items()}

    def size(*start: str) -> int:
        return math.prod(length for place, length in sizes.items() if place[: len(start)] == start)

    settings = math.prod(size(*start) for start in _SETTING) * (
        sum(size("noise", name) for name in config["noise"]) or 1
    )
    return settings, settings * sum(size("method", name) for name in config["method"])


def find_file(name: Any, *folders: Path | None) -> str:
    """An absolute path: from the working directory, or else from the first of the folders that has it."""
    places = [Path(str(name)).expanduser(), *(folder / str(name) for folder in folders if folder)]
    return str(next((place for place in places if place.is_file()), places[0]).absolute())


def _shown(value: Any) -> Any:
    return shareable(value) if isinstance(value, str | int | float) else str(value)


def _flat(spec: Any, *start: str) -> dict[str, Any]:
    return {dotted(place): value for place, value in leaves(spec, start) if "label" not in place[len(start) :]}


class Grid:
    def __init__(self, request: Request) -> None:
        self._request, self._digest = request, cache(file_digest)
        self.references = [References(variant.config) for variant in request.variants]
        scenarios = [variant.scenario for variant in request.variants]
        self._shows_design = len(scenarios) > len(set(scenarios))
        self._shown_keys = [
            key
            for key in NUMERIC_KEYS[len(_ALWAYS_SHOWN) :]
            if any(len(references.axes.get((key,), ())) > 1 for references in self.references)
        ]

    def points(self, own_y: Sequence[bool] = ()) -> Iterator[Point]:
        """`own_y` marks the variants whose design takes no noise and no coefficients."""
        variants = list(itertools.zip_longest(self._request.variants, self.references, own_y))
        for _, group in itertools.groupby(variants, lambda item: item[0].scenario):
            scenario = list(group)
            first = scenario[0][1]
            noises = [(name, c) for name in first.config["noise"] for c in _choices(first, ("noise", name))]
            for number, noise in enumerate(noises or [(None, {})]):
                for variant, references, has_own_y in scenario:
                    if not (has_own_y and number):
                        yield from self.points_of(variant, references, *((None, {}) if has_own_y else noise), has_own_y)

    def points_of(
        self, variant: Variant, references: References, noise: str | None, of_noise: _Choice, has_own_y: bool
    ) -> Iterator[Point]:
        config, hashed_names = references.config, {dotted(k): v for k, v in references.hashed_names().items()}
        if has_own_y:
            config = config | {"coefficients": None}
        starts = (("design",), *([] if has_own_y else [("coefficients",)]), *_SETTING[:-2])
        methods = [(name, choice) for name in config["method"] for choice in _choices(references, ("method", name))]

        # Points share a method or their metrics for as long as no reference in them changes its value.
        known: dict[tuple[int, str], Any] = {}

        for choice in _choices(references, *starts):
            chosen = of_noise | choice
            values = chosen | references.resolve(chosen, (*starts, *([("noise", noise)] if noise else [])))
            setting, flat = self._setting(config, noise, values, hashed_names)
            labels = self._labels(variant, references, noise, setting, {place: values[place] for place in chosen})
            labels |= {key: filled(config[key], (key,), values) for key in self._shown_keys}
            for position, (name, of_method) in enumerate(methods):
                own = references.resolve(chosen | of_method, (("method", name),))
                if (position, repr(own)) not in known:
                    known[position, repr(own)] = self._method(config, name, of_method, own)
                method, columns, of_method_flat = known[position, repr(own)]
                own = references.resolve(chosen | of_method, (("metric",),))
                if (-1, repr(own)) not in known:
                    specs = filled(config["metric"], ("metric",), own)
                    known[-1, repr(own)] = {metric: Target.from_spec(spec) for metric, spec in specs.items()}
                yield Point({**labels, **columns}, setting, method, known[-1, repr(own)], flat, of_method_flat)

    def _setting(
        self, config: Config, noise: str | None, values: _Choice, hashed_names: Mapping[str, str]
    ) -> tuple[Setting, dict[str, Any]]:
        numbers = {key: filled(config[key], (key,), values) for key in NUMERIC_KEYS}
        check_setting(numbers)
        design, coefficients = (filled(config[key], (key,), values) for key in ("design", "coefficients"))
        law = filled(config["noise"][noise], ("noise", noise), values) if noise else None
        if "file" in design:
            design["file"] = find_file(design["file"], self._request.plugins)
        flat = _flat(design, "design") | _flat(coefficients, "coefficients") | _flat(law or {}, "noise", str(noise))
        self._require_files(flat)
        if "file" in design:  # what counts is its content, wherever it lies
            flat["design.file"] = self._digest(design["file"])
        flat |= {"n": numbers["n"], "p": numbers["p"]}
        # An edit to a function that was given from Python must change its rows, but not their random numbers.
        hashed = {key: hashed_names.get(key, _without_hash(key, value)) for key, value in flat.items()}
        entropy = int(digest([numbers.pop("seed"), hashed]), 16)
        targets = (spec and Target.from_spec(spec) for spec in (coefficients, law))
        setting = Setting(
            design=Target.from_spec(design), coefficients=next(targets), noise=next(targets), entropy=entropy, **numbers
        )
        return setting, flat | {key: value for key, value in numbers.items() if value is not None}

    def _labels(
        self, variant: Variant, references: References, noise: str | None, setting: Setting, chosen: _Choice
    ) -> dict[str, Any]:
        labels: dict[str, Any] = {"scenario": variant.scenario} if variant.scenario is not None else {}
        labels |= {"noise": noise} if noise else {}
        labels |= {"design": variant.design} if self._shows_design else {}
        labels |= {key: getattr(setting, key) for key in _ALWAYS_SHOWN}
        is_shown = (place for place in chosen if len(place) > 1 and len(references.axes.get(place, (0, 0))) > 1)
        return labels | {dotted(place): _shown(chosen[place]) for place in is_shown}

    def _method(
        self, config: Config, name: str, choice: _Choice, resolved: _Choice
    ) -> tuple[Target, dict[str, Any], dict[str, Any]]:
        values = choice | resolved
        spec, columns = filled(config["method"][name], ("method", name), values), dict[str, Any](method=name)
        for place, options in leaves(config["method"][name], ("method", name)):
            if isinstance(options, list) and len(options) > 1:
                short = dotted(place[2:])  # so that methods which vary the same parameter share a column
                is_taken = short in (*_TAKEN, *self._shown_keys, *config["metric"]) or (
                    short == "scenario" and bool(self._request.config["scenarios"])
                )
                columns[f"method.{short}" if is_taken else short] = _shown(values[place])
        flat = _flat(spec, "method", name)
        self._require_files(flat)
        return Target.from_spec(spec), columns, flat

    @staticmethod
    def _require_files(flat: Mapping[str, Any]) -> None:
        for key, value in flat.items():
            if key.endswith(".file") and not Path(str(value)).is_file():
                raise InputError(f"{key}: there is no file {value}.")


def _without_hash(key: str, value: Any) -> Any:
    return value.partition(LIVE_MARK)[0] if key.endswith("._target_") and isinstance(value, str) else value


def _choices(references: References, *starts: Place) -> Iterator[_Choice]:
    """Each way to take one value from every axis below some places."""
    places = [place for start in starts for place in references.axes if place[: len(start)] == start]
    return (dict(zip(places, values, strict=True)) for values in itertools.product(*map(references.axes.get, places)))  # type: ignore[arg-type]
