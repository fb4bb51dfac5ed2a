"""Ctrl-C in a fit. A function whose compiling waits for the test stands in for LLVM's long calls."""

import ast
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.extending import overload
from processes import eventually
from scipy import sparse

import sqr.experiments
from sqr import _background, _compile, _threads
from sqr._solvers import block_newton, coordinate_descent, newton, simplex, sparse_descent


@pytest.fixture
def no_cache(monkeypatch):
    monkeypatch.setattr(_compile, "_CACHE", None)


@pytest.fixture
def hears_ctrl_c():
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread hears Ctrl-C")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_compiled_functions_return_only_plain_numbers():
    """Anything else is made by Python code, in which a waiting Ctrl-C would crash numba."""
    folders, returned = {Path(package.__file__).parent for package in (sqr, sqr.experiments)}, {}
    for path in (path for folder in folders for path in folder.rglob("*.py")):
        for node in ast.parse(path.read_bytes()).body:
            if {"compiled", "compiled_leaf"} & set(map(ast.unparse, getattr(node, "decorator_list", ()))):
                returned[node.name] = {part.id for part in ast.walk(node.returns) if isinstance(part, ast.Name)}
    assert returned["solve_in"] == {"tuple", "int", "float"}
    assert not [name for name, types in returned.items() if types - {"tuple", "int", "float", "bool"}]


@pytest.mark.usefixtures("hears_ctrl_c")
@pytest.mark.parametrize(
    ("solver", "function", "container", "settings"),
    [
        (newton, "_solve_in", np.asarray, {}),
        (sparse_descent, "_go_on", sparse.csc_array, {}),
        (block_newton, "_descend", np.asarray, {"l1_ratio": 0.5}),
        (simplex, "_solve", np.asarray, {"bandwidth": 0}),
        (coordinate_descent, "_cycle", np.asarray, {"solver": "cd", "kernel": "uniform"}),
    ],
)
def test_a_long_iteration_is_not_waited_for_and_spoils_no_other_fit(monkeypatch, solver, function, container, settings):
    rng, model = np.random.default_rng(0), sqr.SmoothedQuantileRegressor(alpha=0.02, scale=1, **settings)
    X = container(rng.standard_normal((200, 150)) * (rng.random((200, 150)) < 0.1))
    y = X @ np.resize([2.0, 0, 0], 150) + rng.standard_normal(200)
    expected, iterate, may_go_on, was_released = model.fit(X, y).coef_, getattr(solver, function), threading.Event(), []

    def long_iteration(*arguments):
        monkeypatch.setattr(solver, function, iterate)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        was_released.append(may_go_on.wait(20))
        return iterate(*arguments)

    monkeypatch.setattr(solver, "_LONG_ITERATION", 0)
    monkeypatch.setattr(solver, function, long_iteration)
    with pytest.raises(KeyboardInterrupt):
        model.fit(X, -y)
    assert _background.is_busy()
    may_go_on.set()
    np.testing.assert_array_equal(model.fit(X, y).coef_, expected)
    eventually(lambda: was_released == [True])


@pytest.mark.usefixtures("hears_ctrl_c", "no_cache")
@pytest.mark.parametrize("n_jobs", [1, 3])
def test_the_caller_stops_at_once_and_the_work_is_kept(n_jobs):
    may_go_on, was_released = threading.Event(), []

    def slow_to_compile(x):
        raise NotImplementedError

    @overload(slow_to_compile)
    def _(x):
        if not may_go_on.is_set():
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            was_released.append(may_go_on.wait(20))
        return lambda x: 2 * x

    twice, all_started = _compile.compiled(lambda x: slow_to_compile(x)), threading.Barrier(n_jobs, timeout=20)

    def task(x):
        all_started.wait()
        return twice(x)

    with pytest.raises(KeyboardInterrupt), _threads.threads(n_jobs, np.empty(_threads.LEAST_ENTRIES)):
        list(_threads.each(task, range(n_jobs)))
    may_go_on.set()
    assert twice(4) == 8
    assert was_released == [True]
    assert twice.stats.cache_misses.total() == 1


@pytest.mark.usefixtures("no_cache")
def test_a_compiling_error_reaches_the_caller():
    with pytest.raises(numba.TypingError):
        _compile.compiled(lambda x: x.no_such_thing)(1)


@pytest.mark.usefixtures("no_cache")
def test_it_compiles_within_other_compiled_code_and_where_no_thread_can_start(monkeypatch):
    callee = _compile.compiled(lambda x: x + 1)
    assert numba.njit(lambda x: 2 * callee(x))(1) == 4

    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert callee(0.5) == 1.5


_ENDING = """
import os, signal, sys, time
from llvmlite.binding import ffi
from sqr import _background, _cli

def in_llvm():
    with ffi.lib._lock:
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(1 if sys.argv[1] == "caught" else 20)
        print("left", flush=True)

signal.signal(signal.SIGINT, signal.default_int_handler)
if sys.argv[1] == "command":
    _cli.parse = lambda words: _background.awaited(in_llvm)
    sys.exit(_cli.main())
try:
    _background.awaited(in_llvm)
except KeyboardInterrupt:
    if sys.argv[1] == "uncaught":
        raise
"""


@pytest.mark.parametrize(
    ("how", "status", "waits"), [("caught", 0, True), ("uncaught", -signal.SIGINT, False), ("command", 130, False)]
)
def test_python_waits_for_llvm_only_if_it_would_take_it_down(how, status, waits):
    done = subprocess.run([sys.executable, "-c", _ENDING, how], capture_output=True, text=True, check=False)
    assert (done.returncode, "left" in done.stdout) == (status, waits)
