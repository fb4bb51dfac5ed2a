import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pytest

from sqr import _compile


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A stand-in for the package's folder, and a user's cache beside it."""
    (tmp_path / "package").mkdir()
    monkeypatch.setattr(_compile, "_PACKAGE", tmp_path / "package")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "package"


def test_an_edit_to_any_compiled_file_renews_the_cache(package):
    (package / "callee.py").write_text("@inner\ndef f(): return 1")
    before = _compile._cache_folder()
    (package / "plain.py").write_text("x = 1")
    assert _compile._cache_folder() == before
    (package / "callee.py").write_text("@inner\ndef f(): return 2")
    assert _compile._cache_folder() != before


def test_the_experiments_count_the_same_in_a_checkout_and_in_a_wheel(package):
    without, beside = _compile._cache_folder(), package.parent / "experiments"
    beside.mkdir()
    (beside / "method.py").write_text("@compiled\ndef f(): return 1")
    in_checkout = _compile._cache_folder()
    beside.rename(package / "experiments")
    assert _compile._cache_folder() == in_checkout != without


def test_with_nowhere_to_write_it_still_compiles(package, tmp_path, monkeypatch):
    (package / "__pycache__").touch()  # a file in the way stops even root
    assert Path(_compile._cache_folder()).is_relative_to(tmp_path / "cache")
    monkeypatch.setenv("XDG_CACHE_HOME", str(package / "__pycache__"))
    monkeypatch.setattr(_compile, "_CACHE", _compile._cache_folder())
    assert _compile._CACHE is None
    assert _compile.compiled(lambda x: x + 1)(1) == 2


def plus_one(x):
    return x + 1


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("spoil", [lambda content: b"", lambda content: content[:50], lambda content: b"junk" * 99])
def test_a_damaged_cache_is_compiled_again(tmp_path, monkeypatch, suffix, spoil):
    monkeypatch.setattr(_compile, "_CACHE", str(tmp_path))
    _compile.compiled(plus_one)(1)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(spoil(path.read_bytes()))
    assert _compile.compiled(plus_one)(1) == 2
    mended = _compile.compiled(plus_one)
    assert (mended(1), len(mended.stats.cache_hits)) == (2, 1)


def test_two_installs_of_one_source_share_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(_compile, "_CACHE", str(tmp_path))
    hits = []
    for install in (tmp_path / "one", tmp_path / "other"):
        install.mkdir()
        (install / "kernel.py").write_text("def twice(x):\n    return 2 * x\n")
        spec = importlib.util.spec_from_file_location("kernel", install / "kernel.py")
        monkeypatch.setitem(sys.modules, "kernel", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        twice = _compile.compiled(module.twice)
        hits.append((twice(2), len(twice.stats.cache_hits)))
    assert hits == [(4, 0), (4, 1)]


_SOLVING = """
import numpy as np
from sqr._compile import compiled
from sqr._solvers.cholesky import set_right_side, solve

@compiled
def solved(U, size, v):
    set_right_side(U, size, v)
    solve(U, size, 1.0, v)
    return v

U = np.random.default_rng(0).random((70, 70)) + 5 * np.eye(70)
print(solved(U, 63, np.ones(63)).tobytes().hex(), len(solved.stats.cache_hits))
"""


def test_a_process_that_compiles_rounds_like_one_that_reads_the_cache(tmp_path):
    (tmp_path / "solving.py").write_text(_SOLVING)
    command, variables = [sys.executable, tmp_path / "solving.py"], {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (subprocess.check_output(command, env=variables, text=True).split() for _ in range(2))
    assert (first[1], second[1]) == ("0", "1")
    assert first[0] == second[0]
