"""Handing out tasks to a back end, and storing what comes back, until every setting has its replications."""

import itertools
import sys
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager
from typing import Any

from tqdm import tqdm

from sqr._output import InputError, one_line

from .._define.study import Study
from .backend import Backend
from .local import open_local
from .replication import DRAWING, FITTING, Task
from .schedule import Schedule
from .supervisor import Finished
from .worker import Session

_BATCH_SECONDS = 0.2  # quick tasks travel together, since a trip to a worker costs a millisecond
_QUEUED = 2  # batches in flight for each worker, so that none waits for the parent
_POLL_SECONDS = 0.25
# A step is named once it has taken this many times the longest of its like, and at least so many seconds.
_SLOW_FACTOR, _SLOW_SECONDS, _SLOW_ALONE_SECONDS = 10, 5.0, 15.0


def _solvers(study: Study) -> list[dict[str, Any]]:
    """The options that load each compiled solver that the study may use. Under a timeout, compiling must not count."""
    methods = {id(cell.method): cell.method for cell in study.cells}.values()
    ours = [method.parameters for method in methods if method.path.startswith("sqr.")]
    is_timed = study.execution.timeout is not None
    wanted: list[dict[str, Any]] = [{"cv": 2, "alphas": [0.1, 0.05, 0.01]}] * (is_timed or bool(ours))
    wanted += [{"alpha": 0.01, "bandwidth": 0}] * (is_timed or any(given.get("bandwidth") == 0 for given in ours))
    wanted += [{"alpha": 0.01, "solver": "cd", "kernel": "uniform"}] * any(
        given.get("solver") == "cd" for given in ours
    )
    return wanted + [{"alpha": 0.01, "solver": "admm"}] * any(given.get("solver") == "admm" for given in ours)


def open_backend(study: Study) -> AbstractContextManager[Backend]:
    execution = study.execution
    session = Session(f"sqr-{uuid.uuid4().hex}", study.code, execution.timeout, execution.keeps_fits, _solvers(study))
    if execution.cluster is None:
        return open_local(session, execution.n_jobs)
    try:
        from .dask import open_dask
    except ImportError:
        raise InputError("backend=dask needs the dask extra: pip install '.[dask]' in the checkout.") from None
    return open_dask(session, study, execution.cluster)


class Runner:
    def __init__(self, schedule: Schedule, backend: Backend) -> None:
        self._schedule, self._backend = schedule, backend
        self._batch_size, self._looked = 1, time.monotonic()
        self._longest: dict[str, float] = {}  # fit, by the key of its cell and by the name of its method
        self._named: set[tuple[str, int, str]] = set()

    def run(self) -> None:
        interval = 0.2 if sys.stderr.isatty() else 15
        with tqdm(total=0, unit="rep", smoothing=0.02, mininterval=interval, maxinterval=60, delay=0.5) as self._bar:
            while True:
                self._bar.total += self._schedule.counts().to_run
                self._run_all(self._schedule.tasks())
                if not self._schedule.raise_targets():
                    return

    def _run_all(self, tasks: Iterator[Task]) -> None:
        in_flight: dict[Future[Finished], list[Task]] = {}
        while True:
            workers = max(self._backend.workers(), 1)
            # Towards the end batches shrink, so that no worker is left with all the rest.
            size = max(min(self._batch_size, (self._bar.total - self._bar.n) // (2 * _QUEUED * workers)), 1)
            while len(in_flight) < _QUEUED * workers and (batch := list(itertools.islice(tasks, size))):
                in_flight[self._backend.submit(batch)] = batch
            if not in_flight:
                return
            for future in wait(in_flight, _POLL_SECONDS, FIRST_COMPLETED).done:
                batch = in_flight.pop(future)
                self._take(self._backend.result(future, batch), len(batch))
            if time.monotonic() - self._looked > _SLOW_SECONDS / 2:
                self._name_slow_steps()

    def _take(self, finished: Finished, count: int) -> None:
        self._schedule.keep(finished.outcomes)
        self._bar.update(count)
        self._batch_size = max(min(int(_BATCH_SECONDS * count / max(finished.seconds, 1e-6)), 2 * count), 1)
        for outcome in finished.outcomes:
            for like in (outcome.key, self._schedule.cell(outcome.key).name) if not outcome.error else ():
                self._longest[like] = max(self._longest.get(like, 0.0), outcome.seconds)
        if finished.deaths:
            self._bar.write("A worker died, and its work was done again.", sys.stderr)

    def _name_slow_steps(self) -> None:
        self._looked, slow = time.monotonic(), []
        for step, seconds in self._backend.running():
            cell = self._schedule.cell(step.key)
            longest = self._longest.get(cell.key, self._longest.get(cell.name))
            if seconds < (_SLOW_ALONE_SECONDS if longest is None else max(_SLOW_SECONDS, _SLOW_FACTOR * longest)):
                continue
            metrics = {metric.key: f"metric {metric.name} of " for metric in cell.metrics}
            what = {DRAWING: "drawing the data for ", FITTING: "", **metrics}.get(step.step, "") + cell.name
            slow.append(f"slow: {what}, rep {step.rep}, {seconds:.0f} s")
            # Where nothing like it has finished, it may be only large: name just the first of its method.
            if (mark := (cell.name, 0, "") if longest is None else (step.key, step.rep, step.step)) not in self._named:
                self._named.add(mark)
                where = " ".join(f"{name}={value}" for name, value in cell.labels.items() if name != "method")
                like = "none like it has finished" if longest is None else f"its like took at most {longest:.2g} s"
                message = f"Still running after {seconds:.0f} s: {what}, replication {step.rep} of {where}; {like}."
                self._bar.write(one_line(f"{message} timeout=SECONDS would stop it and go on."), sys.stderr)
        self._bar.set_postfix_str(one_line("; ".join(slow[:2])), refresh=bool(slow) and sys.stderr.isatty())
