"""From the command line's overrides to a resolved config."""

import copy
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pooch
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sqr import conf
from sqr._output import InputError

from ._compose import Config, compose
from ._targets import PER_SETTING

_Groups = dict[str, tuple[str, list[Any]]]  # the prefix and the names given to each group
SEVERAL_AT_ONCE = ("noise", "method", "metric")
MACHINERY = ("n_jobs", "backend", "out")  # these change no result
_PATHS = ("out", "published", "design.file", "download.file")

OmegaConf.register_new_resolver(
    "sqr_data", lambda name: str(Path(os.environ.get("SQR_DATA_DIR") or pooch.os_cache("sqr"), name)), replace=True
)


@dataclass(frozen=True)
class Request:
    """`config["design"]` is a dict of designs by name, like the noises and the methods."""

    study: str
    config: Config
    as_published: Config  # without the command line's values: what the published numbers belong to
    overridden: tuple[str, ...]
    plugins: Path | None


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def metric_indexes(config: Config) -> list[str]:
    """The columns, such as `stage`, by which metrics are given. A valid study has at most one."""
    return list(dict.fromkeys(metric["index"] for metric in config["metric"].values() if "index" in metric))


def grid_specs(config: Config) -> list[tuple[str, Any]]:
    """The specs whose lists are axes, by their keys. The coefficients' is None for real data."""
    specs = [("design", design) for design in config["design"].values()] + [("coefficients", config["coefficients"])]
    return specs + [(f"{group}.{name}", spec) for group in ("noise", "method") for name, spec in config[group].items()]


def _parse(argument: str) -> tuple[str, str, Any]:
    """The prefix (+, ~ or none), the key and the value."""
    key, equals, text = argument.partition("=")
    if key in _PATHS and text not in ("", "null") and text[0] not in "['\"":
        return "", key, text
    if not equals and not key.startswith("~"):
        raise InputError(f"'{argument}' is not an override; write key=value, such as study={argument} or reps=20.")
    try:
        override = OverridesParser.create().parse_override(argument)
        value = list(override.sweep_iterator()) if override.is_sweep_override() else override.value()
    except HydraException:
        raise InputError(
            f"Cannot read '{argument}'; write key=value or key=[a,b], with quotes around odd text."
        ) from None
    return ("~" if override.is_delete() else "+" if key.startswith("+") else ""), override.key_or_group, value


def _require_choices(group: str, names: list[Any], valid: list[str]) -> None:
    if not names:
        raise InputError(f"{group} is empty; choose from {', '.join(valid)}.")
    for name in names:
        if name not in valid:
            raise InputError(f"Unknown {group} '{name}'; choose from {', '.join(valid)}.")


def _set(config: Config, prefix: str, key: str, value: Any) -> None:
    *path, last = key.split(".")
    node = config
    for depth, part in enumerate([*path, last]):
        # A target may take parameters that its file leaves out. They are checked against its signature.
        is_new = depth == len(path) and prefix != "~" and (prefix == "+" or "_target_" in node)
        if part not in node and not is_new:
            known = ", ".join(sorted(".".join([*path[:depth], name]) for name in node if name != "_target_"))
            raise InputError(f"Unknown key '{key}'; choose from {known if depth else 'study, ' + known}.")
        if depth < len(path):
            node = node[part]
            if not isinstance(node, dict):
                raise InputError(f"Unknown key '{key}': {'.'.join(path[: depth + 1])} has no keys under it.")
    if prefix == "~" and not path:
        raise InputError(f"'{key}' cannot be removed; give it a value, such as {key}=null.")
    if prefix == "~":
        del node[last]
    else:
        node[last] = value


def _deferred(value: Any) -> Any:
    """Keep ${quantile} and its like for each setting to fill in; resolved now, a list would be a second axis."""
    if isinstance(value, dict):
        return {key: _deferred(item) for key, item in value.items()}
    return next((mark for mark, name in PER_SETTING.items() if value == f"${{{name}}}"), value)


def _resolved(variants: dict[str, Config], plugins: Path | None) -> Config:
    """One config, from those that differ only in their design."""
    designs = {}
    for name, variant in variants.items():
        variant = {key: _deferred(value) if isinstance(value, dict) else value for key, value in variant.items()}
        try:
            config: Any = OmegaConf.to_container(OmegaConf.create(variant), resolve=True, throw_on_missing=True)
        except OmegaConfBaseException as error:
            raise InputError(f"{str(error).splitlines()[0]}; set it with {error.full_key}=...") from None
        design = designs[name] = config.get("design") or {}
        if "file" in design:
            files = design["file"]
            design["file"] = (
                [find_file(f, plugins) for f in files] if isinstance(files, list) else find_file(files, plugins)
            )
    empty: Config = {group: config.get(group) or {} for group in SEVERAL_AT_ONCE}
    return {"coefficients": None, **config, **empty, "design": designs}


def find_file(name: Any, *folders: Path | None) -> str:
    """An absolute path: from the working directory, or else from the first of the folders that has it."""
    places = [Path(str(name)).expanduser(), *(folder / str(name) for folder in folders if folder)]
    return str(next((place for place in places if place.is_file()), places[0]).absolute())


def _single_choices(groups: _Groups, plugins: Path | None) -> dict[str, Any]:
    """Of several designs, the first. A config folder with one study needs no study=."""
    own_studies = conf.choices_in(plugins, "study")
    selected = {"study": own_studies[0]} if len(own_studies) == 1 else {}
    for group, (_, names) in groups.items():
        if group not in SEVERAL_AT_ONCE:
            _require_choices(group, names, conf.choices(group, plugins))
            if len(names) > 1 and group != "design":
                raise InputError(f"{group} takes one choice at a time, not {len(names)}.")
            selected[group] = names[0]
    return selected


def _several(group: str, prefix: str, names: list[str], own: Config, selected: Config, plugins: Path | None) -> Config:
    """The named noises, methods or metrics: as the study has them, or else from their files."""
    _require_choices(group, names, list(dict.fromkeys([*own, *conf.choices(group, plugins)])))
    if prefix == "~":
        return {name: spec for name, spec in own.items() if name not in names}
    added = [name for name in names if name not in own]
    from_files = compose({**selected, group: added}, plugins)[0].get(group, {}) if added else {}
    if missing := [name for name in added if name not in from_files]:
        raise InputError(f"{group}/{missing[0]}.yaml must hold one key, its own name: '{missing[0]}:'.")
    return {name: own[name] if name in own else from_files[name] for name in [*(own if prefix else ()), *names]}


def load(arguments: list[str], config_dir: Path | None = None) -> Request:
    plugins = config_dir.resolve() if config_dir else None
    if plugins and not plugins.is_dir():
        raise InputError(f"--config-dir {config_dir} is not a folder; `sqr init {config_dir}` makes one.")
    overrides = [_parse(argument) for argument in arguments]
    groups = {key: (prefix, as_list(value)) for prefix, key, value in overrides if key in conf.GROUPS}

    selected = _single_choices(groups, plugins)
    composed, chosen = compose(selected, plugins)
    variants = {chosen["design"] or "design": copy.deepcopy(composed)}
    for name in groups.get("design", ("", []))[1][1:]:
        variants[name] = compose({**selected, "design": name}, plugins)[0]
    for group in groups.keys() & SEVERAL_AT_ONCE:
        specs = _several(group, *groups[group], composed.get(group) or {}, selected, plugins)
        for variant in variants.values():
            variant[group] = copy.deepcopy(specs)
    for prefix, key, value in overrides:
        if key not in conf.GROUPS:
            # Of several designs, those that have the parameter get it.
            having = [v for v in variants.values() if key in (f"design.{name}" for name in v.get("design") or ())]
            for variant in having or variants.values():
                _set(variant, prefix, key, value)

    config = as_published = _resolved(variants, plugins)
    keys = tuple(key for _, key, _ in overrides if key != "study")
    if config["published"] and keys and "published" not in keys:
        as_published = _resolved({"": compose({"study": chosen["study"]}, plugins)[0]}, plugins)
    return Request(chosen["study"], config, as_published, keys, plugins)
