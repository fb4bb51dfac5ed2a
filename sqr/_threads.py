"""The threads of one fit. Compiled code releases the GIL, and all threads share one matrix.

Work is split in the same way however many threads there are, so their number changes no result.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

import numpy as np
from joblib import effective_n_jobs
from scipy import sparse

from ._background import give_up_when
from ._blas import one_blas_thread
from ._compile import Floats

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

ENTRIES_PER_CALL = 50_000_000  # of X. Compiled code hears no Ctrl-C, so it must return after about a tenth of a second
LEAST_ENTRIES = 1_500_000  # on less data, threads would mostly wait for Python's lock
_SPARSE_COST = 100  # a fit spends about as long on a stored entry of sparse X as on so many of dense X
CACHED_ROWS = 65_536  # so many rows of a few vectors stay in a core's own cache


class _Pool(NamedTuple):
    executor: ThreadPoolExecutor  # of all threads but the caller's, which works too: waking a thread is slow
    size: int
    is_closing: threading.Event


_POOL: ContextVar[_Pool | None] = ContextVar("pool", default=None)  # None within shared work


@contextmanager
def threads(n_jobs: int | None, X: Any) -> Iterator[None]:
    """Within this, `each` uses `n_jobs` threads, if X has enough entries to gain from them."""
    entries = X.size * (_SPARSE_COST if sparse.issparse(X) else 1)
    if entries < LEAST_ENTRIES:
        yield
        return
    with one_blas_thread, _pooled(count) if (count := effective_n_jobs(n_jobs)) > 1 else nullcontext():
        yield


@contextmanager
def _pooled(count: int) -> Iterator[None]:
    is_over = threading.Event()
    pool = _Pool(ThreadPoolExecutor(count - 1, initializer=give_up_when, initargs=(is_over,)), count, threading.Event())
    token = _POOL.set(pool)
    try:
        yield
    finally:
        _POOL.reset(token)
        pool.is_closing.set()
        is_over.set()
        pool.executor.shutdown(cancel_futures=True)


def each(function: Callable[[_Item], _Result], items: Iterable[_Item], rows: float = np.inf) -> Iterator[_Result]:
    """`map`, on the threads if there are any. A function that only passes over some `rows` needs many to gain."""
    pool = _POOL.get()
    if not pool or rows <= CACHED_ROWS or (isinstance(items, Sized) and len(items) == 1):
        return map(function, items)
    submitted = [(pool.executor.submit(function, item), item) for item in items]
    token = _POOL.set(None)
    try:
        own = {future: function(item) for future, item in submitted if future.cancel()}
    finally:
        _POOL.reset(token)
    return (own.pop(future) if future in own else future.result() for future, _ in submitted)


def in_turns(tasks: Sequence[Callable[[], bool]]) -> None:
    """Call each task for as long as it returns True.

    The last few take turns, so that they end together: else a thread would idle through the fifth of five folds.
    """
    pool, waiting = _POOL.get(), deque(tasks)
    if not pool or len(tasks) <= 1:
        for task in tasks:
            while task():
                pass
        return

    def work(_: int) -> None:
        while not pool.is_closing.is_set():
            try:
                task = waiting.popleft()
            except IndexError:
                return
            try:
                if task():
                    (waiting.append if len(waiting) < pool.size else waiting.appendleft)(task)
            except BaseException:
                pool.is_closing.set()
                raise

    list(each(work, range(min(pool.size, len(tasks)))))


def in_pieces(function: Callable[[slice], object], length: int, piece: int) -> None:
    """Call the function on consecutive slices that cover range(length)."""
    if 0 < length <= piece:
        function(slice(0, length))
    else:
        list(each(function, pieces(length, piece)))


def in_row_pieces(function: Callable[[slice], object], n: int) -> None:
    in_pieces(function, n, CACHED_ROWS)


def by_rows(function: Callable[..., Floats], *vectors: Floats) -> Floats:
    """A function that treats each row alone. On long vectors, it is given a piece at a time."""
    if len(vectors[0]) <= CACHED_ROWS:
        return function(*vectors)
    result = np.empty(len(vectors[0]))

    def fill(rows: slice) -> None:
        result[rows] = function(*(vector[rows] for vector in vectors))

    in_row_pieces(fill, len(result))
    return result


def summed_by_rows(function: Callable[..., tuple[float, ...]], *vectors: Floats) -> tuple[float, ...]:
    """Likewise, a function that gives sums over the rows."""
    if len(vectors[0]) <= CACHED_ROWS:
        return function(*vectors)
    parts = each(lambda rows: function(*(vector[rows] for vector in vectors)), pieces(len(vectors[0]), CACHED_ROWS))
    return tuple(map(sum, zip(*parts, strict=True)))


def pieces(length: int, piece: int) -> list[slice]:
    piece = max(piece, 1)
    return [slice(start, min(start + piece, length)) for start in range(0, length, piece)]
