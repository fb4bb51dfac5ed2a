"""Holds BLAS to one thread.

NumPy and SciPy each bring a pool of threads that spin between calls. They take the cores from each other and from
`n_jobs`, which can double the time of a fit.
"""

import os
import threading
from contextlib import ExitStack
from functools import cache

import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be found)
from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _OneThread:
    """The limit is the whole process's, so of several fits at once, the last to end lifts it."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(_libraries().limit(limits=1))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()

    def unlock(self) -> None:
        self._lock = threading.Lock()


one_blas_thread = _OneThread()
if hasattr(os, "register_at_fork"):  # the thread that held the lock does not live on in the child
    os.register_at_fork(after_in_child=one_blas_thread.unlock)
