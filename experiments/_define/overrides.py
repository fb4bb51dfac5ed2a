"""Overrides, from the shell or from Python, and setting them in a config."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from sqr import conf
from sqr._output import InputError

from .compose import Config
from .formulas import NUMERIC_KEYS
from .live import LiveObjects, name_of

_TAKEN_AS_TYPED = ("out", "published", "design.file", "download.file", "shard")
_OPEN = ("labels.", "published_as.", "table.")  # the rest of such a key is one name, which may be new
_LONGEST_RANGE = 1_000_000  # a longer one is counted, and refused, without being listed


@dataclass(frozen=True)
class Override:
    key: str
    value: Any
    prefix: str = ""  # "+" adds, "~" removes


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _listed(key: str, count: float, values: Any) -> list[Any]:
    if count > _LONGEST_RANGE:
        raise InputError(f"{key} has {count:,} values, far above the limit of max_settings; give a range a step.")
    return list(values)


def parse(argument: str) -> Override:
    """One word of the command line."""
    key, equals, text = argument.partition("=")
    if key.lstrip("+~").startswith(("hydra/", "hydra.")):
        raise InputError(conf.NO_SWEEPER)
    if not equals and not key.startswith("~"):
        raise InputError(f"'{argument}' is not an override; write key=value, such as study={argument} or reps=20.")
    is_path = key in _TAKEN_AS_TYPED and text not in ("", "null") and text[0] not in "['\""
    if is_path or (text.startswith("${") and key[0] not in "+~"):
        return Override(key, text)
    try:
        override = OverridesParser.create().parse_override(argument)
    except HydraException:
        if key in NUMERIC_KEYS and text and text[0] != "[":  # a formula; Hydra's grammar has no room for one
            return Override(key, text)
        raise InputError(
            f"Cannot read '{argument}'; write key=value or key=[a,b], with quotes around odd text."
        ) from None
    if override.is_sweep_override():
        sweep: Any = override.value()
        count = math.ceil((sweep.stop - sweep.start) / (sweep.step or math.inf)) if hasattr(sweep, "step") else 0
        value: Any = _listed(key, count, override.sweep_iterator())
    else:
        value = override.value()
    return Override(override.key_or_group, value, "~" if override.is_delete() else "+" if key[0] == "+" else "")


def from_python(key: str, value: Any, objects: LiveObjects) -> Override:
    """With every value as plain data: a function or an estimator becomes a spec that names it."""
    if not isinstance(key, str):
        raise InputError(f"The key of an override must be text, such as 'noise.t.df', not {key!r}.")
    if key.lstrip("+~").startswith(("hydra/", "hydra.")):
        raise InputError(conf.NO_SWEEPER)

    def is_object(item: Any) -> bool:
        plain = (str, int, float, type(None), Mapping, list, tuple, range, np.generic, np.ndarray, os.PathLike)
        return not isinstance(item, plain)

    def plain(item: Any, place: tuple[str, ...]) -> Any:
        is_group = place[-1] in conf.GROUPS and (len(place) == 1 or place[0] == "scenarios")
        if is_object(item):
            if is_group:
                return {name_of(item): {"_target_": objects.path(item)}}
            is_member = len(place) > 1 and place[-2] in (*conf.GROUPS, "analyses") and place[-1] != "_target_"
            return {"_target_": objects.path(item)} if is_member else objects.path(item)
        if isinstance(item, Mapping):
            inside = (*place, "parameters") if "_target_" in item else place
            return {name: plain(part, (*inside, *str(name).split("."))) for name, part in item.items()}
        if isinstance(item, np.generic | np.ndarray):
            return item.tolist()
        if isinstance(item, list | tuple | range):
            return [plain(part, place) for part in _listed(key, len(item), item)]
        return os.fspath(item) if isinstance(item, os.PathLike) else item

    name = key.lstrip("+~")
    return Override(name, plain(value, tuple(name.split("."))), key[0] if key[0] in "+~" else "")


def assign(config: Config, override: Override) -> None:
    key, prefix = override.key, override.prefix
    *path, last = key.split(".", 1 if key.startswith(_OPEN) else -1)
    node = config
    for depth, part in enumerate([*path, last]):
        # A target may take parameters that its file leaves out. They are checked against its signature.
        is_new = depth == len(path) and prefix != "~" and (prefix == "+" or "_target_" in node or key.startswith(_OPEN))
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
        node[last] = override.value
