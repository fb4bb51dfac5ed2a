"""What a study's store lacks: as counts, and as tasks."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from .._define.study import Cell, Metric, Setting, Study, dealing_order
from .._statistics import estimate
from .._storage.outcome import Outcome
from .._storage.store import Store
from .replication import Job, Task


@dataclass(frozen=True)
class Counts:
    stored: int  # replications that are stored whole
    to_run: int
    fits: int  # that those need
    to_score: int  # stored fits that lack only metrics

    def __str__(self) -> str:
        scoring = f", and {self.to_score} stored fits to score" if self.to_score else ""
        return f"{self.stored} replications stored, {self.to_run} to run ({self.fits} fits{scoring})"


@dataclass
class _Need:
    """Of one key. Several cells have the same one if two scenarios coincide."""

    cell: Cell
    metrics: dict[str, Metric] = field(default_factory=dict)
    done: set[int] = field(default_factory=set)
    fitted: set[int] = field(default_factory=set)


@dataclass
class _Group:
    """The cells that share their data."""

    setting: Setting
    reps: int
    needs: dict[str, _Need] = field(default_factory=dict)


class Schedule:
    """A replication that failed in an earlier run is tried again."""

    def __init__(self, study: Study, store: Store) -> None:
        self._study, self._store = study, store
        self._groups: dict[str, _Group] = {}
        self._needs: dict[str, _Need] = {}
        for cell in study.cells:
            group = self._groups.setdefault(cell.hashes.data, _Group(cell.setting, study.replications.batch))
            need = group.needs[cell.key] = self._needs.setdefault(cell.key, _Need(cell))
            need.metrics |= {metric.key: metric for metric in cell.metrics}
        for key, need in self._needs.items():
            for rep, scored, has_fit in store.progress(key):
                if scored >= need.metrics.keys():
                    need.done.add(rep)
                elif has_fit:
                    need.fitted.add(rep)
        self._places = dealing_order(study.cells)
        while self.raise_targets():  # as far as the stored rows already decide
            pass

    def reps(self) -> tuple[int, ...]:
        """Each cell's target."""
        return tuple(self._groups[cell.hashes.data].reps for cell in self._study.cells)

    def counts(self) -> Counts:
        """By counting, since the replications may be too many to list."""
        stored = wanted = fits = to_score = 0
        for data, group in self._groups.items():
            own, needs = self._own_reps(data), group.needs.values()
            wanted += len(own)
            stored += sum(rep in own for rep in set.intersection(*(need.done for need in needs)))
            for need in needs:
                fitted = sum(rep in own for rep in need.fitted)
                fits, to_score = fits + len(own) - fitted - sum(rep in own for rep in need.done), to_score + fitted
        return Counts(stored, wanted - stored, fits, to_score)

    def tasks(self) -> Iterator[Task]:
        """Settings take turns, which keeps the estimate of the time left true."""
        own = [(group, self._own_reps(data)) for data, group in self._groups.items()]
        for turn in range(max(len(reps) for _, reps in own)):
            for group, rep in ((group, reps[turn]) for group, reps in own if turn < len(reps)):
                if jobs := tuple(self._job(need, rep) for need in group.needs.values() if rep not in need.done):
                    yield Task(group.setting, rep, jobs)

    def keep(self, outcomes: list[Outcome]) -> None:
        self._store.add(outcomes)
        for outcome in outcomes:
            self._needs[outcome.key].done.add(outcome.rep)
            self._needs[outcome.key].fitted.discard(outcome.rep)

    def cell(self, key: str) -> Cell:
        return self._needs[key].cell

    def raise_targets(self) -> bool:
        """Give one more batch to each finished setting that is not yet precise. Only its first rows decide."""
        wanted, raised = self._study.replications, False
        for group in self._groups.values() if wanted.precision else ():
            is_finished = all(need.done.issuperset(range(group.reps)) for need in group.needs.values())
            if is_finished and group.reps < wanted.most and not self._is_precise(group):
                group.reps, raised = min(group.reps + wanted.batch, wanted.most), True
        return raised

    def imprecise(self) -> int:
        """How many settings ended at max_reps without the precision."""
        return sum(not self._is_precise(group) for group in self._groups.values() if self._study.replications.precision)

    def _own_reps(self, data: str) -> range:
        shard, reps = self._study.execution.shard, self._groups[data].reps
        return shard.share(self._places[data], reps) if shard else range(reps)

    def _job(self, need: _Need, rep: int) -> Job:
        stored = self._store.outcome(need.cell.key, rep) if rep in need.fitted else None
        return Job(need.cell.key, need.cell.method, tuple(need.metrics.values()), stored)

    def _is_precise(self, group: _Group) -> bool:
        presentation, precision = self._study.presentation, self._study.replications.precision or 0.0
        for key, need in group.needs.items():
            main = next(metric.key for metric in need.cell.metrics if metric.name == presentation.main_metric)
            by_index: dict[int | None, list[float]] = {}
            for outcome in self._store.outcomes(key, group.reps):
                for at, number in outcome.scores[main].pairs() if main in outcome.scores else ():
                    by_index.setdefault(at, []).extend([number] if np.isfinite(number) else [])
            for values in by_index.values():
                value, se = estimate(np.array(values), presentation.statistic)
                if se > precision * abs(value):
                    return False
        return True
