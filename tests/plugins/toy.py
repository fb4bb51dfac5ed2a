import ctypes
import os
import time
import warnings
from pathlib import Path
from statistics import NormalDist

import numpy as np
from toy_helper import factor

WORKER = os.getppid() if "TOY_ON_DASK" in os.environ else os.getpid()  # a Dask worker fits in a child process


class Normal:
    """Importing SciPy's would be half the time of each worker's start."""

    ppf = NormalDist().inv_cdf

    def rvs(self, size, random_state):
        return random_state.standard_normal(size)

    def var(self):
        return 1.0


def ols(X, y):
    time.sleep(float(os.environ.get("TOY_SLEEP", 0)))
    if "TOY_PIDS" in os.environ:
        with Path(os.environ["TOY_PIDS"]).open("a") as log:
            print(WORKER, file=log)
    return np.linalg.lstsq(X, y, rcond=None)[0]


def shrunk(X, y, by):
    return factor(by) * np.linalg.lstsq(X, y, rcond=None)[0]


def fragile(X, y, how):
    if y[0] > 0:
        if how == "crash":
            os._exit(9)
        if how == "warn":
            warnings.warn("shaky", stacklevel=1)
        elif how == "write":
            y[0] = 0
        else:
            raise RuntimeError(f"<b>broke</b> in {Path(__file__).resolve()}")
    return ols(X, y)


def signs(rng, n, p):
    return rng.choice([-1.0, 1.0], (n, p))


def exponential(rng, n):
    return rng.exponential(size=n)


def true_intercept(data):
    return data.intercept


def stuck(X, y, how):
    if y[0] > 0:
        if how == "compiled":
            ctypes.PyDLL(None).sleep(600)  # holds the interpreter's lock
        elif how == "segfault":
            ctypes.string_at(0)
        time.sleep(float(os.environ.get("TOY_STUCK", 600)))
    return ols(X, y)
