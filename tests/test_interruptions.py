"""Real processes, stopped in every way that we know of. The same command must finish with a clean run's rows."""

import json
import os
import resource
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

TOY = "run --config-dir mine reps=60 n_jobs=2"
pytestmark = pytest.mark.usefixtures("no_figures", "plugins")


@pytest.fixture
def clean_rows(sqr):
    assert sqr(f"{TOY} n_jobs=1 out=clean").status == 0
    return Path("clean/replications.csv").read_bytes()


@contextmanager
def started(arguments, module="sqr", **options):
    environment = {**os.environ, "TOY_SLEEP": "0.05", "TOY_PIDS": str(Path("pids").resolve())}
    command = [sys.executable, "-m", module, *arguments.split()]
    with Path(f"{module}.log").open("a") as log:
        process = subprocess.Popen(command, env=environment, stdout=log, stderr=log, start_new_session=True, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, [path.read_text()[-2000:] for path in Path().glob("*.log")]
        time.sleep(0.02)


def workers_after(fits):
    eventually(lambda: Path("pids").exists() and Path("pids").read_text().count("\n") >= fits)
    return sorted(set(map(int, Path("pids").read_text().splitlines()[:fits])))


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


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


def test_a_store_of_format_1_opens_whole(sqr):
    kept = Path(__file__).parent / "formats" / "store-1"
    shutil.copytree(kept, "old")
    assert sqr("report old").status == 1  # it has failures in it
    for name in ("replications.csv", "summary.csv"):
        expected = pd.read_csv(kept / name)
        pd.testing.assert_frame_equal(pd.read_csv(Path("old", name))[expected.columns], expected)


def test_dask_with_a_worker_killed_and_no_shared_files(sqr, tmp_path):
    pytest.importorskip("distributed", reason="the dask extra is not installed")
    pd.DataFrame(np.random.default_rng(0).random((40, 4))).add_prefix("g").to_csv("x.csv")
    command = f"{TOY} design=file design.file=x.csv"
    sqr(f"{command} n_jobs=1 out=clean")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    shared = (
        f"--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file {tmp_path}/scheduler.json"
    )
    worker = (f"{shared} --nthreads 1 --no-nanny --local-directory .", "distributed.cli.dask_worker")
    with (
        started(f"{shared} --port 0", "distributed.cli.dask_scheduler", cwd=elsewhere),
        started(*worker, cwd=elsewhere) as first,
        started(*worker, cwd=elsewhere),
    ):
        eventually(lambda: Path("distributed.cli.dask_worker.log").read_text().count("Registered to") == 2)
        dask = f"backend=dask backend.address={json.loads(Path('scheduler.json').read_text())['address']}"
        with started(f"{command} {dask} out=o") as process:
            eventually(lambda: workers_after(10) and str(first.pid) in Path("pids").read_text().split())
            first.kill()
            assert process.wait(120) == 0
        assert rows() == Path("clean/replications.csv").read_bytes()

        Path("mine/toy_helper.py").write_text("def factor(by):\n    return 0.1\n")  # workers must see an edit
        assert sqr(f"{command} reps=2 {dask} out=o").status == sqr(f"{command} reps=2 n_jobs=1 out=clean").status == 0
        assert rows() == Path("clean/replications.csv").read_bytes()


def test_an_unreachable_scheduler(sqr):
    pytest.importorskip("distributed", reason="the dask extra is not installed")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        done = sqr(f"{TOY} backend=dask backend.timeout=0.5 backend.address=tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert done.status == 2
    assert "No Dask scheduler answers" in done.err
