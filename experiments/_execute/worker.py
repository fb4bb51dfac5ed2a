"""Inside a worker process: running tasks, and writing down each step, so that a crash can be traced to its fit."""

import faulthandler
import os
import pickle
import shutil
import signal
import sys
import threading
import time
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from threadpoolctl import threadpool_limits

import sqr
from sqr._output import InputError, one_line

from .._define.code import Code, forget_modules
from .._define.fingerprint import Fingerprints
from .._define.targets import locate
from .replication import Job, Replication, Task

JOURNAL, TRACE = "journal", "trace"  # files in the worker's folder


@dataclass(frozen=True)
class Parent:
    """What a local worker takes over from the process that runs the study. A worker may serve several in turn."""

    directory: str
    import_path: Sequence[str]
    environment: Mapping[str, str]


@dataclass(frozen=True)
class Session:
    """What is the same for all tasks of one run. A worker gets it once."""

    name: str
    code: Code
    timeout: float | None
    keeps_fits: bool
    solvers: Sequence[Mapping[str, Any]]  # to load before any fit is timed
    parent: Parent | None = None  # None on a cluster
    moved_files: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Step:
    key: str
    rep: int
    step: str
    began: float


def load_solvers(solvers: Sequence[Mapping[str, Any]]) -> None:
    for options in solvers:
        kind = sqr.SmoothedQuantileRegressorCV if "cv" in options else sqr.SmoothedQuantileRegressor
        with warnings.catch_warnings(action="ignore"):
            kind(**options).fit([[0], [1], [2], [4], [3], [6]], [0, 2, 1, 5, 3, 8])


class _Process:
    """This process's state. There is one."""

    folder: Path
    trace: IO[bytes]
    session: Session | None = None
    loaded = ExitStack()


def start(parent: int, folder: Path) -> None:
    """Leave Ctrl-C to the parent, do not outlive it, and keep what methods print away from its tables."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    _Process.folder, _Process.trace = folder, (folder / TRACE).open("wb", buffering=0)
    faulthandler.enable(_Process.trace, all_threads=False)


def _enter(session: Session) -> None:
    _Process.loaded.close()
    forget_modules()
    if parent := session.parent:
        os.chdir(parent.directory)
        sys.path[:] = parent.import_path
        os.environ.clear()
        os.environ.update(parent.environment)
    _Process.session = session
    try:
        _Process.loaded.enter_context(session.code.loaded(session.moved_files))
    except Exception as error:
        raise InputError(
            f"A worker cannot load what was given from Python ({one_line(error)}). Move that to a file in config_dir."
        ) from None
    if not session.parent and Fingerprints().of(session.code.paths) != session.code.fingerprint:
        raise InputError("A Dask worker has other code or package versions than this process; install the same.")
    for path in session.code.paths:
        with suppress(Exception):  # it comes up again in the fit, and is recorded there
            locate(path)
    load_solvers(session.solvers)
    _Process.loaded.enter_context(threadpool_limits(1))  # after the targets have loaded their libraries


def work(given: Session | None, tasks: Sequence[Task]) -> bool:
    """Append to the journal each `Step` as it begins, and each `Outcome`. The session need be given only once.

    False if it is needed again: joblib replaces a process whose memory has grown.
    """
    if given:
        _enter(given)
    if (session := _Process.session) is None:
        return False
    with (_Process.folder / JOURNAL).open("ab", buffering=0) as journal:
        for task in tasks:

            def begin(job: Job, step: str, rep: int = task.rep) -> None:
                journal.write(pickle.dumps(Step(job.key, rep, step, time.time())))
                if session.timeout:  # its thread needs no interpreter lock, so it can end compiled code too
                    faulthandler.dump_traceback_later(session.timeout, exit=True, file=_Process.trace)

            replication = Replication(task, session.keeps_fits, begin)
            for job in task.jobs:
                try:
                    outcome = replication.run(job)
                finally:
                    faulthandler.cancel_dump_traceback_later()
                journal.write(pickle.dumps(outcome))
    return True
