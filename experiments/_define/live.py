"""Functions and objects that are given from Python. They may have no file, so their code is hashed in memory."""

import dis
import functools
import hashlib
import io
import pickle
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from sqr._output import InputError, one_line

from .code import is_users
from .fingerprint import Fingerprints
from .targets import LIVE_MARK

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...))
_CACHED: Any = type(functools.cache(print))
_BY_NAME = {"globals", "eval", "exec"}  # code that uses these can reach anything in its module
_BOOKKEEPING = {
    "__dict__",
    "__weakref__",
    "__doc__",
    "__firstlineno__",
    "__slotnames__",
    "_abc_impl",
    "_sklearn_version",
}


def name_of(thing: Any) -> str:
    """Its short name, for tables."""
    thing = getattr(thing, "func", thing) if isinstance(thing, functools.partial) else getattr(thing, "dist", thing)
    name = getattr(thing, "__name__", None) or getattr(thing, "name", None)
    return name.strip("<>") if isinstance(name, str) else type(thing).__name__


def _is_editable(module: str | None) -> bool:
    found = sys.modules.get(module or "")
    return module == "__main__" or found is None or is_users(str(module), getattr(found, "__file__", None))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


class _Hasher:
    """Follows an object to all the code and data that it holds. Line numbers and docstrings do not count."""

    def __init__(self, fingerprints: Fingerprints) -> None:
        self.hash, self.modules = hashlib.sha256(), set[str]()
        self._fingerprints, self._seen = fingerprints, dict[int, tuple[int, Any]]()

    def add(self, thing: Any) -> None:
        if type(thing) in _PLAIN:
            self.hash.update(thing if isinstance(thing, bytes) else repr(thing).encode())
            self.hash.update(b"\0")
        elif type(thing) in (tuple, list):
            self._add_all(type(thing).__name__, len(thing), *thing)
        elif type(thing) in (set, frozenset):
            self.add(sorted(thing, key=repr))
        elif isinstance(thing, ModuleType):
            self.add(self._fingerprints.of([f"{thing.__name__}.*"]))  # the workers import it, so its file counts
        elif id(thing) in self._seen:
            self.add(self._seen[id(thing)][0])
        else:
            self._seen[id(thing)] = len(self._seen), thing  # held, so that its id is not used again
            self._add_object(thing)

    def _add_all(self, *things: Any) -> None:
        for thing in things:
            self.add(thing)

    def _add_object(self, thing: Any) -> None:
        if type(thing) is dict:
            self._add_all("dict", *thing.items())
        elif isinstance(thing, FunctionType | type):
            self._add_definition(thing)
        elif isinstance(thing, staticmethod | classmethod | property | functools.cached_property):
            self._add_all(*(getattr(thing, part, None) for part in ("__func__", "fget", "fset", "func")))
        elif callable(thing) and hasattr(thing, "__wrapped__"):  # cached or compiled; its state is no part of it
            self._add_all(type(thing), thing.__wrapped__)
        elif hasattr(thing, "dist") and hasattr(thing, "kwds"):  # one of SciPy's laws holds a global generator
            self._add_all(type(thing.dist), thing.args, thing.kwds)
        elif hasattr(thing, "shapes") and hasattr(thing, "rvs"):
            self.add(type(thing))
        else:
            try:
                reduced = thing.__reduce_ex__(4)
            except (TypeError, pickle.PicklingError):  # such as an open file, which cloudpickle judges next
                reduced = None
            parts = reduced if isinstance(reduced, tuple) else (reduced,)
            self._add_all(type(thing), *(list(part) if isinstance(part, Iterator) else part for part in parts))

    def _add_definition(self, thing: Any) -> None:
        self.add(thing.__qualname__)
        if not _is_editable(thing.__module__):
            self.add(self._fingerprints.of([f"{thing.__module__}.{thing.__name__}"]))
            if isinstance(thing, FunctionType) and thing.__closure__ and "<locals>" in thing.__code__.co_qualname:
                self._add_closure(thing)
            return
        self.modules.add(thing.__module__)
        if isinstance(thing, type):
            self._add_all(thing.__bases__, *(item for item in vars(thing).items() if item[0] not in _BOOKKEEPING))
        else:
            self._add_function(thing)

    def _add_function(self, function: FunctionType) -> None:
        used = set()
        for code in _nested(function.__code__):
            self._add_all(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount], code.co_exceptiontable)
            for step in dis.get_instructions(code):
                if step.opname != "NOP":
                    self._add_all(step.opname, None if isinstance(step.argval, CodeType) else step.argval)
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    used.add(step.argval)
                elif step.opname == "IMPORT_NAME" and step.argval:
                    self.add(self._fingerprints.of([f"{step.argval}.*"]))
        if used & _BY_NAME:
            raise InputError(
                f"{function.__name__} looks up names with {min(used & _BY_NAME)}(), so what it needs cannot be sent to "
                "the workers. Keep its helpers in a dict, or move it to a file in config_dir."
            )
        self._add_all(function.__defaults__, function.__kwdefaults__)
        self._add_closure(function)
        for name in sorted(used & function.__globals__.keys()):
            self.add(function.__globals__[name])

    def _add_closure(self, function: FunctionType) -> None:
        for cell in function.__closure__ or ():
            try:
                content = cell.cell_contents
            except ValueError:  # not yet assigned
                content = None
            self.add(content)


def _cached(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        # cloudpickle sends a cached function by its name, which no worker can find in a notebook.
        if isinstance(thing, _CACHED) and _is_editable(thing.__module__):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


class LiveObjects:
    """Stands a name in for each object, so that the config stays plain data."""

    def __init__(self, fingerprints: Fingerprints) -> None:
        self.pickles: dict[str, bytes] = {}
        self._fingerprints = fingerprints

    def path(self, thing: Any) -> str:
        hasher = _Hasher(self._fingerprints)
        hasher.add(thing)
        named = thing if hasattr(thing, "__qualname__") else getattr(thing, "func", type(thing))
        path = f"{named.__module__}.{named.__qualname__}{LIVE_MARK}{hasher.hash.hexdigest()[:16]}"
        # By value: the module's file may have been edited since this session imported it.
        modules = [
            sys.modules[name]
            for name in hasher.modules - cloudpickle.list_registry_pickle_by_value()
            if name in sys.modules
        ]
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            _Pickler(content := io.BytesIO()).dump(thing)
            self.pickles[path] = content.getvalue()
        except Exception as error:
            raise InputError(f"{name_of(thing)} cannot be sent to the workers: {one_line(error)}.") from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
        return path
