"""Timing a fit, here or in R, by one rule: the median of up to nine runs, stopping after a second."""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

R_PEERS = ("conquer", "quantreg", "glmnet")
ONE_THREAD = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def timed(fit: Callable[[], Any]) -> tuple[float, Any]:
    times: list[float] = []
    while len(times) < 9 and sum(times) < 1:
        start = time.perf_counter()
        result = fit()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


@cache
def r_version(package: str) -> str | None:
    """None if R or the package is missing."""
    if not shutil.which("Rscript"):
        return None
    asked = subprocess.run(["Rscript", "-e", f"cat(format(packageVersion('{package}')))"], capture_output=True)
    return asked.stdout.decode() or None


def missing_peers() -> list[str]:
    return [
        f"R's {package} is missing: apt-get install r-cran-{package} libopenblas0-pthread, "
        f"or install.packages('{package}') in R."
        for package in R_PEERS
        if not r_version(package)
    ]


def timed_in_r(job: str, **inputs: Any) -> tuple[float, Any]:
    with tempfile.TemporaryDirectory() as folder:
        for name, value in inputs.items():
            np.asarray(value, dtype=float).ravel(order="F").tofile(Path(folder, name))
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), folder, job], check=True, env=ONE_THREAD)
        result = np.fromfile(Path(folder, "result"))
    return float(result[0]), result[1:]
