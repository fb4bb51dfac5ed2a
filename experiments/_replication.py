"""The unit of work: draw one data set, and run on it the methods that still need it."""

import threading
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from ._data import Data, Setting
from ._fit import fit_method
from ._privacy import without_paths
from ._targets import Spec, call, locate, targets_in, use_plugins

# Warning filters belong to the process, so a worker with several threads must take turns.
_TURN = threading.Lock()


@dataclass(frozen=True)
class Task:
    setting: Setting
    rep: int
    methods: dict[str, Spec]  # by the key of their cell
    metrics: dict[str, Spec]
    plugins: Path | None


@dataclass
class Outcome:
    """One method on one replication. A metric with an index has a list of (index, value) pairs."""

    key: str
    rep: int
    values: dict[str, Any] = field(default_factory=dict)
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    note: str = ""
    seconds: float = 0.0  # what the fit would cost alone
    spent: float = 0.0  # what it did cost, with shared work counted once


def describe(problem: BaseException | Warning | str) -> str:
    return without_paths(f"{type(problem).__name__}: {problem}")


def evaluate(method: Spec, metrics: dict[str, Spec], data: Data, outcome: Outcome) -> None:
    """Fill in the outcome, or raise."""
    start, saved = time.perf_counter(), data._seconds_saved
    fit = fit_method(method, data)
    outcome.spent = time.perf_counter() - start
    outcome.seconds, outcome.note = outcome.spent + data._seconds_saved - saved, fit.note
    values: dict[str, Any] = {}
    for name, metric in metrics.items():
        value = call(metric, {**data._offer(data._rng()), "data": data, "fit": fit})
        if isinstance(value, Mapping) != ("index" in metric):
            raise TypeError(f"metric {name} must return a dict if its config has an index, and else a number")
        values[name] = [(int(k), float(v)) for k, v in value.items()] if "index" in metric else float(value)
    outcome.values = values


@cache
def _thread_pools(targets: tuple[str, ...]) -> ThreadpoolController:
    """Looking for BLAS libraries is slow: do it once, after the targets have loaded theirs."""
    for target in targets:
        locate(target)
    return ThreadpoolController()


def replicate(task: Task) -> list[Outcome]:
    use_plugins(task.plugins)
    outcomes, data = [], None
    with _TURN, _thread_pools(tuple(targets_in(list(task.methods.values())))).limit(limits=1):
        for key, method in task.methods.items():
            outcome = Outcome(key, task.rep)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                for for_developers in (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning):
                    warnings.simplefilter("ignore", for_developers)
                try:
                    data = data or Data(task.setting, task.rep)
                    evaluate(method, task.metrics, data, outcome)
                except (Exception, SystemExit) as error:
                    outcome.error = describe(error)
            outcome.warnings = list(dict.fromkeys(describe(warning.message) for warning in caught))
            outcomes.append(outcome)
    return outcomes
