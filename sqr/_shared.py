"""How a study tells the estimators that they are all fitted to the same data, so that it is standardised only once."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NamedTuple, Protocol, TypeVar

_Result = TypeVar("_Result")


class Once(Protocol):
    def __call__(self, key: str, compute: Callable[[], _Result]) -> _Result:
        """What `compute` gave the first time that this key was asked for."""


class Shared(NamedTuple):
    X: Any  # this and y must be read-only, since they are known by their identity
    y: Any
    once: Once


SHARED: ContextVar[Shared | None] = ContextVar("shared", default=None)
