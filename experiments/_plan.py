"""From a config to its cells: a setting and a method each, with the key under which it is stored. Runs nothing."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ._config import Config, as_list
from ._data import Setting
from ._fingerprint import Fingerprints, digest, file_digest
from ._privacy import shareable
from ._targets import Spec, targets_in

_EVALUATION = "sqr.experiments._replication.evaluate"  # through which every number passes
_TAKEN = {"noise", "design", "n", "p", "quantile", "method", "metric", "rep", "mean", "se", "reps", "median", "error"}


@dataclass
class Cell:
    key: str
    labels: dict[str, Any]  # its columns in the output
    setting: Setting
    method: Spec
    values: dict[str, Any]  # every parameter, by its key in the config
    parts: dict[str, str]  # the hashes that make up the key, to say which one changed
    published: list[dict[str, Any]] = field(default_factory=list)
    reps: int = 0

    @property
    def name(self) -> str:
        return self.labels["method"]


def flatten(spec: Any, prefix: str) -> dict[str, Any]:
    if not isinstance(spec, dict):
        return {prefix: spec}
    return {
        path: v for key, item in spec.items() if key != "label" for path, v in flatten(item, f"{prefix}.{key}").items()
    }


def _expand(spec: Any, path: str) -> list[tuple[Any, dict[str, Any]]]:
    """Each choice of one value from every list in a spec, with the choices made by their keys."""
    if isinstance(spec, list):
        if len(spec) == 1:
            return [(spec[0], {})]
        return [(item, {path: shareable(item) if isinstance(item, str | int | float) else str(item)}) for item in spec]
    if not isinstance(spec, dict):
        return [(spec, {})]
    choices = itertools.product(*(_expand(item, f"{path}.{key}") for key, item in spec.items()))
    return [
        (
            dict(zip(spec, (value for value, _ in chosen), strict=True)),
            {k: v for _, made in chosen for k, v in made.items()},
        )
        for chosen in choices
    ]


def _named(specs: dict[str, Spec], group: str) -> list[tuple[str, Spec, dict[str, Any]]]:
    return [
        (name, spec, axes)
        for name, whole in specs.items()
        for spec, axes in _expand(whole, "design" if group == "design" else f"{group}.{name}")
    ]


def _settings(config: Config) -> Iterator[tuple[Setting, dict[str, Any], dict[str, Any]]]:
    files: dict[str, str] = {}
    noises: list[Any] = _named(config["noise"], "noise")
    grid = itertools.product(
        noises or [(None, None, {})],
        _named(config["design"], "design"),
        _expand(config["coefficients"], "coefficients"),
        *(as_list(config[key]) for key in ("n", "p", "quantile", "folds", "seed")),
    )
    for (noise_name, noise, by_noise), (design_name, design, by_design), (
        coef,
        by_coef,
    ), n, p, tau, folds, seed in grid:
        values = flatten(design, "design") | flatten(coef, "coefficients")
        values |= flatten(noise or {}, f"noise.{noise_name}")
        if file := values.get("design.file"):  # what counts is its content, wherever it lies
            values["design.file"] = files[file] = files.get(file) or file_digest(file)
        values |= {"n": n, "p": p}
        labels = {"noise": noise_name} if noise else {}
        labels |= {"design": design_name} if len(config["design"]) > 1 else {}
        labels |= {"n": n, "p": p, "quantile": tau, **by_noise, **by_design, **by_coef}
        labels |= {key: value for key, value in (("folds", folds), ("seed", seed)) if len(as_list(config[key])) > 1}
        setting = Setting(n, p, tau, folds, design, coef, noise, int(digest([seed, values]), 16), config["n_test"])
        yield setting, labels, {**values, "quantile": tau, "folds": folds}


def _method_column(path: str, name: str, config: Config) -> str:
    """Short, so that methods which vary the same parameter share a column."""
    short = path.removeprefix(f"method.{name}.")
    return f"method.{short}" if short in _TAKEN or short in config or short in config["metric"] else short


def code_targets(setting: Setting, method: Spec, metrics: dict[str, Spec]) -> list[str]:
    """Everything whose code a cell's numbers depend on."""
    return [_EVALUATION, *targets_in([setting.design, setting.coefficients, setting.noise, metrics, method])]


def plan(config: Config, fingerprints: Fingerprints) -> list[Cell]:
    cells, metrics = [], digest(flatten(config["metric"], "metric"))
    for setting, labels, values in _settings(config):
        for name, method, axes in _named(config["method"], "method"):
            own = flatten(method, f"method.{name}")
            files = [file_digest(value) for key, value in own.items() if key.endswith(".file")]
            parts = {
                "data": digest([setting.entropy, setting.quantile, setting.folds, setting.n_test]),
                "parameters": digest([repr(sorted(own.items())), files]),
                "metrics": metrics,
                "code": fingerprints.of(code_targets(setting, method, config["metric"])),
            }
            columns = {_method_column(path, name, config): value for path, value in axes.items()}
            cells.append(
                Cell(digest(parts), {**labels, "method": name, **columns}, setting, method, {**values, **own}, parts)
            )
    return cells
