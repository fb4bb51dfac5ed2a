"""The unit of work: draw one data set, and on it fit and score the methods that still need it."""

import copy
import reprlib
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._data import Data
from .._define.study import Metric, Setting
from .._define.targets import Target
from .._fit import Fit
from .._privacy import without_paths
from .._storage.outcome import NeedsEstimator, Outcome, Score, pack, unpack
from .fitting import fit_method
from .simulation import Simulation

DRAWING, FITTING = "drawing", "fitting"  # the steps of a job before its metrics, which go by their keys
_FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
_PROBED_ROWS = 20  # on which an estimator must predict as its coefficients do, for those to stand in for it


@dataclass(frozen=True)
class Job:
    key: str
    method: Target
    metrics: tuple[Metric, ...]
    stored: Outcome | None = None  # a fit that lacks only some metrics
    fatal: Mapping[str, str] = field(default_factory=dict)  # the steps that ended a worker, and how


@dataclass(frozen=True)
class Task:
    setting: Setting
    rep: int
    jobs: tuple[Job, ...]


def describe(problem: BaseException | Warning | str) -> str:
    return without_paths(f"{type(problem).__name__}: {problem}")


def score(metric: Target, simulation: Simulation, fit: Fit) -> Any:
    # Each gets its own arrays, so that no value depends on which other metrics ran.
    fit = copy.copy(fit)
    for name in ("coef", "stage_coefs"):
        object.__setattr__(fit, name, copy.copy(getattr(fit, name)))
    data = Data(simulation)
    value = metric.call({**simulation.offer(), "data": data, "fit": fit})
    try:
        if metric.index:
            return [(int(at), float(number)) for at, number in value.items()]
        return float(value)
    except (AttributeError, TypeError, ValueError):
        wanted = (
            "a dict of numbers by whole number" if metric.index else "a number, or with index: in its config a dict"
        )
        raise TypeError(f"it returned {reprlib.repr(value)}; it must return {wanted}") from None


def timed_fit(method: Target, simulation: Simulation) -> tuple[Fit, float]:
    """The fit, and the time that was spent on it."""
    start, saved = time.perf_counter(), simulation.seconds_saved
    fit = fit_method(method, simulation)
    spent = time.perf_counter() - start
    return replace(fit, seconds=spent + simulation.seconds_saved - saved), spent


def _is_linear(fit: Fit, simulation: Simulation) -> bool:
    if fit.estimator is None or fit.coef is None:
        return False
    if type(fit.estimator).__module__.startswith("sqr.") and np.array_equal(fit.coef, fit.estimator.coef_):
        return fit.intercept == fit.estimator.intercept_
    X = simulation.training[0][:_PROBED_ROWS]
    try:
        with warnings.catch_warnings(action="ignore"):
            # Far rows too: a prediction that is clipped can be linear near the data.
            probes = np.vstack([X, 100 * X])
            return np.allclose(fit.predict(probes), probes @ fit.coef + fit.intercept, rtol=1e-12, atol=0)
    except Exception:  # it need not be able to predict at all
        return False


@dataclass
class _Trouble:
    error: str | None = None
    warnings: list[str] = field(default_factory=list)


@contextmanager
def _caught() -> Iterator[_Trouble]:
    trouble = _Trouble()
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            yield trouble
        except (Exception, SystemExit) as error:
            trouble.error = describe(error)
    shown = (warning.message for warning in caught if not issubclass(warning.category, _FOR_DEVELOPERS))
    trouble.warnings = list(dict.fromkeys(map(describe, shown)))


class Replication:
    """`begin` is told of each step before it starts, so that one that never ends can be named."""

    def __init__(self, task: Task, keeps_fits: bool, begin: Callable[[Job, str], None]) -> None:
        self._simulation, self._keeps_fits, self._begin = Simulation(task.setting, task.rep), keeps_fits, begin
        self._drawing: _Trouble | None = None

    def run(self, job: Job) -> Outcome:
        if error := job.fatal.get(DRAWING) or job.fatal.get(FITTING) or self._draw(job).error:
            return Outcome(job.key, self._simulation.rep, error=error)
        if job.stored and job.stored.packed_fit:
            try:
                return self._scored(job, job.stored, unpack(job.stored))
            except NeedsEstimator:
                pass
        self._begin(job, FITTING)
        with _caught() as trouble:
            fit, spent = timed_fit(job.method, self._simulation)
        warned = list(dict.fromkeys(self._draw(job).warnings + trouble.warnings))
        if trouble.error:
            return Outcome(job.key, self._simulation.rep, error=trouble.error, warnings=warned)
        packed = pack(fit, _is_linear(fit, self._simulation)) if self._keeps_fits else None
        outcome = Outcome(job.key, self._simulation.rep, {}, None, warned, str(fit.note), fit.seconds, spent, packed)
        return self._scored(job, outcome, fit)

    def _draw(self, job: Job) -> _Trouble:
        if self._drawing is None:
            self._begin(job, DRAWING)
            with _caught() as self._drawing:
                Data(self._simulation)
        return self._drawing

    def _scored(self, job: Job, outcome: Outcome, fit: Fit) -> Outcome:
        scores = dict(outcome.scores)
        for metric in job.metrics:
            if metric.key in job.fatal:
                scores[metric.key] = Score(error=job.fatal[metric.key])
            elif metric.key not in scores or scores[metric.key].error:
                self._begin(job, metric.key)
                value = None
                with _caught() as trouble:
                    value = score(metric.target, self._simulation, fit)
                scores[metric.key] = Score(value, trouble.error, tuple(trouble.warnings))
        return replace(outcome, scores=scores)
