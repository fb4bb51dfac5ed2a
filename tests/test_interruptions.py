"""Real processes, stopped in every way that we know of. The same command must finish with a clean run's rows."""

import os
import resource
import signal
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from processes import eventually, is_gone, started, workers_after

from sqr.experiments import Fit

TOY = "run --config-dir mine reps=60 n_jobs=2"
pytestmark = pytest.mark.usefixtures("no_figures", "plugins")


@pytest.fixture
def clean_rows(sqr):
    assert sqr(f"{TOY} n_jobs=1 out=clean").status == 0
    return Path("clean/replications.csv").read_bytes()


def finishes_cleanly(sqr, clean_rows):
    done = sqr(f"{TOY} n_jobs=1 out=o")
    return done.status == 0 and " 0 replications stored" not in done.err and rows() == clean_rows


def rows():
    return Path("o/replications.csv").read_bytes()


def test_kill_9_and_a_second_run_on_the_folder(sqr, clean_rows):
    with started(f"{TOY} out=o") as process:
        workers = workers_after(20)
        process.send_signal(signal.SIGSTOP)
        second = sqr(f"{TOY} out=o")
    assert second.status == 2
    assert "Another run" in second.err
    eventually(lambda: all(map(is_gone, workers)))
    partial = sqr("report o")
    assert partial.status == 1
    assert "INCOMPLETE" in partial.out
    assert "(INCOMPLETE). Entries are" in Path("o/tables.tex").read_text()
    assert not Path("o/store.sqlite-shm").exists()
    assert finishes_cleanly(sqr, clean_rows)


def test_ctrl_c(sqr, clean_rows):
    with started(f"{TOY} out=o", preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        eventually(lambda: len(workers_after(20)) and len(set(Path("pids").read_text().split())) == 2)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) == 130
    assert "Traceback" not in Path("sqr.log").read_text()
    assert finishes_cleanly(sqr, clean_rows)


def test_a_worker_that_dies(clean_rows):
    with started(f"{TOY} out=o") as process:
        os.kill(workers_after(10)[0], signal.SIGKILL)
        assert process.wait(120) == 0
    assert "A worker died" in Path("sqr.log").read_text()
    assert rows() == clean_rows


def test_a_full_disk(sqr, clean_rows):
    with started(
        f"{TOY} out=o", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (90_000,) * 2)
    ) as process:
        assert process.wait(120) == 1
    assert "disk full" in Path("sqr.log").read_text()
    assert "Traceback" not in Path("sqr.log").read_text()
    assert finishes_cleanly(sqr, clean_rows)


def set_version(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (set_version, "newer"),
        (lambda path: path.write_bytes(b"notes" * 99), "damaged"),
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-4096] + b"\xff" * 4096), "damaged"),
    ],
)
@pytest.mark.parametrize("command", [f"{TOY} out=clean", "report clean"])
def test_a_newer_or_damaged_store_is_refused_and_untouched(sqr, clean_rows, spoil, words, command):
    spoil(Path("clean/store.sqlite"))
    before = {path: path.read_bytes() for path in Path("clean").iterdir()}
    done = sqr(command)
    assert done.status == 2
    assert "store.sqlite" in done.err
    assert words in done.err
    assert {path: path.read_bytes() for path in Path("clean").iterdir()} == before


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("toy.stuck,how:sleep", r"Timeout: the fit was stopped after 0.5 s, in stuck \(toy.py, line"),
        ("toy.stuck,how:compiled", "Timeout"),
        ("toy.stuck,how:segfault", "died during the fit, in .*Segmentation fault"),
        ("toy.fragile,how:crash", "worker process died"),
    ],
)
def test_a_fit_that_hangs_or_crashes_costs_only_its_own_row(sqr, method, words):
    command = "run --config-dir mine reps=2 n_jobs=1"
    sqr(f"{command} out=clean")
    assert sqr(f"{command} timeout=0.5 method=[ols,{{bad:{{_target_:{method}}}}},shrunk] out=o").status == 1
    found = pd.read_csv("o/replications.csv")
    assert found.query("method == 'bad'").error.dropna().str.contains(words).tolist() == [True]
    assert found.query("method != 'bad'").sse.tolist() == pd.read_csv("clean/replications.csv").sse.tolist()


def test_a_metric_that_hangs_costs_only_its_own_value(small):
    with pytest.warns(UserWarning, match="the metric was stopped"):
        results = small(reps=1, timeout=0.5, metric=[lambda: time.sleep(600), "sse"])
    assert results.summary.reps.tolist() == [0, 1]


def test_without_a_timeout_a_slow_fit_is_named(sqr, monkeypatch):
    monkeypatch.setattr("sqr.experiments._execute.runner._SLOW_SECONDS", 0.2)
    monkeypatch.setattr("sqr.experiments._execute.runner._SLOW_ALONE_SECONDS", 0.2)
    monkeypatch.setenv("TOY_STUCK", "1.5")
    done = sqr("run --config-dir mine reps=2 method={slow:{_target_:toy.stuck,how:sleep}} out=o")
    assert done.status == 0
    assert " s: slow, replication" in done.err


def test_a_worker_that_is_replaced_for_its_memory_goes_on(small):
    def hoarder(p):
        time.sleep(0.6)  # joblib looks at a worker's memory once a second
        os.__dict__.setdefault("hoard", []).append(np.ones(20_000_000))
        return Fit(np.zeros(p), extras={"pid": os.getpid()})

    results = small(reps=6, method=hoarder, metric={"pid": lambda fit: fit.extras["pid"]})
    assert results.is_whole
    assert results.replications.pid.nunique() > 1
