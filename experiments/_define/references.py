"""A config's axes, and its references, which take the value that they have in each setting.

OmegaConf resolves them. It is only ever shown one value of each axis, so a reference never becomes an axis itself.
"""

import copy
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pooch
from omegaconf import MISSING, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sqr._output import InputError

from .compose import Config
from .formulas import NUMERIC_KEYS, as_interpolation

Place = tuple[str, ...]  # the keys that lead to a value
GRID_KEYS = (*NUMERIC_KEYS, "design", "coefficients", "noise", "method")  # a list anywhere under these is an axis
_ONE_REFERENCE = re.compile(r"\$\{([^${}:]+)\}")
_HASHED_BY_NAME = ("n", "p", "quantile")

OmegaConf.register_new_resolver(
    "sqr_data", lambda name: str(Path(os.environ.get("SQR_DATA_DIR") or pooch.os_cache("sqr"), name)), replace=True
)


def leaves(value: Any, place: Place = ()) -> Iterator[tuple[Place, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(item, (*place, key))
    else:
        yield place, value


def axes_of(config: Config) -> dict[Place, list[Any]]:
    return {place: v for key in GRID_KEYS for place, v in leaves(config.get(key), (key,)) if isinstance(v, list)}


def filled(value: Any, place: Place, values: Mapping[Place, Any]) -> Any:
    """A copy of the part of a config that lies at `place`, with the given values in it."""
    if place in values:
        return values[place]
    return (
        {key: filled(item, (*place, key), values) for key, item in value.items()} if isinstance(value, dict) else value
    )


def dotted(place: Place) -> str:
    return ".".join(map(str, place))


def _refers(value: Any) -> bool:
    if isinstance(value, list | dict):
        return any(map(_refers, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str) and "${" in value


def _at(config: Any, place: Place) -> Any:
    for key in place:
        config = config.get(key) if isinstance(config, dict) else None
    return config


def _referent(place: Place, value: Any) -> Place | None:
    """Where a value leads, if it is one reference and nothing else."""
    if not (isinstance(value, str) and (match := _ONE_REFERENCE.fullmatch(value))):
        return None
    dots = len(match[1]) - len(match[1].lstrip("."))
    return (*(place[:-dots] if dots else ()), *match[1].lstrip(".").split("."))


def _prepared(config: Config, place: Place, value: Any, depth: int = 0) -> Any:
    if isinstance(value, dict):
        return {key: _prepared(config, (*place, key), item, depth) for key, item in value.items()}
    if isinstance(value, list):
        return [_prepared(config, place, item, depth) if isinstance(item, str) else item for item in value]
    if value == MISSING:
        raise InputError(f"Missing mandatory value: {dotted(place)}; set it with {dotted(place)}=...")
    referent = _referent(place, value)
    # A setting has one noise, and a cell one method. To follow a sibling's list, they must have that axis too.
    is_sibling = (
        referent and place[0] in ("noise", "method") and referent[0] == place[0] and referent[1:2] != place[1:2]
    )
    if referent and is_sibling and isinstance(_at(config, referent), list | dict) and depth < len(config[place[0]]):
        return _prepared(config, place, _at(config, referent), depth + 1)
    return as_interpolation(value, len(place) == 1 and place[0] in NUMERIC_KEYS) if isinstance(value, str) else value


def _select(node: Any, place: Place) -> Any:
    for key in place:
        node = node[key]
    return OmegaConf.to_container(node, resolve=True, throw_on_missing=True) if OmegaConf.is_config(node) else node


def _assign(node: Any, place: Place, value: Any) -> None:
    for key in place[:-1]:
        node = node[key]
    node[place[-1]] = value


def _is_unchosen(error: BaseException) -> bool:
    return "missing value" in str(error).lower() or "missing mandatory" in str(error).lower()


class References:
    """`config` has every reference resolved that is the same in all settings; `resolve` gives the others."""

    def __init__(self, config: Config) -> None:
        self._raw = _prepared(config, (), {**config, "scenarios": {}})
        self.config, self.varying = copy.deepcopy(self._raw), list[Place]()
        self._chosen: dict[Place, Any] = {}
        axes = axes_of(self._raw)
        if referring := [place for place, value in leaves(self._raw) if _refers(value)]:
            unchosen = {place: values[0] if len(values) == 1 else MISSING for place, values in axes.items()}
            self._node = self._create(filled(self._raw, (), unchosen))
        self._open = [place for place, values in axes.items() if len(values) != 1]
        for place in referring:
            self._settle(place, place in axes)
        self.axes = {
            place: values
            for place, values in axes_of(self.config).items()
            if place not in self.varying or place in axes
        }

    def resolve(self, chosen: Mapping[Place, Any], under: tuple[Place, ...]) -> dict[Place, Any]:
        """The varying values below any of some places, given a value for each axis that the setting has."""
        wanted = [place for place in self.varying if any(place[: len(start)] == start for start in under)]
        for place in self._open if wanted else ():
            if (value := chosen.get(place, MISSING)) is not self._chosen.get(place, MISSING):
                self._chosen[place] = value
                _assign(self._node, place, value)
        try:
            return {place: _select(self._node, place) for place in wanted}
        except (OmegaConfBaseException, RecursionError) as error:
            raise self._refusal(error) from None

    def hashed_names(self) -> dict[Place, str]:
        """In a seed, a parameter that is just ${n}, ${p} or ${quantile} counts by that name, not by its value."""
        names = {}
        for start, value in leaves(self._raw):
            place, referent, followed = start, _referent(start, value), {start}
            while referent and len(place) > 1 and referent not in followed:
                if len(referent) == 1 and referent[0] in _HASHED_BY_NAME:
                    names[start] = f"${referent[0]}"
                followed.add(place := referent)
                referent = _referent(place, _at(self._raw, place))
        return names

    def _settle(self, place: Place, is_axis: bool) -> None:
        try:
            value = _select(self._node, place)
        except (OmegaConfBaseException, RecursionError) as error:
            if not _is_unchosen(error):
                raise self._refusal(error, place) from None
            if place[0] in (*GRID_KEYS, "metric"):
                self.varying.append(place)
                return
            value = self._resolved_with_lists(place)
        # A list that is referred to is one value. One that a resolver makes is an axis, like one that is typed.
        is_one_list = isinstance(value, list) and place[0] in GRID_KEYS and _referent(place, _at(self._raw, place))
        _assign(self.config, place, [value] if is_axis or is_one_list else value)

    def _resolved_with_lists(self, place: Place) -> Any:
        """A title or an analysis belongs to no one setting, so it sees whole axes."""
        try:
            return _select(self._create(self._raw), place)
        except (OmegaConfBaseException, RecursionError) as error:
            raise self._refusal(error, place) from None

    def _create(self, config: Config) -> Any:
        try:
            return OmegaConf.create(config)
        except OmegaConfBaseException as error:
            raise self._refusal(error) from None

    def _refusal(self, error: Exception, place: Place = ()) -> InputError:
        key = dotted(place) or str(getattr(error, "full_key", ""))
        reason = re.sub(r"^\w+ raised while resolving interpolation: ", "", str(error).splitlines()[0])
        if _is_unchosen(error):
            reason = "it refers to an axis of another noise, method or design, which has no value there"
        elif isinstance(error, RecursionError) or "recursi" in reason.lower():
            reason = "it refers to itself"
        value = re.sub(r"^\$\{calc:'(.*)'\}$", r"\1", str(_at(self._raw, tuple(key.split(".")))))
        return InputError(f"Cannot work out {key}={value}: {reason.rstrip('.')}.")
