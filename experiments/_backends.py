"""Where tasks run: in local processes, or on a Dask cluster. Only the parent ever sees the store."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import joblib
import psutil
from joblib.externals.loky.process_executor import TerminatedWorkerError

import sqr
from sqr._output import InputError, say

from ._config import Config, as_list
from ._fingerprint import Fingerprints
from ._plan import Cell, code_targets
from ._replication import Outcome, Task, replicate


@dataclass(frozen=True)
class Backend:
    run: Callable[[Iterable[Task]], Iterator[list[Outcome]]]  # in any order
    prepare: Callable[[list[Cell]], None]
    death: type[Exception]  # what `run` raises when a worker dies
    workers: int
    memory: int  # in bytes, of all workers together


@cache
def _become_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getpid() != parent and os.name == "posix":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=watch, daemon=True).start()


def _replicate_locally(task: Task, parent: int) -> list[Outcome]:
    _become_worker(parent)
    return replicate(task)


def _compile_solvers(cells: list[Cell]) -> None:
    """In the parent, so that the workers find them cached instead of each compiling its own."""
    ours = [cell.method for cell in cells if cell.method["_target_"].startswith("sqr.")]
    wanted: list[dict[str, Any]] = [{}] if ours else []
    wanted += [{"bandwidth": 0}] * any(0 in as_list(spec.get("bandwidth")) for spec in ours)
    wanted += [{"solver": "cd", "kernel": "uniform"}] * any(spec.get("solver") == "cd" for spec in ours)
    wanted += [{"solver": "admm"}] * any(spec.get("solver") == "admm" for spec in ours)
    for options in wanted:
        sqr.SmoothedQuantileRegressor(alpha=0.01, **options).fit([[0], [1], [2], [4]], [0, 2, 1, 5])


@contextmanager
def _local(config: Config) -> Iterator[Backend]:
    workers = joblib.effective_n_jobs(config["n_jobs"])

    def run(tasks: Iterable[Task]) -> Iterator[list[Outcome]]:
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            parallel = joblib.Parallel(workers, return_as="generator_unordered")
            return parallel(joblib.delayed(_replicate_locally)(task, os.getpid()) for task in tasks)

    yield Backend(run, _compile_solvers, TerminatedWorkerError, workers, psutil.virtual_memory().available)


def _code_on_worker(targets: list[str]) -> str:
    return Fingerprints().of(targets)


@contextmanager
def _dask(config: Config, plugins: Path | None) -> Iterator[Backend]:
    try:
        import distributed
    except ImportError:
        raise InputError("backend=dask needs the dask extra: pip install '.[dask]' in the checkout.") from None
    from ._dask_files import ship

    options = config["backend"]
    if not (address := options["address"]):
        raise InputError("backend=dask needs the scheduler's address, such as backend.address=tcp://127.0.0.1:8786.")
    try:
        client = distributed.Client(address, timeout=options["timeout"])
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {address}; start one, or correct backend.address.") from None

    def prepare(cells: list[Cell]) -> None:
        targets = sorted({t for cell in cells for t in code_targets(cell.setting, cell.method, config["metric"])})
        here = Fingerprints()
        code = here.of(targets)
        ship(
            client,
            plugins,
            list(here.files),
            {cell.setting.design["file"] for cell in cells if "file" in cell.setting.design},
        )
        try:
            same = set(client.run(_code_on_worker, targets).values()) <= {code}
        except ImportError:
            same = False
        if not same:
            raise InputError(
                "The Dask workers have other code or package versions than this process; install the same."
            )

    def run(tasks: Iterable[Task]) -> Iterator[list[Outcome]]:
        with joblib.parallel_config("dask"):
            parallel = joblib.Parallel(-1, return_as="generator_unordered")
            yield from parallel(joblib.delayed(replicate)(replace(task, plugins=None)) for task in tasks)

    with client:
        if not client.nthreads():
            say(f"Waiting for a worker to join {address}.")
            try:
                client.wait_for_workers(1, timeout=options["wait_for_workers"])
            except TimeoutError:
                raise InputError(f"No worker joined {address}; start one, or raise backend.wait_for_workers.") from None
        limits = [worker["memory_limit"] or 2**62 for worker in client.scheduler_info()["workers"].values()]
        yield Backend(run, prepare, distributed.KilledWorker, 1, min(limits))


def open_backend(config: Config, plugins: Path | None) -> Any:
    return _dask(config, plugins) if config["backend"]["name"] == "dask" else _local(config)
