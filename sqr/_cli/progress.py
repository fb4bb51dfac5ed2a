"""Telling the user why they are waiting."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._output import say


@contextmanager
def compile_notice() -> Iterator[None]:
    """Numba raises this event only when its cache does not have the function."""
    from numba.core import event

    class Listener(event.Listener):
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                say("Compiling the solvers. This happens once, and takes about a minute.")

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@contextmanager
def step(what: str) -> Iterator[None]:
    """Name a step, and its time so far, once it has taken two seconds."""
    done, start, live = threading.Event(), time.monotonic(), sys.stderr.isatty()

    def tick() -> None:
        wait, line = 2, ""
        while not done.wait(wait):
            wait, line = 1 if live else 15, f"{what}: {time.monotonic() - start:.0f} s"
            print(line, end="\r" if live else "\n", file=sys.stderr, flush=True)
        if live and line:
            print(" " * len(line), end="\r", file=sys.stderr, flush=True)

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield
    finally:
        done.set()
        ticker.join()
