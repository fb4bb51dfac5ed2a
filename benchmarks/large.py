"""Sparse, dense and tall designs: the default cross-validation, beside glmnet's of least squares."""

import multiprocessing
import os
import signal
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sqr import SmoothedQuantileRegressorCV
from sqr.experiments.designs import toeplitz

from .peers import r_version, timed, timed_in_r

_ROUNDS = 5  # of timing one thread, two, and two processes in turn, since the machine's speed drifts
_Drawn = tuple[Any, Any]  # X and the true coefficients


def _signals(rng: Any, p: int, among: Any, values: Any) -> Any:
    coef = np.zeros(p)
    coef[rng.choice(among, len(values), replace=False)] = values
    return coef


def _zipf_indicators(rng: Any, n: int, p: int, power: float, per_row: int) -> Any:
    chances = np.arange(1.0, p + 1) ** -power
    columns = rng.choice(p, (n, per_row), p=chances / chances.sum())
    counts = sparse.coo_array((np.ones(columns.size), (np.arange(n).repeat(per_row), columns.ravel())), (n, p))
    return counts.tocsc().sign()


def one_hot(rng: Any, n: int = 5000, p: int = 1503) -> _Drawn:
    X = sparse.hstack([rng.standard_normal((n, 3)), _zipf_indicators(rng, n, p - 3, 1.0, 1)], format="csc")
    return X, np.append(np.ones(3), rng.standard_normal(p - 3))


def text(rng: Any, n: int = 5000, p: int = 50_000) -> _Drawn:
    return _zipf_indicators(rng, n, p, 1.05, 60), _signals(rng, p, range(10, 2000), rng.choice([-1.5, 1.5], 150))


def many_signals(rng: Any, n: int = 3000, p: int = 2000) -> _Drawn:
    return toeplitz(rng, n, p, 0.5), _signals(rng, p, p, rng.normal(0, 0.3, 400))


def genotypes(rng: Any, n: int = 4000, p: int = 20_000) -> _Drawn:
    return (toeplitz(rng, n, p, 0.8) > rng.uniform(0, 1.5, p)) * 1.0, _signals(rng, p, p, rng.normal(0, 0.5, 100))


def tall(rng: Any, n: int = 1_000_000, p: int = 50) -> _Drawn:
    return toeplitz(rng, n, p, 0.7), _signals(rng, p, range(0, 20, 2), np.ones(10))


DESIGNS: list[Callable[..., _Drawn]] = [one_hot, text, many_signals, genotypes, tall]


def _in_r(X: Any, y: Any) -> tuple[float, Any]:
    given = {"values": X.data, "rows": X.indices, "starts": X.indptr} if sparse.issparse(X) else {"X": X}
    return timed_in_r("glmnet_cv", y=y, quantile=0.5, **given)


def _in_python(X: Any, y: Any) -> tuple[float, Any]:
    import glmnet

    model = glmnet.ElasticNet(n_splits=5, n_lambda=50, min_lambda_ratio=0.02, cut_point=0, random_state=0)
    with warnings.catch_warnings(action="ignore"):
        return timed(lambda: model.fit(X, y).coef_)


def _longest_silence(fit: Callable[[], Any]) -> float:
    """The most seconds for which the fit would not hear Ctrl-C: a timer's signals are handled in the same way."""
    if not hasattr(signal, "setitimer"):
        return np.nan
    heard = [time.perf_counter()]
    before = signal.signal(signal.SIGALRM, lambda *_: heard.append(time.perf_counter()))
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
    try:
        fit()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    return float(np.diff([*heard, time.perf_counter()]).max())


def _peak_memory(fit: Callable[[], Any], X: Any) -> float:
    """In sizes of X as it is stored, X itself included."""
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return float(1 + peak / (X.data.nbytes + X.indices.nbytes + X.indptr.nbytes if sparse.issparse(X) else X.nbytes))


def _seconds_side_by_side(fit: Callable[[], Any]) -> float:
    """Of a fit while another process makes the same one. They share nothing but the machine's caches and memory."""
    if "fork" not in multiprocessing.get_all_start_methods():
        return np.nan

    def keep_fitting(parent: int) -> None:
        while os.getppid() == parent:
            fit()

    other = multiprocessing.get_context("fork").Process(target=keep_fitting, args=(os.getpid(),))
    other.start()
    try:
        return timed(fit)[0]
    finally:
        other.kill()
        other.join()


def _row(design: Callable[..., _Drawn], is_tiny: bool) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    X, coef = design(rng, 200) if is_tiny else design(rng)
    y = X @ coef + rng.standard_t(3, X.shape[0])

    def fit(n_jobs: int = 1) -> Any:
        return SmoothedQuantileRegressorCV(n_jobs=n_jobs).fit(X, y)

    memory = _peak_memory(fit, X)  # first, so that compiling is not timed
    rounds = [
        (timed(fit)[0], timed(lambda: fit(2))[0], _seconds_side_by_side(fit)) for _ in range(1 if is_tiny else _ROUNDS)
    ]
    (seconds, on_two_threads, side_by_side), model = np.median(rounds, axis=0), fit()
    row = {"design": design.__name__, "n": X.shape[0], "p": X.shape[1], "seconds": seconds, "kkt": model.kkt_residual_}
    row |= {"selected": np.count_nonzero(model.coef_), "sse": np.square(model.coef_ - coef).sum(), "memory": memory}
    row |= {"two_threads": seconds / on_two_threads, "two_processes": 2 * seconds / side_by_side}
    row["deaf_seconds"] = _longest_silence(fit)
    if find_spec("glmnet"):
        theirs, slopes = _in_python(X, y)
        row |= {"glmnet_seconds": theirs, "over_glmnet": seconds / theirs, "glmnet_sse": np.square(slopes - coef).sum()}
    if r_version("glmnet"):
        row["over_r_glmnet"] = seconds / _in_r(X, y)[0]
    print(f"{design.__name__}: {seconds:.3g} s", file=sys.stderr, flush=True)
    return row


def measure(is_tiny: bool) -> pd.DataFrame:
    SmoothedQuantileRegressorCV().fit(sparse.eye_array(200), np.arange(200))  # compiling is not timed, nor weighed
    if not is_tiny:
        X, coef = many_signals(np.random.default_rng(0), 2000, 400)
        SmoothedQuantileRegressorCV().fit(X, X @ coef + np.random.default_rng(1).standard_normal(len(X)))
    return pd.DataFrame([_row(design, is_tiny) for design in (DESIGNS[:1] if is_tiny else DESIGNS)])
