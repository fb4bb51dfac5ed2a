"""`sqr run` with the built-in studies."""

import json
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import yaml

import sqr as library
from sqr import conf
from sqr.experiments import methods, run_study

SMALL = "run study=tables n=80 p=30 noise=t reps=2"
pytestmark = pytest.mark.usefixtures("no_figures")


def test_rows_depend_on_neither_workers_nor_reps_nor_company(sqr):
    assert sqr(f"{SMALL} n_jobs=1 out=one").status == sqr(f"{SMALL} n_jobs=2 out=two").status == 0
    for name in ("replications.csv", "summary.csv"):
        assert Path("one", name).read_bytes() == Path("two", name).read_bytes()
    sqr(f"{SMALL} n_jobs=1 out=other reps=3 p=[25,30] noise=[cauchy,t] method=[sqr_scad_uniform,qr_scad,scad]")
    one, other = (pd.read_csv(f"{out}/replications.csv") for out in ("one", "other"))
    assert len(one.merge(other)) == 3 * 2


def test_summary_is_the_mean_of_the_rows(sqr):
    done = sqr(f"{SMALL} reps=5 n_jobs=1 method=[oracle,qr_lasso] baseline=oracle")
    rows, summary, paired = (pd.read_csv(f"runs/tables/{name}.csv") for name in ("replications", "summary", "paired"))
    assert list(summary)[:10] == ["noise", "n", "p", "quantile", "method", "metric", "mean", "se", "reps", "failed"]
    sse = rows.pivot(index="rep", columns="method", values="sse")
    ours = summary.set_index(["method", "metric"]).loc["qr_lasso", "sse"]
    assert (ours["mean"], ours["se"], ours["median"]) == pytest.approx(
        sse.qr_lasso.agg(["mean", "sem", "median"]).tolist()
    )
    difference = paired.set_index("metric").loc["sse"]
    assert (difference["mean"], difference["se"]) == pytest.approx(
        (sse.qr_lasso - sse.oracle).agg(["mean", "sem"]).tolist()
    )
    assert f"{ours['mean']:.3f} ({ours['se']:.3f})" in done.out
    assert not Path("results").exists()


def test_methods_share_a_cross_validation_and_equal_the_estimator(sqr):
    def direct(data):
        return library.SmoothedQuantileRegressorCV(tune_on="lasso", scale=1, cv=data.folds).fit(data.X, data.y)

    chosen = ["sqr_lasso_gaussian", "sqr_scad_gaussian", direct]
    results = run_study("tables", n=80, p=30, noise="t", reps=1, n_jobs=1, method=chosen, metric="sse")
    assert results.summary["mean"][1] == pytest.approx(results.summary["mean"][2])
    lasso, scad, _ = results.times.itertuples()
    assert lasso.seconds == lasso.spent
    assert scad.seconds > scad.spent


@pytest.mark.parametrize("folds", [2, 5])
def test_our_solver_stands_in_for_glmnet_and_agrees(sqr, folds):
    pytest.importorskip("glmnet", reason="python-glmnet has no wheel for this platform")

    def without(data):
        with mock.patch.dict(sys.modules, glmnet=None):
            return methods.lasso(data, 100, 0.01)

    results = run_study(
        "tables", n=200, p=50, noise="gaussian", reps=5, folds=folds, n_jobs=1, method=["lasso", without]
    )
    assert "Lasso ran on glmnet" in repr(results)
    assert "without ran on sqr's own least-squares solver" in repr(results)
    np.testing.assert_allclose(*results.replications.sse.to_numpy().reshape(2, -1), rtol=0.12)


@pytest.mark.parametrize(("n", "p", "noise"), [(100, 70, "mixture"), (100, 200, "t"), (150, 120, "cauchy")])
def test_the_lasso_equals_glmnets_own_cross_validation(sqr, n, p, noise):
    glmnet = pytest.importorskip("glmnet", reason="python-glmnet has no wheel for this platform")

    def theirs(data):
        groups = np.argmax([np.isin(np.arange(n), test) for _, test in data.folds], axis=0)
        options = {"min_lambda_ratio": 0.01, "n_splits": 5, "cut_point": 0, "scoring": "mean_squared_error"}
        return glmnet.ElasticNet(**options).fit(data.X.copy(), data.y.copy(), groups=groups).coef_

    results = run_study("tables", n=n, p=p, noise=noise, reps=3, n_jobs=1, method=["lasso", theirs])
    np.testing.assert_allclose(*results.replications.sse.to_numpy().reshape(2, -1), rtol=1e-9)


def test_cells_are_compared_in_combined_standard_errors(sqr):
    done = sqr("run study=tables p=[30,400] noise=cauchy method=oracle reps=4 n_jobs=1 out=o")
    row = pd.read_csv("o/comparison.csv").set_index("metric").loc["sse"]
    assert (row.p, row.published_mean, row.published_se) == (400, 0.076, 0.004)
    assert row.z == pytest.approx((row["mean"] - 0.076) / np.hypot(row.se, 0.004))
    assert f"{2 + (abs(row.z) <= 3)} of 3 cells agree" in done.out.splitlines()[-1]


@pytest.mark.parametrize(
    "change",
    ["n=499", "quantile=0.4", "noise.t.df=3", "design.rho=0.5", "design=independent", "method.oracle.bandwidth=1"],
)
def test_a_setting_that_is_not_the_papers_is_not_compared(sqr, change):
    done = sqr(f"run study=tables p=400 noise=t method=oracle reps=2 n_jobs=1 out=o {change}")
    assert "No cell has the settings of a published one" in done.out
    assert not Path("o/comparison.csv").exists()


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("rep=3", "'rep'; choose from"),
        ("noise=[t,normal]", "'normal'; choose from"),
        ("method=qr", "sqr_scad_gaussian"),
        ("study=table", "tables"),
        ("noise.t.dof=3", "noise.t.dof"),
        ("noise.cauchy.df=3", "noise.t"),
        ("noise.t.df=-1", "out of range"),
        ("design.roh=0.1", "design.rho"),
        ("design.rho=1.5", "between -1 and 1"),
        ("design=file", "design.file"),
        ("design=file design.file=absent.csv", "no file"),
        ("method.qr_scad.kernal=uniform", "method.qr_scad.kernel"),
        ("method.qr_scad.penalty=ridge", "'mcp'"),
        ("method.qr_scad.solver=cd", "solver='cd'"),
        ("p=18", "19 coefficients"),
        ("p=[]", "axis"),
        ("p=[30,30]", "different"),
        ("n=3", "folds=5"),
        ("reps=0", "reps=0"),
        ("reps=many", "whole number"),
        ("quantile=1", "between 0 and 1"),
        ("figures=3", "mapping"),
        ("title=7", "text"),
        ("n_jobs=0", "n_jobs=0"),
        ("baseline=best", "oracle"),
        ("precision=0.1", "min_reps"),
        ("n=10000000 p=1000000", "memory"),
        ("backend=dask", "dask"),
        ("+colour=red", "'colour'"),
        ("p=[1", "Cannot read"),
        ("tables", "key=value"),
        ("--fast", "--fast"),
        ("-m p=30,40", "any list"),
        ("hydra/launcher=joblib", "backend=dask"),
        ("reps=1000000000", "max_fits=9000000000"),
        ("n=range(100,100000)", "99,900 settings"),
        ("n=range(100,10000000000)", "max_settings"),
        ("p=[30,40,50] max_settings=2", "max_settings=3"),
        ("p=2n", "not a formula"),
        ("p=n/3", "whole number"),
        ("p=2*m", "m is not a key"),
        ("p=9^9^9^9", "Cannot work out p"),
        ("p=__import__(os)", "it can have numbers"),
        ("p=${n} n=${p}", "refers to itself"),
        ("p=${size}", "size"),
        ("statistic=mode", "median"),
        ("snr=2", "finite variance"),
        ("timeout=0", "seconds"),
        ("shard=3/2", "K from 1 to N"),
        ("scenarios=big", "Unknown scenario"),
        ("scenarios={a:{reps:3}}", "cannot set 'reps'"),
        ("coefficients=null", "needs both"),
    ],
)
def test_bad_input_is_refused_in_one_line_before_any_work(sqr, override, words):
    done = sqr(f"{SMALL} {override}")
    assert (done.status, done.out, len(done.err.splitlines())) == (2, "", 1)
    assert words in done.err
    assert not Path("runs").exists()


def test_any_list_is_an_axis(sqr):
    done = sqr(
        "run study=tables n=40 p=20,21 reps=2 n_jobs=1 out=o noise=[t,cauchy] noise.t.df=[1.5,3] method=oracle "
        "design=[toeplitz,independent] design.rho=[0.3,0.7] method.oracle.bandwidth=[0,0.5] metric=sse"
    )
    summary = pd.read_csv("o/summary.csv")
    assert len(summary) == summary["mean"].nunique() == 2 * 3 * 3 * 2
    assert {"design", "design.rho", "noise.t.df", "bandwidth"} < set(summary)
    assert "t(3) noise" in done.out


def test_cfg_help_and_dry_run_do_no_work(sqr, capsys):
    assert yaml.safe_load(sqr(f"{SMALL} noise.t.df=3 --cfg").out)["noise"]["t"]["df"] == 3
    assert "0 replications stored, 2 to run (18 fits)" in sqr(f"{SMALL} --dry-run").out
    with pytest.raises(SystemExit):
        sqr("run --help")
    assert {"rates,", "toeplitz", "cauchy,", "qr_lasso,"} < set(capsys.readouterr().out.split())
    assert not Path("runs").exists()


@pytest.mark.parametrize("study", [name for name in conf.choices("study") if not name.startswith(("eqtl", "tables"))])
def test_every_study_runs(sqr, study):
    assert sqr(f"run study={study} n=100 p=20 noise=t quantile=0.8 reps=1 seed=0 n_jobs=1 out=o").status == 0
    # A rate has no value where there are no true zeros, or no signals.
    rows = pd.read_csv("o/summary.csv")
    may_be_undefined = rows["metric"].str.endswith(("tpr", "fpr")) & (study == "structure")
    assert (rows["mean"].notna() | may_be_undefined).all()
    assert json.loads(Path("o/run.json").read_text())["study"] == study


@pytest.mark.parametrize("method", conf.choices("method"))
def test_every_method_gives_every_plain_metric(sqr, method):
    metrics = "[tpr,fpr,sse,exact_support,model_size,prediction_error,training_error]"
    assert sqr(f"{SMALL} reps=1 n_jobs=1 quantile=0.3 method={method} metric={metrics} out=o").status == 0
    assert np.isfinite(pd.read_csv("o/summary.csv")["mean"]).all()


@pytest.mark.parametrize(("method", "solver"), [("sqr_scad_uniform", "cd"), ("sqr_scad_gaussian", "admm")])
def test_a_study_can_select_the_papers_algorithms(sqr, method, solver):
    assert sqr(f"{SMALL} reps=1 n_jobs=1 method={method} method.{method}.solver=[auto,{solver}] out=o").status == 0
    default, theirs = pd.read_csv("o/replications.csv").sse
    assert theirs == pytest.approx(default, rel=1e-3)
    assert theirs != default
