"""The one place where numba is configured."""

import hashlib
import os
import pickle
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite.binding import Linkage
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable
from numpy.typing import NDArray

from ._background import awaited_if

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
_Function = TypeVar("_Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_MARK = re.compile(rb"@compiled|@inner|@inlined|@intrinsic|import numba")


def _cache_folder() -> str | None:
    """A writable folder named after all compiled source: numba misses a change in another file's callee."""
    # A checkout has the experiments beside the package.
    folders = [_PACKAGE] if (_PACKAGE / "experiments").is_dir() else [_PACKAGE, _PACKAGE.parent / "experiments"]
    sources = sorted(path.read_bytes() for folder in folders for path in folder.rglob("*.py"))
    digest = hashlib.sha256(b"".join(text for text in sources if _MARK.search(text))).hexdigest()[:16]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for root in (os.environ.get("NUMBA_CACHE_DIR"), _PACKAGE / "__pycache__", Path(user_cache, "sqr")):
        if root:
            folder = Path(root, f"numba-{digest}")
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return str(folder)
    return None


_CACHE = _cache_folder()


class _MendingCache(FunctionCache):
    """A crash or a full disk can leave a file cut short. It then counts as absent, and is written again."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # The folder's name stands for the source, so installs need not be told apart by their paths and dates.
        self._cache_file = IndexDataCacheFile(_CACHE, self._impl.filename_base, source_stamp=None)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):  # the compiled code works all the same
            super().save_overload(sig, data)


class _OwnCallees(JITCodeLibrary):
    """Machine code that calls its own copy of each function that it needs.

    numba optimises a callee again within each caller, which can reorder its sums, and then calls whichever copy the
    process loaded first. A process that has just compiled would round differently from one that reads the cache.
    """

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal


class _ForCallersOnly(JITCodeLibrary):
    """A function that is only ever copied into its callers. Machine code for it alone would be time lost."""

    def _finalize_final_module(self) -> None:
        whole: Any = self._final_module  # type: ignore[has-type]
        self._final_module = self._loaded = whole.clone()
        for function in self._loaded.functions:
            if not function.is_declaration:
                function.linkage = Linkage.available_externally
        super()._finalize_final_module()
        self._final_module = whole


class _Compiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        kind = _ForCallersOnly if self.state.flags.no_cpython_wrapper else _OwnCallees
        self.state.library = kind(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


# Sums may be reordered, so that they vectorise. Infinity keeps its meaning: it bars a column.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "forceinline": False,  # or it would be inherited from a caller that is `inlined`
    "pipeline_class": _Compiler,
}


def _interruptibly(compile_for: Callable[[Any], Any], signature: Any) -> Any:
    is_callee = global_compiler_lock.is_locked()  # by this thread, so that no other could compile
    return awaited_if(not is_callee, compile_for, signature)


def compiled(function: _Function, allocates: bool = True) -> _Function:
    """Compile on first call, without the GIL, and cache on disk where there is somewhere to write.

    The function may return only plain numbers. To hand over an array or a named tuple, numba runs Python code and
    ignores its errors, so a Ctrl-C that came during the call would be lost, or crash the process.
    """
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, _CACHE or ""
    try:
        options: dict[str, Any] = {**_OPTIONS, "nogil": True, "_nrt": allocates}
        dispatcher = numba.njit(**options)(function)
        dispatcher.compile = partial(_interruptibly, dispatcher.compile)
        if _CACHE is not None:
            dispatcher._cache = _MendingCache(function)  # what cache=True does, with our class
        return cast(_Function, dispatcher)
    finally:
        config.CACHE_DIR = usual


class OneSignature:
    """Calls a compiled function without looking up its arguments' types, which takes as long as a small iteration.

    Nothing then checks them, so they must be of our own making and always the same. The tests do check each call.
    """

    def __init__(self, function: Any) -> None:
        self._function, self._entry = function, None

    def __call__(self, *arguments: Any) -> Any:
        if self._entry is None:
            self._entry = self._function.compile(tuple(map(numba.typeof, arguments)))
        return self._entry(*arguments)  # type: ignore[misc]


def inner(function: _Function) -> _Function:
    """For a function that only compiled code calls. It is cached with its callers, and compiles faster."""
    return cast(_Function, register_jitable(_nrt=True, **_OPTIONS)(function))


def compiled_leaf(function: _Function) -> _Function:
    """`compiled`, for a function that makes no array. It counts no references, which cost a tenth of a small fit."""
    return compiled(function, allocates=False)


def inner_leaf(function: _Function) -> _Function:
    """`inner`, for a function that makes no array."""
    return cast(_Function, register_jitable(_nrt=False, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """`inner_leaf`, for one with a single caller and many arrays: passing them costs seven words each."""
    return cast(_Function, register_jitable(_nrt=False, **_OPTIONS | {"forceinline": True})(function))


@inner_leaf
def no_index() -> int:
    """-1. Written as a literal, it would make numba compile a second copy of each function that it is passed to."""
    return np.int64(-1)  # type: ignore[return-value]


@inner_leaf
def zero() -> int:
    """0, for the same reason."""
    return np.int64(0)  # type: ignore[return-value]


@inner_leaf
def reciprocal(size: float) -> float:
    """Of a number above zero. Were it a plain quotient, the compiler would divide at each product with it."""
    return max(1.0 / size, 0.0)


@inner_leaf
def ratio(size: float, other: float) -> float:
    """Likewise of two. The compiler would also multiply by `size` first, which can overflow."""
    return max(size / other, 0.0)
