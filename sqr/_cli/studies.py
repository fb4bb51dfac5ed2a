"""`sqr run`, `report`, `merge`, `replay`, `data` and `init`. Printing results and exit codes belong here."""

import shlex
import time
import traceback
from argparse import Namespace
from pathlib import Path

from .. import experiments
from .._output import InputError, make_folder, one_line, say
from ..experiments import _run
from ..experiments._define import build, download
from ..experiments._define.overrides import Override, parse
from ..experiments._define.request import Request, load
from ..experiments._report import files, remarks
from ..experiments._summary import Summary
from .progress import compile_notice

_PASSED_ON = ("reps", "seed", "n_jobs", "backend", "timeout", "shard", "keep_coefficients")
_TROUBLES_PRINTED = 5


def _show(summary: Summary, folder: Path) -> int:
    troubles = remarks.troubles(summary, str(folder))
    for where, message, command in troubles[:_TROUBLES_PRINTED]:
        say(f"{one_line(where)}: {one_line(message)}\n  replay it with: {command}")
    for line in remarks.shortfalls(summary):
        say(line)
    more = len(troubles) - _TROUBLES_PRINTED
    say(f"Wrote {folder / 'report.html'}" + (f", which lists {more} more messages." if more > 0 else "."))
    print(files.as_plain_text(summary), flush=True)
    return int(not summary.is_whole)


def _requests(arguments: Namespace) -> list[Request]:
    overrides = [parse(word) for word in arguments.overrides]
    first = load(overrides, arguments.config_dir)
    passed_on = [override for override in overrides if override.key.partition(".")[0] in _PASSED_ON]
    requests = [first]
    for study in arguments.then:
        # Its folder lies in the first study's, if that one was changed, so that results/ is left alone.
        folder = build.folder_of(first)
        out = [] if folder == Path("results", first.study) else [Override("out", str(folder / study))]
        requests.append(load([Override("study", study), *passed_on, *out], arguments.config_dir))
    return requests


def _run_one(request: Request, arguments: Namespace) -> int:
    if arguments.cfg:
        print(build.config_text(request), end="")
        return 0
    started = time.perf_counter()
    study = build.define(request)
    if not arguments.dry_run:
        return _show(_run.run(study, started), study.folder)
    counts = _run.count_work(study)
    more = " The precision may ask for more." if study.replications.precision and counts.to_run else ""
    print(f"{study.folder}: {counts}.{more}")
    return 0


def run(arguments: Namespace) -> int:
    status = 0
    for position, request in enumerate(_requests(arguments)):
        try:
            with compile_notice():
                status = max(status, _run_one(request, arguments))
        except download.DataMissing as missing:
            if position == 0:
                raise
            print(f"{build.title_of(request)} is left out. {missing}")
    return status


def report(arguments: Namespace) -> int:
    return _show(_run.report(arguments.folder, arguments.config_dir), arguments.folder)


def merge(arguments: Namespace) -> int:
    return _show(_run.merge(arguments.folders, arguments.out), arguments.out)


def replay(arguments: Namespace) -> int:
    try:
        with compile_notice():
            values = _run.replay(arguments.folder, arguments.cell, arguments.rep, arguments.config_dir)
    except InputError:
        raise
    except Exception:
        traceback.print_exc()
        return 1
    for name, value in values.items():
        print(f"{name}: {value}")
    return 0


def data(arguments: Namespace) -> int:
    request = load([parse(word) for word in ["study=eqtl", *arguments.overrides]], arguments.config_dir)
    if not (wanted := build.download_of(request)):
        raise InputError(f"Study {request.study} has nothing to download.")
    print(download.fetch(request.study, wanted))
    return 0


def init(arguments: Namespace) -> int:
    starter, folder = Path(experiments.__file__).parent / "_starter", arguments.folder
    names = ("study/my_study.yaml", "my_methods.py")
    for name in names:
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists already, and was left as it is; name a new folder.")
    make_folder(folder / "study")
    for name in names:
        (folder / name).write_bytes((starter / name).read_bytes())
        say(f"Wrote {folder / name}")
    print(f"sqr run --config-dir {shlex.quote(str(folder))} study=my_study")
    return 0
