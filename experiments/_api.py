"""Studies from Python."""

import os
import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sqr._output import InputError

from . import _run
from ._define.build import define
from ._define.code import on_path
from ._define.fingerprint import Fingerprints
from ._define.live import LiveObjects
from ._define.overrides import Override, from_python
from ._define.request import load
from ._report import remarks
from ._results import Results
from ._summary import Summary


def _results(summary: Summary, folder: Path) -> Results:
    if not summary.is_whole:
        first = [f"{where}: {message}" for where, message, _ in remarks.troubles(summary, str(folder))[:1]]
        warnings.warn(" ".join([*remarks.shortfalls(summary), remarks.tally(summary), *first]), stacklevel=3)
    return Results(summary, folder)


def run_study(
    study: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    config_dir: str | os.PathLike[str] | None = None,
    **keys: Any,
) -> Results:
    """Run a simulation study, as `sqr run` does, reusing whatever is stored. The report is written too.

    Parameters
    ----------
    study : str
        A built-in study, or one in `config_dir`. It can be left out if that has just one.
    overrides : dict
        Values by their keys, such as `{"noise.t.df": 3}`. They replace the study's, and any list is an axis.
        A key that starts with "+" adds, as in `{"+method": {"mine": f}}`.
    config_dir : path
        A folder with your own configs and code.
    **keys
        More overrides. A method, metric, noise or design may be a name, a function or an estimator; several come
        as a list, or as a dict by name.

    Raises `ValueError` on bad input. Fits that fail are counted in the results, with a warning.

    Examples
    --------
    >>> results = run_study("tables", reps=20, p=[100, 400], method=["qr_lasso", "oracle"])  # doctest: +SKIP
    """
    started = time.perf_counter()
    if not isinstance(study, str | None) or not isinstance(overrides, Mapping | None):
        raise InputError("run_study takes the name of a study, and then a dict of overrides or keywords.")
    plugins = None if config_dir is None else Path(config_dir)
    objects = LiveObjects(Fingerprints())
    with on_path(plugins and plugins.resolve()):
        given = [from_python(key, value, objects) for key, value in {**(overrides or {}), **keys}.items()]
    defined = define(load([*([Override("study", study)] if study else []), *given], plugins), objects.pickles)
    return _results(_run.run(defined, started), defined.folder)


def load_results(folder: str | os.PathLike[str]) -> Results:
    """The results of the last run in a folder, from its store. No file is changed."""
    path = Path(folder).expanduser()
    return _results(_run.load(path), path)
