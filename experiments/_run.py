"""Running a study, and reading one back. The command line and the Python functions both come here."""

import sys
import time
from collections.abc import Sequence
from contextlib import closing, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from sqr._output import InputError, one_line, say

from ._define.build import try_out
from ._define.code import Code
from ._define.study import Cell, Study
from ._execute.memory import check_memory
from ._execute.replication import describe, score, timed_fit
from ._execute.runner import Runner, open_backend
from ._execute.schedule import Counts, Schedule
from ._execute.simulation import Simulation
from ._report.files import write_report
from ._storage.database import FILE_NAME, blank_store, last_run, read_store, write_store
from ._storage.merge import merged_store
from ._storage.record import Record, absolute_path, new_record, now
from ._storage.store import Store
from ._summary import Summary, summarise

_CHANGES = {"parameters": "its parameters", "code": "code that it depends on"}


def _say_what_changed(cells: Sequence[Cell], store: Store) -> None:
    """Name the methods whose stored rows no longer count, and why."""
    new = [cell for cell in cells if not any(store.progress(cell.key))]
    current, earlier, reasons = {cell.key for cell in cells}, dict[Any, Any](), {}
    for record in store.runs() if new else ():
        for old in (old for old in record.cells if old.key not in current):
            earlier.setdefault((old.name, old.hashes.data), old.hashes)
    for cell in new:
        if hashes := earlier.get((cell.name, cell.hashes.data)):
            changed = (words for part, words in _CHANGES.items() if getattr(hashes, part) != getattr(cell.hashes, part))
            reasons[cell.name] = " and ".join(changed)
    for name, reason in reasons.items():
        say(f"Recomputing {name}: {reason} changed.")


def _reuse(study: Study, store: Store) -> None:
    if study.reuses and (study.reuses / FILE_NAME).exists():
        try:
            with read_store(study.reuses) as other:
                store.take_from(other, (cell.key for cell in study.cells))
        except InputError as error:
            say(f"The rows in {study.reuses} are not reused. {error}")


def count_work(study: Study) -> Counts:
    with closing(blank_store()) as db:
        store = Store(db)
        if (study.folder / FILE_NAME).exists():
            with read_store(study.folder) as own:
                _say_what_changed(study.cells, own)
                store.take_from(own, (cell.key for cell in study.cells))
        _reuse(study, store)
        return Schedule(study, store).counts()


def _analysed(summary: Summary, code: Code) -> Summary:
    offered = {"summary": summary.summary, "replications": summary.replications}
    with code.loaded(), redirect_stdout(sys.stderr):
        for name, analysis in () if summary.is_one_shard else summary.presentation.analyses.items():
            try:
                frame = analysis.call({key: frame.copy() for key, frame in offered.items()} | {"axes": summary.axes})
                if not isinstance(frame, pd.DataFrame):
                    raise TypeError(f"it returned a {type(frame).__name__}; it must return a data frame")
                summary.analyses[name] = frame
            except Exception as error:  # the results must still be written
                summary.failed_analyses[name] = one_line(describe(error))
    return summary


def run(study: Study, started: float) -> Summary:
    """Compute what the store lacks, and write the report. `started` is when the caller began, on `perf_counter`."""
    with open_backend(study) as backend:
        check_memory(study, *backend.memory())
        try_out(study)
        with write_store(study.folder) as store:
            _say_what_changed(study.cells, store)
            _reuse(study, store)
            schedule = Schedule(study, store)
            counts = schedule.counts()
            say(f"{study.folder}: {counts}.")
            record = new_record(study, schedule.reps())
            number, began = store.save_run(record), time.perf_counter()
            if counts.to_run:
                Runner(schedule, backend).run()
            provenance = replace(
                record.provenance,
                finished=now(),
                n_jobs=None if study.execution.cluster else backend.workers(),
                replications_reused=counts.stored,
                seconds_before=round(began - started, 2),
                seconds_replicating=round(time.perf_counter() - began, 2),
            )
            record = replace(record, reps=schedule.reps(), imprecise=schedule.imprecise(), provenance=provenance)
            store.save_run(record, number)
            summary = _analysed(summarise(record, store), study.code)
            write_report(summary, study.folder)
            return summary


def _code_of(record: Record, folder: Path, config_dir: Path | None = None) -> Code:
    recorded = Path(absolute_path(folder, record.plugins)) if record.plugins else None
    return Code(config_dir.resolve() if config_dir else recorded)


def load(folder: Path, config_dir: Path | None = None) -> Summary:
    with read_store(folder) as store:
        record = last_run(store, folder)
        return _analysed(summarise(record, store), _code_of(record, folder, config_dir))


def report(folder: Path, config_dir: Path | None = None) -> Summary:
    summary = load(folder, config_dir)
    write_report(summary, folder)
    return summary


def merge(folders: Sequence[Path], out: Path) -> Summary:
    with merged_store(folders, out) as (record, store):
        summary = _analysed(summarise(record, store), _code_of(record, out))
        write_report(summary, out)
        return summary


def replay(folder: Path, key: str, rep: int, config_dir: Path | None = None) -> dict[str, Any]:
    """The metrics of one fit: in this process, with today's code, and with nothing caught or stored."""
    with read_store(folder) as store:
        found = [(record, cell.key) for record in store.runs() for cell in record.cells if cell.key.startswith(key)]
    if len({whole for _, whole in found}) != 1 or rep < 0:
        raise InputError(
            f"{folder} has no one cell '{key}' with a replication {rep}; copy the command from its report."
        )
    record = found[0][0]
    cell = next(c for c in record.with_paths(lambda path: absolute_path(folder, path)).cells if c.key == found[0][1])
    say(f"Replaying replication {rep} of " + " ".join(f"{name}={value}" for name, value in cell.labels.items()))
    with _code_of(record, folder, config_dir).loaded(), threadpool_limits(1):
        simulation = Simulation(cell.setting, rep)
        fit = timed_fit(cell.method, simulation)[0]
        return {metric.name: score(metric.target, simulation, fit) for metric in cell.metrics}
