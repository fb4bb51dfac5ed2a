import gc
import os
import shlex
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import Phase, settings
from numba._dispatcher import compute_fingerprint

from sqr._cli import main
from sqr._compile import OneSignature
from sqr.experiments import run_study

settings.register_profile("quick", max_examples=150, database=None)
settings.register_profile("thorough", max_examples=5000, database=None, phases=[Phase.generate])
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks all the imported libraries again
    gc.set_threshold(20_000)  # configs, figures and the compiler make many objects that stay


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def sqr(tmp_path, monkeypatch, capsys):
    """The command, run in this process from an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SQR_DATA_DIR", str(tmp_path / "no-data"))

    def run(command, *more):
        status = main([*shlex.split(command), *map(str, more)])
        return Finished(status, *capsys.readouterr())

    return run


@pytest.fixture
def plugins(tmp_path):
    """A copy of tests/plugins, as `mine`, that the test may edit."""
    return Path(shutil.copytree(Path(__file__).parent / "plugins", tmp_path / "mine"))


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing is most of a tiny run's time."""
    monkeypatch.setattr("sqr.experiments._report.files.figure_files", lambda results: {})


@pytest.fixture
def small(sqr, no_figures):
    """`run_study` on a tiny setting, from an empty folder. The true coefficients are 1, 0, -1, 0."""

    def run(overrides=None, **keys):
        tiny = {"n": 30, "p": 4, "reps": 3, "n_jobs": 1, "noise": "gaussian", "method": "oracle", "published": None}
        tiny |= {"coefficients": "sparse", "coefficients.sparsity": 2}
        return run_study("tables", tiny | (overrides or {}), **keys)

    return run


@pytest.fixture(autouse=True, scope="session")
def checked_signatures():
    """The solvers trust that these calls' types never vary. A call with others would read memory wrongly."""
    call, seen = OneSignature.__call__, {}

    def checked(function, *arguments):
        types = compute_fingerprint(arguments)
        assert seen.setdefault(function, types) == types
        return call(function, *arguments)

    OneSignature.__call__ = checked
