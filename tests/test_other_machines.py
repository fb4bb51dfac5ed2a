"""File systems, paths and limits unlike this machine's, simulated."""

import errno
import os
import sqlite3
import tempfile
from pathlib import Path, PureWindowsPath

import pytest

from sqr.experiments._define.code import is_users
from sqr.experiments._execute import memory
from sqr.experiments._storage.database import uri, write_store

TOY = "run --config-dir mine"
pytestmark = pytest.mark.usefixtures("no_figures", "plugins")


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(sqr, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    assert sqr(f"{TOY} out=o").status == sqr(f"{TOY} reps=5 out=o").status == 0
    with write_store(Path("o")):
        assert "Another run" in sqr(f"{TOY} out=o").err


@pytest.mark.parametrize("name", ["o'brien", "a b,c[1]#?%20é"])
def test_odd_characters_in_paths(sqr, monkeypatch, name):
    Path(name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(Path(name).resolve()))
    Path("mine").rename(f"{name}/mine")
    assert sqr("run --config-dir", f"{name}/mine", f"out={name}/o").status == sqr("report", f"{name}/o").status == 0


def test_windows_paths_as_uris(tmp_path):
    assert uri(PureWindowsPath(r"C:\a b\store.sqlite")) == "file:///C:/a%20b/store.sqlite"
    assert uri(PureWindowsPath(r"\\server\share\store.sqlite")) == "file:////server/share/store.sqlite"
    sqlite3.connect(uri(PureWindowsPath(f"/{tmp_path}/x")), uri=True).execute("CREATE TABLE t (a)").connection.close()
    assert (tmp_path / "x").exists()


def test_a_config_folder_on_another_drive(sqr, monkeypatch):
    def refuse(*_):
        raise ValueError("path is on mount 'C:', start on mount 'D:'")

    monkeypatch.setattr("sqr.experiments._storage.record.relpath", refuse)
    done = sqr(f"{TOY} out=o +method={{fragile:{{_target_:toy.fragile,how:raise}}}}")
    assert "in fragile" in sqr(done.err.split("replay it with: sqr ")[1].splitlines()[0] + " --config-dir mine").err


@pytest.mark.parametrize(
    ("membership", "file", "variables"),
    [
        ("0::/job/step", "job/memory.max", {}),
        ("4:memory:/job/step", "memory/job/memory.limit_in_bytes", {}),
        ("0::/", "unrelated", {"SLURM_MEM_PER_NODE": "100"}),
        ("0::/", "unrelated", {"SLURM_MEM_PER_CPU": "25", "SLURM_CPUS_ON_NODE": "4"}),
    ],
)
def test_a_containers_or_slurms_memory_limit(sqr, tmp_path, monkeypatch, membership, file, variables):
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text(f"{100 * 2**20}\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "cgroup").write_text(membership)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert "0.1 GB of memory is free" in sqr(f"{TOY} n=5000 p=1000").err


def test_a_package_installed_in_any_folder_is_not_the_users_code(tmp_path):
    (tmp_path / "lib" / "tool-1.0.dist-info").mkdir(parents=True)
    (tmp_path / "lib" / "tool-1.0.dist-info" / "RECORD").write_text("tool/__init__.py,,\n")
    assert not is_users("tool.part", str(tmp_path / "lib" / "tool" / "part.py"))
    assert is_users("mine", str(tmp_path / "lib" / "mine.py"))
