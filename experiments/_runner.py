"""Running what the store lacks, until every setting has its replications."""

import itertools
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from sqr._output import say

from ._backends import Backend
from ._config import Config
from ._plan import Cell
from ._replication import Outcome, Task
from ._store import Store


def main_metric(config: Config) -> str:
    return next(name for name in (config["main_metric"], "sse", *config["metric"]) if name in config["metric"])


class Runner:
    """Each cell's `reps` is its target. A replication that failed in an earlier run is tried again."""

    def __init__(self, config: Config, cells: list[Cell], store: Store | None, plugins: Path | None) -> None:
        self._config, self._plugins = config, plugins
        self._store: Any = store
        self._settings = [list(group) for _, group in itertools.groupby(cells, lambda cell: id(cell.setting))]
        self._done = {cell.key: store.succeeded(cell.key) if store else set() for cell in cells}
        for cell in cells:
            cell.reps = config["min_reps" if config["precision"] else "reps"]
        while self._raise_targets():  # as far as the stored rows already decide
            pass

    def count(self) -> tuple[int, int, int]:
        """The replications that are stored whole, those that are not, and the fits that those need."""
        missing = [len(task.methods) for task in self._tasks()]
        return sum(cells[0].reps for cells in self._settings) - len(missing), len(missing), sum(missing)

    def run(self, backend: Backend) -> None:
        interval = 0.2 if sys.stderr.isatty() else 15
        with tqdm(total=0, unit="rep", smoothing=0.02, mininterval=interval, maxinterval=60, delay=0.5) as progress:
            while True:
                progress.total += self.count()[1]
                self._run_all(backend, progress)
                if not self._raise_targets():
                    return

    def imprecise(self) -> int:
        """How many settings ended at max_reps without the precision."""
        return sum(not self._is_precise(cells) for cells in self._settings) if self._config["precision"] else 0

    def _tasks(self) -> Iterator[Task]:
        """Settings take turns, which keeps the estimate of the time left true."""
        for rep in range(max(cells[0].reps for cells in self._settings)):
            for cells in self._settings:
                methods = {
                    cell.key: cell.method for cell in cells if rep < cell.reps and rep not in self._done[cell.key]
                }
                if methods:
                    yield Task(cells[0].setting, rep, methods, self._config["metric"], self._plugins)

    def _keep(self, outcomes: list[Outcome]) -> None:
        self._store.add(outcomes)
        for outcome in outcomes:
            self._done[outcome.key].add(outcome.rep)

    def _survives(self, backend: Backend, tasks: Iterable[Task], progress: Any = None) -> bool:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="joblib")  # about tasks left over after an interruption
                with closing(backend.run(tasks)) as results:  # type: ignore[type-var]
                    for outcomes in results:
                        self._keep(outcomes)
                        if progress is not None:
                            progress.update()
        except backend.death:
            return False
        return True

    def _run_all(self, backend: Backend, progress: Any) -> None:
        while not self._survives(backend, self._tasks(), progress):
            say("A worker died. Running the next replications one at a time, to see if one of them kills it.")
            for task in list(itertools.islice(self._tasks(), 2 * backend.workers)):
                for key, method in task.methods.items():
                    if not self._survives(backend, [replace(task, methods={key: method})]):
                        self._keep([Outcome(key, task.rep, error="The worker process died: a crash, or no memory.")])
                progress.update()

    def _raise_targets(self) -> bool:
        """Give one more batch to each finished setting that is not yet precise. Only its first rows decide."""
        config, raised = self._config, False
        for cells in self._settings if config["precision"] else ():
            reps = cells[0].reps
            finished = all(self._done[cell.key].issuperset(range(reps)) for cell in cells)
            if finished and reps < config["max_reps"] and not self._is_precise(cells):
                raised = True
                for cell in cells:
                    cell.reps = min(reps + config["min_reps"], config["max_reps"])
        return raised

    def _is_precise(self, cells: list[Cell]) -> bool:
        metric = main_metric(self._config)
        for cell in cells:
            by_index: dict[Any, list[float]] = {}
            for outcome in self._store.outcomes(cell.key, cell.reps):
                value = outcome.values.get(metric, [])
                for index, number in value if isinstance(value, list) else [(None, value)]:
                    by_index.setdefault(index, []).extend([number] if np.isfinite(number) else [])
            for values in by_index.values():
                se = np.std(values, ddof=1) / np.sqrt(len(values)) if len(values) > 1 else 0.0
                if se > 0 and se > self._config["precision"] * abs(np.mean(values)):
                    return False
        return True
