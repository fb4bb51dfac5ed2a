"""What a config names with `_target_`: finding it, and calling it.

Hydra's `instantiate` is not used, since a target also gets whichever of the offered arguments it asks for by name.
"""

import inspect
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeVar

Spec = dict[str, Any]
NOT_PARAMETERS = ("_target_", "label", "index")
LIVE_MARK = "#"  # between the name of an object that was given from Python and the hash of its code

# Of the study that this process is working on; `Code.loaded` fills them.
live_objects: dict[str, Any] = {}
moved_files: dict[str, str] = {}
study_caches: list[Any] = []
_Function = TypeVar("_Function", bound=Callable[..., Any])


def study_cache(function: _Function) -> _Function:
    """A cache of something that the study's code computes. It is cleared when that code is loaded anew."""
    study_caches.append(cache(function))
    return study_caches[-1]


@dataclass(frozen=True)
class Target:
    """A function, class or object, with its parameters. These are plain data, and may hold further specs."""

    path: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    label: str | None = None
    index: str | None = None  # of a metric that gives several numbers

    @classmethod
    def from_spec(cls, spec: Mapping[str, Any]) -> "Target":
        parameters = {name: value for name, value in spec.items() if name not in NOT_PARAMETERS}
        label = None if spec.get("label") is None else str(spec["label"])
        return cls(spec["_target_"], parameters, label, spec.get("index"))

    def to_spec(self) -> Spec:
        named = {"label": self.label, "index": self.index}
        return {"_target_": self.path, **{k: v for k, v in named.items() if v is not None}, **self.parameters}

    @property
    def found(self) -> Any:
        return locate(self.path)

    @property
    def is_estimator(self) -> bool:
        return hasattr(self.found, "fit") and not hasattr(self.found, "rvs")

    def takes(self, name: str) -> bool:
        return name in signature(self.path).names

    def paths(self) -> list[str]:
        """Its own, and those of the targets and objects among its parameters."""
        return [self.path, *_paths_in(self.parameters)]

    def files(self) -> list[str]:
        return list(_files_in(self.parameters))

    def arguments(self, offered: Mapping[str, Any]) -> dict[str, Any]:
        """Its parameters, with any specs among them called."""
        return _built(dict(self.parameters), offered)

    def call(self, offered: Mapping[str, Any]) -> Any:
        """Call it with its parameters, and with whatever else it asks for by name."""
        asked = {name: offered[name] for name in signature(self.path).names if name in offered}
        return self.found(**asked | self.arguments(offered))


@dataclass(frozen=True)
class Signature:
    names: tuple[str, ...]
    required: tuple[str, ...] = ()
    takes_any: bool = False


@study_cache
def locate(path: str) -> Any:
    if LIVE_MARK not in path:
        return pkgutil.resolve_name(path)
    if path not in live_objects:
        raise LookupError(f"{path.partition(LIVE_MARK)[0]} was given from Python, so only that session can run it")
    return live_objects[path]


@study_cache
def signature(path: str) -> Signature:
    found = locate(path)
    if hasattr(found, "shapes") and hasattr(found, "rvs"):  # SciPy's laws hide theirs
        shapes = tuple((found.shapes or "").replace(",", " ").split())
        return Signature((*shapes, "loc", "scale"), shapes)
    if not callable(found):
        return Signature(tuple(found.get_params()) if hasattr(found, "get_params") else ())
    parameters = inspect.signature(found).parameters.values()
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    required = tuple(p.name for p in named if p.default is p.empty)
    return Signature(tuple(p.name for p in named), required, any(p.kind == p.VAR_KEYWORD for p in parameters))


def _built(value: Any, offered: Mapping[str, Any], name: str = "") -> Any:
    if isinstance(value, dict):
        if "_target_" in value:
            return Target.from_spec(value).call(offered)
        return {key: _built(item, offered, key) for key, item in value.items()}
    if isinstance(value, list):
        return [_built(item, offered) for item in value]
    if isinstance(value, str):
        return moved_files.get(value, value) if name == "file" else live_objects.get(value, value)
    return value


def _leaves(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _leaves(item, key)
    elif isinstance(value, list):
        for item in value:
            yield from _leaves(item, name)
    else:
        yield name, value


def _paths_in(value: Any) -> Iterator[str]:
    return (v for name, v in _leaves(value) if isinstance(v, str) and (name == "_target_" or v in live_objects))


def _files_in(value: Any) -> Iterator[str]:
    return (v for name, v in _leaves(value) if name == "file" and isinstance(v, str))
