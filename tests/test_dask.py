"""A real scheduler and real workers, on loopback, in a folder that shares no file with the run."""

import json
import socket
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from processes import eventually, started

from sqr.experiments import run_study

pytest.importorskip("distributed", reason="the dask extra is not installed")
pytestmark = pytest.mark.usefixtures("no_figures", "plugins")


class Cluster:
    def __init__(self, stack, folder):
        self._stack, self._folder = stack, folder
        self._shared = (
            f"--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file {folder}/s.json"
        )
        self.scheduler = stack.enter_context(
            started(f"{self._shared} --port 0", "distributed.cli.dask_scheduler", cwd=folder)
        )

    def add_worker(self, options="--no-nanny", **variables):
        arguments = f"{self._shared} --nthreads 1 {options} --local-directory ."
        variables["TOY_ON_DASK"] = "1"
        return self._stack.enter_context(started(arguments, "distributed.cli.dask_worker", variables, cwd=self._folder))

    @property
    def address(self):
        eventually(lambda: (self._folder / "s.json").exists() and (self._folder / "s.json").read_text().endswith("}"))
        return json.loads((self._folder / "s.json").read_text())["address"]

    def __str__(self):
        return f"backend=dask backend.address={self.address}"


@pytest.fixture
def cluster(sqr, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path / "elsewhere")


def rows(folder):
    return Path(folder, "replications.csv").read_bytes()


def used():
    return set(Path("pids").read_text().split()) if Path("pids").exists() else set()


def test_workers_that_come_and_go_are_all_used(sqr, cluster):
    command = "run --config-dir mine reps=300"
    sqr(f"{command} out=clean")
    first = cluster.add_worker(TOY_SLEEP="0.2")
    with started(f"{command} {cluster} out=o") as process:
        eventually(used)
        later = [cluster.add_worker(TOY_SLEEP="0.05") for _ in range(3)]
        eventually(lambda: len(used()) == 4)
        first.kill()
        assert process.wait(120) == 0
    assert used() == {str(worker.pid) for worker in (first, *later)}
    assert rows("o") == rows("clean")


def test_files_code_crashes_and_timeouts(sqr, cluster):
    cluster.add_worker("--nanny")
    for seed in (0, 1):
        Path(f"{seed}").mkdir()
        pd.DataFrame(np.random.default_rng(seed).random((40, 4))).add_prefix("g").to_csv(f"{seed}/x.csv")
    methods = "+method={lasso_cv:{_target_:sklearn.linear_model.LassoCV}}"
    command = f"run --config-dir mine reps=2 design=file design.file=[0/x.csv,1/x.csv] {methods}"
    for _ in range(2):
        assert sqr(f"{command} {cluster} out=o").status == sqr(f"{command} out=clean").status == 0
        assert rows("o") == rows("clean")
        Path("mine/toy_helper.py").write_text("def factor(by):\n    return 0.1\n")  # workers must see an edit

    bad = {"stuck": {"_target_": "toy.stuck", "how": "compiled"}, "crash": {"_target_": "toy.fragile", "how": "crash"}}
    keys = {"+method": {**bad, "notebook": lambda p: np.ones(p)}, "backend": "dask", "backend.address": cluster.address}
    with pytest.warns(UserWarning, match="2 fits failed"):
        errors = run_study(None, keys, config_dir="mine", reps=2, timeout=1).replications.dropna(subset="error")
    assert dict(zip(errors.method, errors.error.str[:7], strict=True)) == {"stuck": "Timeout", "crash": "The wor"}


def test_two_runs_at_once_keep_their_own_code(sqr, cluster):
    cluster.add_worker()
    Path("theirs/study").mkdir(parents=True)
    for name in ("toy.py", "study/toy.yaml"):
        Path("theirs", name).write_text(Path("mine", name).read_text())
    Path("theirs/toy_helper.py").write_text("def factor(by):\n    return 0.1\n")
    with (
        started(f"run --config-dir mine reps=30 {cluster} out=mine/o") as one,
        started(f"run --config-dir theirs reps=30 {cluster} out=theirs/o") as other,
    ):
        assert one.wait(120) == other.wait(120) == 0
    for folder in ("mine", "theirs"):
        sqr(f"run --config-dir {folder} reps=30 out=clean")
        assert rows(f"{folder}/o") == rows("clean")


def test_a_late_worker_with_other_versions_is_refused_and_a_lost_scheduler_ends_the_run(cluster):
    Path("other/other_numpy-0.1.dist-info").mkdir(parents=True)
    Path("other/other_numpy-0.1.dist-info/METADATA").write_text("Name: other-numpy\nVersion: 0.1\n")
    Path("other/other_numpy-0.1.dist-info/top_level.txt").write_text("numpy\n")
    cluster.add_worker(TOY_SLEEP="0.2")
    command = f"run --config-dir mine reps=5000 {cluster} out=o"
    with started(command) as process:
        eventually(used)
        other = cluster.add_worker(PYTHONPATH=str(Path("other").resolve()))
        assert process.wait(120) == 2
    assert "other code or package versions" in Path("sqr.log").read_text()
    other.kill()
    Path("pids").unlink()
    with started(command) as process:
        eventually(used)
        cluster.scheduler.kill()
        assert process.wait(120) == 1
    assert "is gone" in Path("sqr.log").read_text()


def test_an_unreachable_scheduler(sqr):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        done = sqr(f"run backend=dask backend.timeout=0.5 backend.address=tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert done.status == 2
    assert "No Dask scheduler answers" in done.err
