"""The back end on this machine: joblib's worker processes, each watched by a thread."""

import os
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import joblib

from . import supervisor
from .memory import free_memory
from .replication import Task
from .supervisor import Finished
from .worker import Parent, Session, Step, load_solvers


class Local:
    def __init__(self, session: Session, count: int, threads: ThreadPoolExecutor) -> None:
        parent = Parent(str(Path.cwd()), list(sys.path), os.environ | supervisor.ONE_THREAD)
        self._session, self._count, self._threads = replace(session, parent=parent), count, threads
        self._is_compiled = False

    def workers(self) -> int:
        return self._count

    def memory(self) -> tuple[int, int]:
        return free_memory(), self._count

    def submit(self, tasks: Sequence[Task]) -> "Future[Finished]":
        if not self._is_compiled:  # here, so that the workers find the solvers cached instead of each compiling
            load_solvers(self._session.solvers)
            self._is_compiled = True
        return self._threads.submit(supervisor.supervise, self._session, tasks)

    def result(self, future: "Future[Finished]", tasks: Sequence[Task]) -> Finished:
        return future.result()

    def running(self) -> list[tuple[Step, float]]:
        return supervisor.running_steps(self._session.name)


@contextmanager
def open_local(session: Session, n_jobs: int) -> Iterator[Local]:
    count = n_jobs if n_jobs > 0 else max(joblib.cpu_count() + 1 + n_jobs, 1)
    threads = ThreadPoolExecutor(count)
    try:
        yield Local(session, count, threads)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        supervisor.end_session(session.name)
