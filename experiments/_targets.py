"""Finding and calling what a config names with `_target_`."""

import importlib
import inspect
import pkgutil
import sys
from functools import cache
from pathlib import Path
from typing import Any

Spec = dict[str, Any]
NOT_PARAMETERS = ("_target_", "label", "index")
PER_SETTING = {"$n": "n", "$p": "p", "$quantile": "quantile"}  # what ${n} and the like stand as until called


def use_plugins(folder: Path | str | None) -> None:
    if folder and str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
        # Python trusts cached bytecode after an edit that keeps the size and the second.
        sys.dont_write_bytecode = True


def forget_plugins(folder: str) -> None:
    """In a process that goes on to another run, or an edit to them would go unseen."""
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(folder):
            del sys.modules[name]
    locate.cache_clear()
    signature.cache_clear()
    importlib.invalidate_caches()


def local_file(path: str) -> str:
    """On a Dask worker, an uploaded file lies on the import path under its own name."""
    places = (Path(path), *(Path(folder, Path(path).name) for folder in sys.path))
    return str(next((place for place in places if place.is_file()), path))


@cache
def locate(target: str) -> Any:
    return pkgutil.resolve_name(target)


@cache
def signature(target: str) -> tuple[tuple[str, ...], bool]:
    """The names that a target takes, and whether it takes any others too."""
    if hasattr(found := locate(target), "shapes") and hasattr(found, "rvs"):  # SciPy's founds hide theirs
        return (*(found.shapes or "").replace(",", " ").split(), "loc", "scale"), False
    parameters = inspect.signature(found).parameters.values()
    named = tuple(p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))
    return named, any(p.kind == p.VAR_KEYWORD for p in parameters)


def parameters(spec: Spec) -> Spec:
    return {name: value for name, value in spec.items() if name not in NOT_PARAMETERS}


def call(spec: Spec, offered: dict[str, Any]) -> Any:
    """Call a target with its config's parameters, and with whatever else it asks for by name."""
    asked = {name: offered[name] for name in signature(spec["_target_"])[0] if name in offered}
    given = {name: _built(value, offered) for name, value in parameters(spec).items()}
    if isinstance(given.get("file"), str):
        given["file"] = local_file(given["file"])
    return locate(spec["_target_"])(**{**asked, **given})


def _built(value: Any, offered: dict[str, Any]) -> Any:
    if isinstance(value, dict):
        return call(value, offered) if "_target_" in value else {k: _built(v, offered) for k, v in value.items()}
    if isinstance(value, list):
        return [_built(item, offered) for item in value]
    return offered[PER_SETTING[value]] if isinstance(value, str) and value in PER_SETTING else value


def targets_in(value: Any) -> list[str]:
    if isinstance(value, dict):
        return ([value["_target_"]] if "_target_" in value else []) + targets_in(list(value.values()))
    return [target for item in value for target in targets_in(item)] if isinstance(value, list) else []
