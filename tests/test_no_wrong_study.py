"""Ways in which a study could be wrong in silence, or do its work twice."""

import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import PoissonRegressor, Ridge

from sqr.experiments import Fit, load_results, run_study

pytestmark = pytest.mark.usefixtures("sqr", "no_figures")
FORMATS = Path(__file__).parent / "formats"


def ols(X, y):
    return np.linalg.lstsq(X, y)[0]


@pytest.mark.parametrize(("quantile", "signals"), [(0.5, 2), (0.52, 3)])
def test_an_estimated_quantile_makes_no_false_signal(small, quantile, signals):
    metric = {"signals": lambda data: np.count_nonzero(data.coef)}
    results = small(
        design="heteroscedastic", noise=lambda rng, n: rng.laplace(size=n), quantile=quantile, metric=metric
    )
    assert results.summary["mean"].tolist() == [signals]


def test_a_metric_that_raises_costs_only_its_own_value(small, capsys):
    def fragile(data, fit):
        fit.coef[:] = 0
        return 1 / int(data.y[0] > 0)

    whole = small(reps=8, metric="sse", out="whole")
    with pytest.warns(UserWarning, match="metric fragile failed"):
        results = small(reps=8, metric=[fragile, "sse"])
    failed = results.replications.fragile.isna().sum()
    assert 0 < failed < 8
    assert results.replications.sse.equals(whole.replications.sse)
    assert results.replications.error.isna().all()
    assert results.summary[["reps", "failed"]].to_numpy().tolist() == [[8 - failed, failed], [8, 0]]
    assert f"{failed} failed in fragile" in repr(results)
    assert not results.is_whole


def test_the_global_generators_are_seeded(small):
    def guess(p):
        return np.random.standard_normal(p) + random.random()

    parts = {"design": lambda n, p: np.random.rand(n, p), "noise": lambda n: np.random.randn(n)}
    parts["metric"] = ["sse", "prediction_error", "training_error", lambda: np.random.rand()]
    alone = small(method=guess, out="a", **parts).replications
    together = small(method={"first": guess, "guess": guess}, n_jobs=2, out="b", **parts).replications
    pd.testing.assert_frame_equal(alone, together.query("method == 'guess'").reset_index(drop=True))
    assert alone.sse.nunique() == 3
    assert (alone.prediction_error != alone.training_error).all()


@pytest.mark.parametrize(
    ("top", "decorator", "lookup"),
    [
        ("", "", "globals()[name]"),
        ("", "", "eval(name)"),
        ("import sys", "", "getattr(sys.modules[__name__], name)"),
        ("TABLE = {}\ndef register(f):\n    TABLE[f.__name__] = f", "@register", "TABLE[name]"),
        ("import importlib", "", "getattr(importlib.import_module('els' + 'ewhere'), name)"),
    ],
)
def test_a_helper_that_is_reached_by_name(small, top, decorator, lookup):
    Path("mine").mkdir()
    errors = []
    for value in (0, 1):
        helper = f"def helper():\n    return {value}\n"
        is_here = "ewhere" not in lookup
        method = f"def method(p, name='helper'):\n    return [{lookup}()] * p\n"
        Path("mine/dynamic.py").write_text(f"{top}\n{decorator}\n{helper * is_here}{method}")
        Path("mine/elsewhere.py").write_text(helper * (not is_here))
        errors += small(method={"_target_": "dynamic.method"}, metric="sse", config_dir="mine").summary["mean"].tolist()
    assert errors == [2, 6]


def test_a_method_that_reads_the_test_rows_is_flagged(small):
    methods = {"cheat": lambda data: ols(*data.held_out), "fair": lambda data: ols(*data.validation)}
    results = small(method=methods, metric="prediction_error")
    assert results.summary.warned.tolist() == [3, 0]
    assert "Tune on data.validation" in Path("runs/tables/report.html").read_text()


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        (None, "returned None"),
        ("done", "returned a str"),
        ((np.zeros(4), 0.0), "returned a tuple"),
        ({"coef": 1}, "returned a dict"),
        (np.zeros(5), r"shape \(5,\)"),
        ([0, 0, np.nan, 0], "1 are NaN"),
    ],
)
def test_a_method_is_told_what_it_returned(small, returned, words):
    with pytest.warns(UserWarning, match=f"{words}.*must return 4 finite coefficients"):
        small(method=lambda: returned)


def test_what_plug_ins_print_stays_out_of_the_tables(plugins):
    code = (plugins / "toy.py").read_text().replace("\n    return ", "\n    print('chatter')\n    return ")
    (plugins / "toy.py").write_text(code + "\nprint('chatter')\n")
    command = [sys.executable, "-m", "sqr", "run", "--config-dir", plugins, "design={_target_:toy.signs}"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert ("chatter" in done.stdout, "chatter" in done.stderr, "SSE" in done.stdout) == (False, True, True)


def counted(model):
    def method(X, y):
        with Path("fits").open("a") as log:
            log.write(".")
        return model.fit(X, np.abs(y)) if model else Fit(ols(X, y), extras={"norm": np.abs(y).sum(), "row": X[0]})

    return method


@pytest.mark.parametrize(
    ("model", "metric", "refits"),
    [
        (None, "prediction_error", False),
        (None, lambda fit: fit.extras["norm"] + fit.extras["row"][1], False),
        (Ridge(), "prediction_error", False),
        (Ridge(), lambda fit: getattr(fit.estimator, "alpha", 0), True),
        (PoissonRegressor(), "prediction_error", True),
        (PoissonRegressor(), "model_size", False),
    ],
)
def test_a_new_metric_needs_a_refit_only_for_the_estimator(small, model, metric, refits):
    small(method=counted(model), metric="sse")
    added = small(method=counted(model), metric=["sse", metric])
    small(method=counted(model), metric=metric)
    assert len(Path("fits").read_text()) == 3 + 3 * refits
    fresh = small(method=counted(model), metric=["sse", metric], out="fresh")
    pd.testing.assert_frame_equal(added.replications, fresh.replications)


def test_an_edited_metric_is_scored_again_and_seconds_are_the_fits(small):
    first = small(method=counted(None), metric={"m": lambda: 1})
    second = small(method=counted(None), metric={"m": lambda: 2, "seconds": "seconds"})
    assert second.summary["mean"].tolist() == pytest.approx([2, first.times.seconds[0]])
    assert Path("fits").read_text() == "..."


def test_coefficients_need_not_be_kept(small):
    for metric in ("sse", "tpr"):
        results = small(method=counted(None), metric=metric, keep_coefficients=False)
    assert Path("fits").read_text() == "......"
    with pytest.raises(ValueError, match="keep_coefficients"):
        results.coefficients()


def test_more_replications_reuse_results_and_leave_it_alone(sqr, plugins):
    sqr("run --config-dir mine")
    before = {path: path.read_bytes() for path in Path("results/toy").iterdir()}
    assert "4 replications stored, 2 to run" in sqr("run --config-dir mine reps=6 --dry-run").out
    assert "runs/toy: 4 replications stored, 2 to run" in sqr("run --config-dir mine reps=6").err
    assert len(load_results("runs/toy").replications) == 12
    assert {path: path.read_bytes() for path in Path("results/toy").iterdir()} == before


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.filterwarnings("ignore:.*fits failed")
def test_a_stored_format_opens_whole(version):
    kept = FORMATS / f"store-{version}"
    results = load_results(shutil.copytree(kept, "old"))
    for name in ("replications", "summary"):
        pd.testing.assert_frame_equal(getattr(results, name), pd.read_csv(kept / f"{name}.csv"), check_dtype=False)
    assert Path("old/store.sqlite").read_bytes() == (kept / "store.sqlite").read_bytes()
    if version > 1:
        assert len(results.coefficients()) == results.replications.error.isna().sum()


def rows_of(path):
    with closing(sqlite3.connect(path)) as db:
        return {row[:8] for row in db.execute("SELECT * FROM outcomes")} | set(db.execute("SELECT * FROM runs"))


@pytest.mark.parametrize("is_cut_short", [False, True])
def test_running_into_format_1_keeps_its_rows_and_its_file(plugins, monkeypatch, is_cut_short):
    old = rows_of(Path(shutil.copytree(FORMATS / "store-1", "old"), "store.sqlite"))
    if is_cut_short:
        with monkeypatch.context() as patch, pytest.raises(sqlite3.OperationalError):
            script = "BEGIN; ALTER TABLE outcomes ADD COLUMN metric_troubles TEXT; ALTER TABLE absent ADD COLUMN fit"
            patch.setattr("sqr.experiments._storage.database.upgrade_tables", lambda db: db.executescript(script))
            run_study(config_dir=plugins, out="old")
    assert run_study(config_dir=plugins, out="old").is_whole
    assert rows_of("old/store.sqlite") > old == rows_of("old/store.sqlite.format-1")


def test_two_designs_from_one_factory_keep_their_own_data(small):
    def constant(value):
        return lambda n, p: np.full((n, p), value)

    results = small(
        design={"ones": constant(1.0), "twos": constant(2.0)},
        method=lambda p: [0] * p,
        metric={"x": lambda data: data.X[0, 0]},
    )
    assert results.summary["mean"].tolist() == [1, 2]


def test_the_names_of_later_keys_are_still_free_for_metrics_and_parameters(small):
    results = small(
        method={"m": {"_target_": lambda p, timeout: [0] * p, "timeout": [1, 2]}}, metric={"snr": lambda: 3}
    )
    assert results.replications[["timeout", "snr"]].mean().tolist() == [1.5, 3]
    with pytest.raises(ValueError, match="another column"):
        small(snr=[1, 2], metric={"snr": lambda: 3})
