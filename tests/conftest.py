import os
import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import Phase, settings

from sqr._cli import main
from sqr.experiments import _targets

settings.register_profile("quick", max_examples=150, database=None)
settings.register_profile("thorough", max_examples=5000, database=None, phases=[Phase.generate])
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def sqr(tmp_path, monkeypatch, capsys):
    """The command, run in this process from an empty folder. Plug-ins are forgotten between calls."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SQR_DATA_DIR", str(tmp_path / "no-data"))
    monkeypatch.setattr(sys, "dont_write_bytecode", sys.dont_write_bytecode)

    def run(command, *more):
        path = list(sys.path)
        try:
            status = main([*shlex.split(command), *map(str, more)])
        finally:
            sys.path[:] = path
            _targets.forget_plugins(str(tmp_path))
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
