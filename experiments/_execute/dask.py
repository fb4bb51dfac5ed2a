"""The back end on a Dask cluster, whose workers share no disk with the parent.

A Dask worker only supervises: the fit runs in a child process, as it does locally. So a method cannot kill or block a
Dask worker, sees no Dask client, and shares no imported module with another run.
"""

import shutil
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import distributed

from sqr._output import InputError, say

from .._define.study import Cluster, Study, targets_of
from .._storage.outcome import Outcome
from . import supervisor
from .replication import Task
from .supervisor import Finished
from .worker import Session, Step

_REFRESH_SECONDS = 0.5  # between looks at which workers there are


class _SessionPlugin(distributed.WorkerPlugin):
    """One run's session and files. The scheduler also hands it to workers that join later."""

    def __init__(self, session: Session, modules: dict[str, bytes], data_files: dict[str, bytes]) -> None:
        self.name, self.session, self._modules, self._data_files = session.name, session, modules, data_files

    def setup(self, worker: Any) -> None:
        self._folder = Path(tempfile.mkdtemp(dir=worker.local_directory))
        moved = {path: self._folder / str(k) / Path(path).name for k, path in enumerate(self._data_files)}
        files = {self._folder / "code" / name: content for name, content in self._modules.items()}
        for path, content in (files | {moved[path]: content for path, content in self._data_files.items()}).items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        code = replace(self.session.code, plugins=self._folder / "code")
        self.session = replace(self.session, code=code, moved_files={path: str(to) for path, to in moved.items()})

    def teardown(self, worker: Any) -> None:
        supervisor.end_session(self.name)
        shutil.rmtree(self._folder, ignore_errors=True)


def _plugin(session: Session, study: Study) -> _SessionPlugin:
    files = {file for target in targets_of(study.cells) for file in target.files()}
    data_files = {file: Path(file).read_bytes() for file in files if Path(file).is_file()}
    modules = {}
    if plugins := study.code.plugins:
        # Whole modules and packages, since importing one runs more of it than a target reaches.
        tops = {
            plugins / path.relative_to(plugins).parts[0] for path in study.code.sources if path.is_relative_to(plugins)
        }
        paths = [*plugins.glob("*.py"), *(path for top in tops for path in top.rglob("*.py"))]
        modules = {path.relative_to(plugins).as_posix(): path.read_bytes() for path in paths}
    return _SessionPlugin(session, modules, data_files)


class _Packed:
    """Dask would otherwise walk through the tasks, looking for its own keys in them."""

    def __init__(self, name: str, tasks: Sequence[Task]) -> None:
        self._name, self._tasks = name, tasks

    def __call__(self) -> Finished:
        if (plugin := distributed.get_worker().plugins.get(self._name)) is None:
            raise InputError("A Dask worker could not load this run; install the same versions there as here.")
        return supervisor.supervise(plugin.session, self._tasks)  # type: ignore[attr-defined]


class Dask:
    def __init__(self, client: distributed.Client, cluster: Cluster, name: str) -> None:
        self._client, self._cluster, self._name = client, cluster, name
        self._executor = client.get_executor(pure=False)
        self._threads, self._looked = 0, -float("inf")
        self._empty_since: float | None = None

    def workers(self) -> int:
        now, address = time.monotonic(), self._cluster.address
        if now - self._looked > _REFRESH_SECONDS:
            try:
                if self._client.status != "running":
                    raise OSError
                self._threads, self._looked = sum(self._client.nthreads().values()), now
            except OSError:
                raise OSError(f"The Dask scheduler at {address} is gone") from None
        if self._threads:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = now
            say(f"Waiting for a worker to join {address}.")
        elif now - self._empty_since > self._cluster.wait_seconds:
            raise InputError(f"No worker joined {address}; start one, or raise backend.wait_for_workers.")
        return self._threads

    def memory(self) -> tuple[int, int]:
        workers = self._client.scheduler_info()["workers"].values()
        return min(((w["memory_limit"] or 2**62) // w["nthreads"] for w in workers), default=2**62), 1

    def submit(self, tasks: Sequence[Task]) -> "Future[Finished]":
        return self._executor.submit(_Packed(self._name, tasks))

    def result(self, future: "Future[Finished]", tasks: Sequence[Task]) -> Finished:
        try:
            return future.result()
        except distributed.KilledWorker:  # the scheduler has tried it on several
            error = "Several Dask workers died while this ran on them: their machines may lack the memory."
            return Finished([Outcome(job.key, task.rep, error=error) for task in tasks for job in task.jobs])
        except (CancelledError, distributed.CancelledError):
            raise OSError(f"The Dask scheduler at {self._cluster.address} is gone, or cancelled the run") from None

    def running(self) -> list[tuple[Step, float]]:
        answers = self._client.run(supervisor.running_steps, self._name, on_error="ignore")
        return [step for steps in answers.values() for step in steps]


@contextmanager
def open_dask(session: Session, study: Study, cluster: Cluster) -> Iterator[Dask]:
    try:
        client = distributed.Client(cluster.address, timeout=cluster.connect_seconds, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {cluster.address}; start one, or correct backend.address."
        ) from None
    try:
        try:
            client.register_plugin(_plugin(session, study))
        except (ImportError, AttributeError):
            raise InputError(
                "The Dask cluster has another version of sqr than this process, or none; install the same."
            ) from None
        yield Dask(client, cluster, session.name)
    finally:
        if client.status == "running":
            with suppress(OSError, KeyError, ValueError):
                client.unregister_worker_plugin(session.name)
        with suppress(OSError, TimeoutError):
            client.close()
