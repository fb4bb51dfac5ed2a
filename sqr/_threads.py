"""The threads of one fit. Compiled code releases the GIL, and all threads share one matrix.

Work is split in the same way however many threads there are, so their number changes no result.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

from joblib import effective_n_jobs

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

ENTRIES_PER_CALL = 50_000_000  # of X. Compiled code hears no Ctrl-C, so it must return after about a tenth of a second
LEAST_ENTRIES = 1_500_000  # on less data, threads would mostly wait for Python's lock


class _Pool(NamedTuple):
    executor: ThreadPoolExecutor
    is_closing: threading.Event


_POOL: ContextVar[_Pool | None] = ContextVar("pool", default=None)  # None in the pool's own threads


@contextmanager
def threads(n_jobs: int | None, entries: int) -> Iterator[None]:
    """Within this, `each` uses `n_jobs` threads, if X has enough `entries` to gain from them."""
    if entries < LEAST_ENTRIES or (count := effective_n_jobs(n_jobs)) == 1:
        yield
        return
    pool = _Pool(ThreadPoolExecutor(count), threading.Event())
    token = _POOL.set(pool)
    try:
        yield
    finally:
        _POOL.reset(token)
        pool.is_closing.set()
        pool.executor.shutdown(cancel_futures=True)


def each(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """`map`, on the threads if there are any."""
    pool, listed = _POOL.get(), list(items)
    return pool.executor.map(function, listed) if pool and len(listed) > 1 else map(function, listed)


def closing_event() -> threading.Event:
    """Set when the fit has been interrupted or has failed. A long task looks at it now and then."""
    pool = _POOL.get()
    return pool.is_closing if pool else threading.Event()


def in_pieces(function: Callable[[slice], object], length: int, piece: int) -> None:
    """Call the function on consecutive slices that cover range(length)."""
    for _ in each(function, pieces(length, piece)):
        pass


def pieces(length: int, piece: int) -> list[slice]:
    piece = max(piece, 1)
    return [slice(start, min(start + piece, length)) for start in range(0, length, piece)]
