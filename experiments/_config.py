"""From the command line's overrides to a resolved config."""

import copy
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import hydra
import pooch
import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sqr import conf
from sqr._output import InputError, one_line

from ._targets import PER_SETTING

Config = dict[str, Any]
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


def _compose(selected: dict[str, Any], plugins: Path | None) -> tuple[Config, dict[str, Any]]:
    overrides = [
        f"{group}={yaml.safe_dump([choice], default_flow_style=True, width=1e9).strip()[1:-1]}"
        for group, choice in selected.items()
    ]
    search = [f"hydra.searchpath=['file://{plugins.as_posix()}']"] if plugins else []
    try:
        with hydra.initialize_config_dir(str(conf.FOLDER), version_base="1.3"):
            composed = hydra.compose("config", overrides + search, return_hydra_config=True)
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
        raise InputError(f"Cannot compose the config: {one_line(str(error).split('Config search path')[0])}") from None
    config: Any = OmegaConf.to_container(composed)
    chosen = config.pop("hydra")["runtime"]["choices"]
    return config, chosen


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


def load(arguments: list[str], config_dir: Path | None = None) -> Request:
    plugins = config_dir.resolve() if config_dir else None
    if plugins and not plugins.is_dir():
        raise InputError(f"--config-dir {config_dir} is not a folder; `sqr init {config_dir}` makes one.")
    overrides = [_parse(argument) for argument in arguments]
    groups = {
        key: (prefix, value if isinstance(value, list) else [value])
        for prefix, key, value in overrides
        if key in conf.GROUPS
    }

    own_studies = conf.choices_in(plugins, "study")
    selected: dict[str, Any] = {"study": own_studies[0]} if len(own_studies) == 1 else {}
    for group in ("study", "design", "coefficients", "backend"):
        if group in groups:
            names = groups[group][1]
            _require_choices(group, names, conf.choices(group, plugins))
            if len(names) > 1 and group != "design":
                raise InputError(f"{group} takes one choice at a time, not {len(names)}.")
            selected[group] = names[0]
    _refuse_shadowed(plugins)
    if plugins and (study := selected.get("study")) in own_studies:
        text = (plugins / "study" / f"{study}.yaml").read_bytes()
        if not re.search(rb"#\s*@package\s+_global_", text):
            raise InputError(f"study/{study}.yaml must begin with the line '# @package _global_'.")
    config, chosen = _compose(selected, plugins)
    as_published = (
        _compose({"study": chosen["study"]}, plugins)[0] if selected.keys() - {"study", "backend"} else config
    )
    variants = {chosen["design"] or "design": copy.deepcopy(config)}
    for name in groups.get("design", ("", []))[1][1:]:
        variants[name] = _compose({**selected, "design": name}, plugins)[0]

    for group in SEVERAL_AT_ONCE:
        own = config.get(group) or {}
        prefix, names = groups.get(group, ("", list(own)))
        if group in groups:
            _require_choices(group, names, list(dict.fromkeys([*own, *conf.choices(group, plugins)])))
        if added := [name for name in names if name not in own]:
            own = {**_compose({**selected, group: added}, plugins)[0][group], **own}
            if missing := [name for name in added if name not in own]:
                raise InputError(f"{group}/{missing[0]}.yaml must hold one key, its own name: '{missing[0]}:'.")
        had = list(config.get(group) or {})
        names = (
            had + names if prefix == "+" else [name for name in had if name not in names] if prefix == "~" else names
        )
        for variant in variants.values():
            variant[group] = {name: copy.deepcopy(own[name]) for name in names}

    for prefix, key, value in overrides:
        if key not in conf.GROUPS:
            having = [v for v in variants.values() if key.removeprefix("design.") in (v.get("design") or {})]
            for variant in having if having and key.startswith("design.") else variants.values():
                _set(variant, prefix, key, value)

    final, keys = _resolved(variants, plugins), tuple(key for _, key, _ in overrides if key != "study")
    compared_as_is = "published" in keys or not final["published"]
    return Request(
        chosen["study"], final, final if compared_as_is else _resolved({"": as_published}, plugins), keys, plugins
    )


def _refuse_shadowed(plugins: Path | None) -> None:
    """Hydra would silently prefer the built-in file."""
    for group in conf.GROUPS:
        if both := set(conf.choices_in(conf.FOLDER, group)) & set(conf.choices_in(plugins, group)):
            raise InputError(f"{group}/{min(both)}.yaml has the name of a built-in {group}; rename yours.")
