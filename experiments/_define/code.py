"""The user's code that a study runs, and making it available in a process."""

import importlib
import pickle
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import ModuleType

from . import targets

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


@cache
def _installed_in(folder: Path) -> frozenset[str]:
    """The packages that pip has put in a folder of any name, as clusters and `pip install --target` have them."""
    records = (path.read_text(errors="replace").splitlines() for path in folder.glob("*.dist-info/RECORD"))
    return frozenset(re.split(r"[/.]", line)[0] for lines in records for line in lines)


@cache
def is_users(module: str, file: str | None) -> bool:
    """Is this a module that may be edited, rather than one that is installed and counts by its version?"""
    package = module.partition(".")[0]
    if not file or not file.endswith(".py") or package == "sqr" or package in sys.stdlib_module_names:
        return False
    path = Path(file)
    if {"site-packages", "dist-packages"} & set(path.parts) or _STANDARD_LIBRARY in path.parents:
        return False
    return not any(package in _installed_in(part.parent) for part in (path, *path.parents) if part.stem == package)


@contextmanager
def on_path(folder: Path | None) -> Iterator[None]:
    before = list(sys.path), sys.dont_write_bytecode
    if folder:
        sys.path.insert(0, str(folder))
        sys.dont_write_bytecode = True  # Python trusts cached bytecode after an edit that keeps the size and the second
    try:
        yield
    finally:
        sys.path[:], sys.dont_write_bytecode = before


@dataclass(frozen=True)
class Code:
    plugins: Path | None = None
    pickles: Mapping[str, bytes] = field(default_factory=dict)  # of the objects that were given from Python
    sources: tuple[Path, ...] = ()  # the modules that the targets reach
    paths: tuple[str, ...] = ()  # of all targets that are found by name
    fingerprint: str = ""  # of those, by which another machine can check that it has the same

    @contextmanager
    def loaded(self, moved_files: Mapping[str, str] | None = None) -> Iterator[None]:
        """Modules of the config folder are imported afresh, and forgotten afterwards, so an edit is never missed."""
        registries = (targets.live_objects, targets.moved_files)
        before, hidden = [dict(registry) for registry in registries], self._forget_plugins()
        try:
            with on_path(self.plugins):
                targets.live_objects.update({name: pickle.loads(content) for name, content in self.pickles.items()})
                targets.moved_files.update(moved_files or {})
                yield
        finally:
            for registry, content in zip(registries, before, strict=True):
                registry.clear()
                registry.update(content)
            self._forget_plugins()
            sys.modules.update(hidden)

    def _forget_plugins(self) -> dict[str, ModuleType]:
        for cached in targets.study_caches:
            cached.cache_clear()
        importlib.invalidate_caches()
        return forget_modules(self.plugins) if self.plugins else {}


def forget_modules(folder: Path | None = None) -> dict[str, ModuleType]:
    """Take the user's modules, or those in one folder, out of `sys.modules`, and return them."""
    files = {
        name: vars(module).get("__file__") for name, module in list(sys.modules.items()) if hasattr(module, "__dict__")
    }
    return {
        name: sys.modules.pop(name)
        for name, file in files.items()
        if isinstance(file, str)
        and file.startswith(str(folder or ""))
        and not name.startswith("__")
        and is_users(name, file)
        and (folder is None or _is_imported_from(folder, name, Path(file)))
    }


def _is_imported_from(folder: Path, module: str, file: Path) -> bool:
    return file.is_relative_to(folder) and Path(file.relative_to(folder).parts[0]).stem == module.partition(".")[0]
