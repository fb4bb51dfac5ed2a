"""The commands: run a study, report it again, replay one replication."""

import time
import traceback
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import yaml
from threadpoolctl import threadpool_limits

from sqr._output import InputError, say

from ._backends import open_backend
from ._checks import check_cells, check_config, check_memory
from ._config import MACHINERY, Request
from ._data import Data, Setting
from ._download import require_data
from ._fingerprint import Fingerprints
from ._plan import Cell, plan
from ._published import attach_published
from ._record import moved, new_record, now, recorded_path
from ._replication import Outcome, evaluate
from ._report import check_figures, write_report
from ._runner import Runner
from ._store import FILE_NAME, Store, open_store
from ._summary import summarise
from ._targets import use_plugins

_CHANGES = {"parameters": "its parameters", "metrics": "the metrics", "code": "code that it depends on"}


def output_folder(request: Request) -> Path:
    """Only a study as it is defined goes to results/, which is committed."""
    changed = any(key.partition(".")[0] not in MACHINERY for key in request.overridden)
    return Path(request.config["out"] or Path("runs" if changed else "results", request.study)).expanduser()


def config_text(request: Request) -> str:
    designs = request.config["design"]
    shown = {**request.config, "design": designs if len(designs) > 1 else next(iter(designs.values()))}
    return yaml.safe_dump(shown, sort_keys=False, allow_unicode=True)


def _planned(request: Request) -> list[Cell]:
    use_plugins(request.plugins)
    if request.config["download"]:
        require_data(request.study, request.config["download"])
    check_config(request)
    cells = plan(request.config, Fingerprints())
    attach_published(request, cells)
    check_figures(request, cells)
    return cells


def _say_what_changed(cells: list[Cell], store: Store) -> None:
    """Name the methods whose stored rows no longer count, and why."""
    new = [cell for cell in cells if not store.succeeded(cell.key)]
    current, earlier = {cell.key for cell in cells}, dict[Any, Any]()
    for record in store.runs() if new else ():
        for old in record["cells"]:
            if old["key"] not in current:
                earlier.setdefault((old["labels"]["method"], old["parts"]["data"]), old["parts"])
    reasons = {}
    for cell in new:
        if parts := earlier.get((cell.name, cell.parts["data"])):
            reasons[cell.name] = " and ".join(
                words for part, words in _CHANGES.items() if parts[part] != cell.parts[part]
            )
    for name, reason in reasons.items():
        say(f"Recomputing {name}: {reason} changed.")


def dry_run(request: Request) -> int:
    cells, out = _planned(request), output_folder(request)
    with open_store(out, create=False) if (out / FILE_NAME).exists() else nullcontext() as store:
        if store:
            _say_what_changed(cells, store)
        stored, to_run, fits = Runner(request.config, cells, store, None).count()
    more = " The precision may ask for more." if request.config["precision"] and to_run else ""
    print(f"{out}: {stored} replications stored, {to_run} to run ({fits} fits).{more}")
    return 0


def run(request: Request) -> int:
    start, config, out = time.perf_counter(), request.config, output_folder(request)
    cells = _planned(request)
    with open_backend(config, request.plugins) as backend:
        check_memory(config, backend.memory, backend.workers)
        check_cells(cells)
        with open_store(out, create=True) as store:
            _say_what_changed(cells, store)
            runner = Runner(config, cells, store, request.plugins)
            stored, to_run, fits = runner.count()
            say(f"{out}: {stored} replications stored, {to_run} to run ({fits} fits).")
            if to_run:
                backend.prepare(cells)
            record = new_record(request, cells, out)
            number, began = store.save_run(record), time.perf_counter()
            if to_run:
                runner.run(backend)
            for recorded, cell in zip(record["cells"], cells, strict=True):
                recorded["reps"] = cell.reps
            record["imprecise"] = runner.imprecise()
            record["provenance"] |= {
                "finished": now(),
                "n_jobs": backend.workers if config["backend"]["name"] == "local" else None,
                "replications_reused": stored,
                "seconds_before": round(began - start, 2),
                "seconds_replicating": round(time.perf_counter() - began, 2),
            }
            store.save_run(record, number)
            return write_report(summarise(record, store), out)


def report(out: Path) -> int:
    with open_store(out, create=False) as store:
        if (record := next(store.runs(), None)) is None:
            raise InputError(f"{out} holds no run yet; `sqr run out={out}` makes one.")
        use_plugins(record["plugins"] and recorded_path(out, record["plugins"]))
        return write_report(summarise(record, store), out)


def replay(out: Path, key: str, rep: int) -> int:
    """In this process, with today's code, and with nothing stored."""
    with open_store(out, create=False) as store:
        found = [(record, cell) for record in store.runs() for cell in record["cells"] if cell["key"].startswith(key)]
    if len({cell["key"] for _, cell in found}) != 1 or rep < 0:
        raise InputError(f"{out} has no one cell '{key}' with a replication {rep}; copy the command from its report.")
    record, cell = found[0][0], moved(found[0][1], lambda path: str(recorded_path(out, path)))
    use_plugins(record["plugins"] and recorded_path(out, record["plugins"]))
    say(f"Replaying replication {rep} of " + " ".join(f"{name}={value}" for name, value in cell["labels"].items()))
    outcome = Outcome(key, rep)
    try:
        with threadpool_limits(1):
            evaluate(cell["method"], record["config"]["metric"], Data(Setting(**cell["setting"]), rep), outcome)
    except Exception:
        traceback.print_exc()
        return 1
    for name, value in outcome.values.items():
        print(f"{name}: {value}")
    return 0
