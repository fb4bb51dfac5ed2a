"""Work that hears no Ctrl-C, on a thread of its own: compiling, and single iterations on very large data.

Ctrl-C ends only the wait. The work goes on to its end, so it must write to nothing that another fit may use.
"""

import atexit
import sys
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from typing import Any

_NAME = "sqr background"
_LOOK_SECONDS = 0.1  # between looks at whether to give up. On Windows, a wait without end would hear no Ctrl-C either
_waiter = threading.local()


def give_up_when(is_abandoned: threading.Event) -> None:
    """For the calling thread, since only the main one hears Ctrl-C."""
    _waiter.is_abandoned = is_abandoned


def awaited(function: Callable[..., Any], *arguments: Any) -> Any:
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(function(*arguments))
        except BaseException as error:
            outcome.set_exception(error)

    try:
        threading.Thread(target=work, name=_NAME, daemon=True).start()
    except RuntimeError:  # the system allows no more threads, or Python is ending
        return function(*arguments)
    while not wait([outcome], _LOOK_SECONDS).done:
        if (is_abandoned := getattr(_waiter, "is_abandoned", None)) and is_abandoned.is_set():
            raise CancelledError
    return outcome.result()


def awaited_if(is_long: bool, function: Callable[..., Any], *arguments: Any) -> Any:
    """The other thread starts with a cold cache, which would slow short calls by a tenth."""
    return awaited(function, *arguments) if is_long else function(*arguments)


def is_busy() -> bool:
    return any(thread.name == _NAME for thread in threading.enumerate())


@atexit.register
def _keep_out_of_llvm() -> None:
    """LLVM crashes if it is taken down in use. After an uncaught Ctrl-C it is not: Python ends by the signal."""
    if is_busy() and getattr(sys, "last_type", None) is not KeyboardInterrupt:
        sys.modules["llvmlite.binding.ffi"].lib._lock.__enter__()
