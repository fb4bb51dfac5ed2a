"""Running tasks in a worker process, whatever they do to it. Both back ends work through this.

Each worker is a pool of its own, so one that crashes or is stopped takes no other fit with it.
"""

import atexit
import io
import multiprocessing
import os
import pickle
import re
import shutil
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import psutil
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from .._privacy import without_paths
from .._storage.outcome import Outcome
from . import worker
from .replication import DRAWING, FITTING, Task
from .worker import Session, Step

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")}
_TRIES = 2  # a worker may be killed from outside, so a step is blamed only when it ends a second one
_IDLE_SECONDS = 300  # after which a worker gives its memory back


@dataclass
class Finished:
    outcomes: list[Outcome] = field(default_factory=list)
    deaths: int = 0  # of workers, for no reason that a step could be blamed for
    seconds: float = 0.0


class _Worker:
    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="sqr-worker-"))
        self.session, self.idle_since, self.is_stopped = "", time.monotonic(), False
        multiprocessing.current_process().daemon = False  # Dask's workers are daemons, which may have no children
        self._pool = ProcessPoolExecutor(
            1, initializer=worker.start, initargs=(os.getpid(), self.folder), env=ONE_THREAD
        )

    def run(self, session: Session, tasks: Sequence[Task]) -> bool:
        """Did it survive?"""
        is_known, self.session = self.session == session.name, session.name
        try:
            for given in [None] * is_known + [session]:
                with _lock:  # the first task starts the process, which `stop` must not miss
                    if self.is_stopped:
                        return False
                    (self.folder / worker.JOURNAL).write_bytes(b"")
                    future = self._pool.submit(worker.work, given, tasks)
                if future.result():
                    return True
        except BrokenProcessPool:
            pass
        return False

    def journal(self) -> Iterator[Step | Outcome]:
        with suppress(EOFError, pickle.UnpicklingError, FileNotFoundError):  # its end may be half written
            stream = io.BytesIO((self.folder / worker.JOURNAL).read_bytes())
            while True:
                yield pickle.load(stream)

    def trace(self) -> str:
        path = self.folder / worker.TRACE
        return path.read_text(errors="replace") if path.exists() else ""

    def stop(self) -> None:
        self.is_stopped = True
        for pid in list(getattr(self._pool, "_processes", None) or ()):
            with suppress(psutil.Error):
                process = psutil.Process(pid)
                for member in [*process.children(recursive=True), process]:
                    member.kill()
        self._pool.shutdown(wait=False)
        shutil.rmtree(self.folder, ignore_errors=True)


# Starting a worker takes seconds, so idle ones are kept for the next run in this process.
_idle: list[_Worker] = []
_busy: dict[_Worker, str] = {}
_ended: set[str] = set()
_lock = threading.Lock()


def _acquire(session: Session) -> _Worker:
    with _lock:
        _idle.sort(key=lambda candidate: candidate.session == session.name)
        found = _idle.pop() if _idle else _Worker()
        _busy[found] = session.name
        if session.name in _ended:
            found.stop()
    return found


def _release(used: _Worker, is_alive: bool) -> None:
    with _lock:
        del _busy[used]
        if is_alive and not used.is_stopped:
            used.idle_since = time.monotonic()
            _idle.append(used)
            return
    used.stop()


@atexit.register
def _stop_idle(seconds: float = 0.0) -> None:
    with _lock:
        for old in [candidate for candidate in _idle if time.monotonic() - candidate.idle_since >= seconds]:
            _idle.remove(old)
            old.stop()


def end_session(name: str) -> None:
    """Stop the workers that are still busy with it."""
    with _lock:
        _ended.add(name)
        for busy in [candidate for candidate, session in _busy.items() if session == name]:
            busy.stop()
    timer = threading.Timer(_IDLE_SECONDS, _stop_idle, [_IDLE_SECONDS - 1])
    timer.daemon = True
    timer.start()


def running_steps(name: str) -> list[tuple[Step, float]]:
    """What the session's workers are doing, and for how many seconds they have been."""
    with _lock:
        workers = [candidate for candidate, session in _busy.items() if session == name]
    last: list[Any] = [[None, *busy.journal()][-1] for busy in workers]
    return [(step, time.time() - step.began) for step in last if isinstance(step, Step)]


def _cause(trace: str, step: str, timeout: float | None) -> str:
    what = {DRAWING: "drawing the data", FITTING: "the fit"}.get(step, "the metric")
    # The thread that runs the tasks is the oldest, and so is listed last.
    frames = re.findall(r'File "(.*)", line (\d+) in (.*)', trace.rpartition("Thread 0x")[2])
    where = "".join(f", in {name} ({Path(file).name}, line {line})" for file, line, name in frames[:1])
    if trace.startswith("Timeout"):
        return without_paths(f"Timeout: {what} was stopped after {timeout:g} s{where}.")
    reason = re.match(r"Fatal Python error: (.*)", trace)
    return without_paths(
        f"The worker process died during {what}{where}: {reason[1] if reason else 'a crash, or no memory'}."
    )


def _remaining(tasks: Sequence[Task], done: Sequence[Outcome], fatal: tuple[Step, str] | None) -> list[Task]:
    finished, remaining = {(outcome.key, outcome.rep) for outcome in done}, []
    for task in tasks:
        jobs = [job for job in task.jobs if (job.key, task.rep) not in finished]
        if fatal and fatal[0].rep == task.rep and fatal[0].key in (job.key for job in jobs):
            step, cause = fatal
            hit = [job.key == step.key or step.step == DRAWING for job in jobs]
            jobs = [
                replace(job, fatal={**job.fatal, step.step: cause}) if h else job
                for job, h in zip(jobs, hit, strict=True)
            ]
        remaining += [replace(task, jobs=tuple(jobs))] if jobs else []
    return remaining


def supervise(session: Session, tasks: Sequence[Task]) -> Finished:
    """An outcome for every job. A step that ends its worker is recorded as failed, and the others are run."""
    finished, deaths, start = Finished(), Counter[Any](), time.perf_counter()
    while tasks:
        used, is_alive = _acquire(session), False
        try:
            is_alive = used.run(session, tasks)
            entries, trace = list(used.journal()), "" if is_alive else used.trace()
            if used.is_stopped:  # the run is over
                return finished
        finally:
            _release(used, is_alive)
        done = [entry for entry in entries if isinstance(entry, Outcome)]
        finished.outcomes += done
        if is_alive:
            break
        step, fatal = entries[-1] if entries and isinstance(entries[-1], Step) else None, None
        deaths[place := step and (step.key, step.rep, step.step)] += 1
        if step and (trace.startswith("Timeout") or deaths[place] >= _TRIES):
            fatal = step, _cause(trace, step.step, session.timeout)
            del deaths[place]
        elif deaths[place] > _TRIES:
            raise OSError("Worker processes keep dying before any fit begins; see what they printed above")
        tasks = _remaining(tasks, done, fatal)
    finished.deaths, finished.seconds = deaths.total(), time.perf_counter() - start
    return finished
