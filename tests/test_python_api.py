"""`run_study`, `load_results` and `Results`."""

import functools
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from sklearn.linear_model import LassoCV, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sqr import SmoothedQuantileRegressor
from sqr.experiments import load_results, run_study

EXAMPLES = Path(__file__).parents[1] / "examples"
pytestmark = pytest.mark.usefixtures("sqr", "no_figures")


def test_it_gives_what_the_command_writes(sqr, capsys):
    sqr("run n=40 p=[20,30] noise=[t,cauchy] noise.t.df=[2,3] method=oracle reps=3 out=shell")
    results = run_study(
        "tables",
        {"noise.t.df": (2, 3)},
        n=np.int64(40),
        p=range(20, 31, 10),
        noise=["t", "cauchy"],
        method="oracle",
        reps=3,
    )
    assert capsys.readouterr().out == ""
    for found in (results, load_results("shell")):
        for name in ("summary", "replications"):
            pd.testing.assert_frame_equal(getattr(found, name), pd.read_csv(f"shell/{name}.csv"), check_dtype=False)
    assert results.folder == Path("runs/tables")


def test_tables_figures_and_coefficients(small):
    results = small(p=[4, 5], method={"<b>": ols, "oracle": "oracle"})
    assert "&lt;b&gt;" in results._repr_html_()
    assert f"{results.summary['mean'][2]:.3f}" in repr(results)
    assert {name: type(figure) for name, figure in results.figures().items()} == {
        "distribution": Figure,
        "means": Figure,
    }
    fits = results.coefficients(method="oracle")
    errors = np.square(fits.loc[:, "x0":] - [1, 0, -1, 0, 0]).sum(axis=1)
    np.testing.assert_allclose(errors, results.replications.query("method == 'oracle'").sse)


def ols(X, y):
    return np.linalg.lstsq(X, y)[0]


def test_every_part_may_be_an_object(small):
    def signs(rng, n, p):
        return rng.choice([-1.0, 1.0], (n, p))

    def scaled(X, y, by):
        return by * ols(X, y)

    methods = {
        "partial": functools.partial(scaled, by=0),
        "spec": {"_target_": scaled, "by": [0, 1]},
        "class": LassoCV,
        "pipeline": make_pipeline(StandardScaler(), Ridge()),
        "ours": SmoothedQuantileRegressor(alpha=0),
        "own": SmoothedQuantileRegressor(0.2, alpha=0),
    }
    metrics = {
        "sse": "sse",
        "entry": lambda data: abs(data.X[0, 0]),
        "truth": lambda data: data.intercept,
        "tau": lambda fit: getattr(fit.estimator, "quantile", np.nan),
    }
    results = small(design=signs, noise=stats.expon(), quantile=0.9, method=methods, metric=metrics, n_jobs=2)
    means = results.summary.groupby(["metric", "method"])["mean"].max()
    assert (means["sse", "partial"], means["sse", "spec"], means["entry", "class"]) == (2, 2, 1)
    assert means["truth", "pipeline"] == pytest.approx(np.log(10))
    assert (means["tau", "ours"], means["tau", "own"]) == pytest.approx((0.9, 0.2))


NOTEBOOK = """
import functools
import numpy as np
SHRINK = {"by": 0.5}
@functools.cache
def helper(coef):
    return SHRINK["by"] * coef
class Solver:
    def solve(self, X, y):
        return np.linalg.lstsq(X, y)[0]
def mine(X, y, shift=0):
    return np.array([helper(value) for value in Solver().solve(X, y)]) + shift
"""


@pytest.mark.parametrize(
    ("old", "new", "is_changed"),
    [
        ("+ shift", "- shift - 1", True),
        ("shift=0", "shift=1", True),
        ("] * coef", "] / coef", True),
        ("0.5", "0.7", True),
        ("(X, y)[0]", "(X, -y)[0]", True),
        ("shift=0):", 'shift=0):\n    """Doc."""\n    # why', False),
        ("import numpy as np", "import numpy as np\nunrelated = 1\n", False),
    ],
)
def test_editing_a_notebooks_function_recomputes_its_rows(small, capsys, old, new, is_changed):
    rows = []
    for source in (NOTEBOOK, NOTEBOOK.replace(old, new)):
        exec(source, cell := {"__name__": "__main__"})
        capsys.readouterr()
        rows.append(small(method=[cell["mine"], "oracle"], n_jobs=2).replications.sse)
    assert ("(3 fits)" if is_changed else "(0 fits)") in capsys.readouterr().err
    assert (rows[0] != rows[1]).tolist() == [is_changed] * 3 + [False] * 3


def test_a_plug_in_that_is_edited_between_two_calls(plugins):
    before = run_study(config_dir=plugins).replications.sse
    (plugins / "toy_helper.py").write_text("def factor(by):\n    return 2 - by\n")
    assert (run_study(config_dir=plugins).replications.sse != before).tolist() == [False] * 4 + [True] * 4


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"rep": 3}, "Unknown key 'rep'"),
        ({"method": [lambda X: 0, lambda y: 0]}, "different names"),
        ({"method": lambda A, b: 0}, "A is missing"),
        ({"method": {"mine": 3}}, "Unknown method"),
        ({"method": object()}, "give a name, a function or an estimator"),
        ({"method": lambda X: globals()["ols"]}, "globals"),
        ({"n": range(10**9)}, "max_settings"),
    ],
)
def test_bad_input_raises(small, keys, words):
    with pytest.raises(ValueError, match=words):
        small(**keys)


def test_the_callers_random_state_is_left_alone(small):
    np.random.seed(1)
    expected = np.random.random()
    np.random.seed(1)
    small()
    assert np.random.random() == expected


@pytest.mark.parametrize(
    ("study", "tiny", "cells"),
    [("wang_wu_li", "n=60 p=25", 9 * 4), ("zou_hastie", "", 9), ("hastie_tibshirani", "snr=[0.5,2]", 12 * 2)],
)
def test_the_examples(sqr, study, tiny, cells):
    done = sqr(f"run study={study} reps=2 {tiny} out=o --config-dir", EXAMPLES)
    assert (done.status, pd.read_csv("o/summary.csv")["mean"].count()) == (0, cells)
    assert "0 fits failed, and 0 warned" in done.out


def test_the_example_script(capsys):
    results = runpy.run_path(str(EXAMPLES / "from_python.py"), run_name="__main__")["results"]
    assert set(zip(results.summary.n, results.summary.p, strict=True)) == {(100, 50), (200, 100)}
    assert "n = 200, p = 100" in capsys.readouterr().out
