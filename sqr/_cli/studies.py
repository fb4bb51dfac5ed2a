"""`sqr run`, `report`, `replay`, `data` and `init`."""

import shlex
from argparse import Namespace
from pathlib import Path

from .. import experiments
from .._output import InputError, make_folder, say
from ..experiments import _config, _download, _study
from .progress import compile_notice

_PASSED_ON = ("reps", "seed", "n_jobs", "backend")


def run(arguments: Namespace) -> int:
    first = _config.load(arguments.overrides, arguments.config_dir)
    passed_on = [word for word in arguments.overrides if word.partition("=")[0].partition(".")[0] in _PASSED_ON]
    requests = [first]
    for study in arguments.then:
        # Its folder lies in the first study's, if that one was changed, so that results/ is left alone.
        folder = _study.output_folder(first)
        out = [] if folder == Path("results", first.study) else [f"out={folder / study}"]
        requests.append(_config.load([f"study={study}", *passed_on, *out], arguments.config_dir))
    status = 0
    for request in requests:
        try:
            if arguments.cfg:
                print(_study.config_text(request), end="")
            else:
                with compile_notice():
                    status = max(status, _study.dry_run(request) if arguments.dry_run else _study.run(request))
        except _download.DataMissing as missing:
            if request is first:
                raise
            print(f"{request.config['title'] or request.study} is left out. {missing}")
    return status


def report(arguments: Namespace) -> int:
    return _study.report(arguments.folder)


def replay(arguments: Namespace) -> int:
    with compile_notice():
        return _study.replay(arguments.folder, arguments.cell, arguments.rep)


def data(arguments: Namespace) -> int:
    request = _config.load(["study=eqtl", *arguments.overrides], arguments.config_dir)
    if not request.config["download"]:
        raise InputError(f"Study {request.study} has nothing to download.")
    print(_download.fetch(request.study, request.config["download"]))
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
