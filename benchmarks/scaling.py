"""How time and memory grow, what a second worker buys, and what starting up costs. Each runs in a new process."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .cases import Case
from .peers import ONE_THREAD

Rows = Iterator[tuple[str, float, str]]
_ROUNDS = 3  # of timing each size in turn, since the speed of shared memory drifts
_FIT = """
import sys, numpy as np, psutil, sqr
from benchmarks.peers import timed
sqr.SmoothedQuantileRegressorCV().fit(np.random.rand(50, 5), np.random.rand(50))
idle = psutil.Process().memory_info().rss
X, y = np.load(sys.argv[1] + "/X.npy"), np.load(sys.argv[1] + "/y.npy")
fit = lambda: sqr.SmoothedQuantileRegressorCV(n_jobs=int(sys.argv[2])).fit(X, y).alpha_
fit()  # it pays for fresh memory, and on large data alone it would be the only run that is timed
print([timed(fit)[0], idle])
"""
_FIRST_FIT = "import numpy as np, sqr; sqr.SmoothedQuantileRegressorCV().fit(np.random.rand(99, 9), np.random.rand(99))"
_READ = """
import sys, time
from sqr._cli.parser import parse
from sqr._cli.predictors import training_data
start = time.perf_counter()
training_data(parse(["fit", sys.argv[1], "--target", "y"]))
print(time.perf_counter() - start)
"""
# A child's peak memory counts its parent's at the fork, so a small process stands in between.
_WATCH = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def _python(*arguments: Any, **environment: str) -> tuple[float, int, str]:
    """Seconds, peak bytes and the last line of output."""
    command, start = [sys.executable, "-c", _WATCH, sys.executable, *map(str, arguments)], time.perf_counter()
    done = subprocess.run(command, env=ONE_THREAD | environment, capture_output=True, text=True, check=True)
    *_, last, peak = ["", *done.stdout.splitlines()]
    return time.perf_counter() - start, int(peak), last


def _fit(folder: Path, n: int, p: int, n_jobs: int = 1) -> tuple[float, float]:
    """Seconds of the default CV, and its peak memory above the idle process in sizes of X, X included."""
    X, y, _ = Case("", n, p).draw(0)
    np.save(folder / "X.npy", np.ascontiguousarray(X))
    np.save(folder / "y.npy", y)
    _, peak, output = _python("-c", _FIT, folder, n_jobs)
    seconds, idle = json.loads(output)
    return seconds, (peak - idle) / X.nbytes


def _growth(folder: Path) -> Rows:
    ladders = {
        "rows": [(1000, 100), (10_000, 100), (100_000, 100)],
        "columns": [(500, 400), (500, 4000), (500, 40_000)],
    }
    for what, sizes in ladders.items():
        runs = [*sizes, (*sizes[-1], 2), (*sizes[0], 2)]
        seconds, memory = np.median([[_fit(folder, *run) for run in runs] for _ in range(_ROUNDS)], axis=0).T
        *on_one_thread, largest_on_two, smallest_on_two = seconds
        for size, before, after in zip(sizes, on_one_thread, on_one_thread[1:], strict=False):
            yield f"default CV, 10x the {what} of {size}", after / before, "x the time"
        yield f"default CV, peak memory at {sizes[-1]}", memory[len(sizes) - 1], "x the size of X"
        yield f"default CV, n_jobs=2 at {sizes[-1]}", on_one_thread[-1] / largest_on_two, "x as fast"
        yield f"default CV, n_jobs=2 at {sizes[0]}", on_one_thread[0] / smallest_on_two, "x as fast"


def _study(out: Path, *overrides: Any) -> tuple[float, float, int]:
    """Seconds in all, seconds replicating, and the largest process's peak bytes."""
    seconds, peak, _ = _python("-m", "sqr", "run", f"out={out}", *overrides)
    return seconds, json.loads((out / "run.json").read_text())["seconds_replicating"], peak


def _runner(folder: Path) -> Rows:
    one, two = (_study(folder / f"jobs{k}", "study=tables", "reps=10", f"n_jobs={k}") for k in (1, 2))
    yield "tables at reps=10, two workers against one", one[1] / two[1], "x as fast"
    yield "tables, peak memory of the largest process", max(one[2], two[2]) / 1e6, "MB"
    trivial = ("n=5", "p=19", "noise=gaussian", "design=independent", "method=intercept_only", "n_jobs=2")
    few, many = (_study(folder / f"reps{reps}", *trivial, f"reps={reps}") for reps in (1000, 100_000))
    yield "100,000 trivial replications, whole command", many[0] / 100, "ms each"
    yield "100,000 trivial replications, memory above 1,000", (many[2] - few[2]) / 99_000, "bytes each"


def _start(folder: Path) -> Rows:
    def seconds(code: str, runs: int) -> float:
        timed = f"import time; start = time.perf_counter(); {code}; print(time.perf_counter() - start)"
        outputs = [_python("-c", timed, NUMBA_CACHE_DIR=str(folder / "numba"))[2] for _ in range(runs)]
        return float(np.median(list(map(float, outputs))))

    yield "import and first fit, compiling", seconds(_FIRST_FIT, 1), "s"
    yield "import and first fit, compiled", seconds(_FIRST_FIT, 5), "s"
    yield "importing scikit-learn and numba alone", seconds("import sklearn.model_selection, numba", 3), "s"
    yield "sqr --help", _python("-m", "sqr", "--help")[0], "s"


def _files(folder: Path) -> Rows:
    for n, p in ((200, 2000), (200, 20_000), (20_000, 50), (200_000, 50)):
        X, y, _ = Case("", n, p).draw(0)
        header = ",".join(["y", *(f"x{j}" for j in range(p))])
        np.savetxt(path := folder / "data.csv", np.column_stack([y, X]), "%.6f", ",", header=header, comments="")
        seconds, peak, _ = _python("-m", "sqr", "fit", path, "--target", "y")
        yield f"sqr fit, {n:,} x {p:,}: reading", float(_python("-c", _READ, path)[2]), "s"
        yield f"sqr fit, {n:,} x {p:,}: in all", seconds, "s"
        yield f"sqr fit, {n:,} x {p:,}: peak memory", peak / 1e6, "MB"


def measure() -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        rows = [row for part in (_growth, _runner, _start, _files) for row in part(Path(folder))]
    return pd.DataFrame(rows, columns=["measure", "value", "unit"])
