"""A statistician's own study: plug-ins, what is recomputed, failures and precision."""

import getpass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

TOY = "run --config-dir mine out=o"
pytestmark = pytest.mark.usefixtures("no_figures", "plugins")


def edit(path, old, new):
    assert old in Path(path).read_text()
    Path(path).write_text(Path(path).read_text().replace(old, new))


def add_to_study(text):
    with Path("mine/study/toy.yaml").open("a") as file:
        file.write(text + "\n")


def test_only_what_is_new_is_computed(sqr):
    assert "0 replications stored, 4 to run (4 fits)" in sqr(f"{TOY} method=ols").err
    assert "4 replications stored, 0 to run" in sqr(f"{TOY} method=ols").err
    assert "4 replications stored, 2 to run (2 fits)" in sqr(f"{TOY} method=ols reps=6").err
    assert "(6 fits)" in sqr(f"{TOY} reps=6").err
    assert "6 replications stored, 6 to run (12 fits)" in sqr(f"{TOY} reps=6 p=[4,5] --dry-run").out
    sqr(f"{TOY} reps=2")
    assert len(pd.read_csv("o/replications.csv")) == 4


@pytest.mark.parametrize(
    ("file", "old", "new", "reason"),
    [
        ("study/toy.yaml", "by: 0.5", "by: 0.2", "its parameters"),
        ("toy.py", "return factor(by) *", "return factor(by) /", "code"),
        ("toy_helper.py", "1 - by", "2 - by", "code"),
    ],
)
def test_a_change_recomputes_what_depends_on_it_and_says_so(sqr, file, old, new, reason):
    sqr(TOY)
    before = pd.read_csv("o/replications.csv")
    edit(f"mine/{file}", old, new)
    done = sqr(TOY)
    assert f"Recomputing shrunk: {reason}" in done.err
    assert "(4 fits)" in done.err
    assert (pd.read_csv("o/replications.csv").sse != before.sse).tolist() == [False] * 4 + [True] * 4


def test_comments_labels_plots_and_unrelated_code_recompute_nothing(sqr):
    sqr(TOY)
    edit(
        "mine/toy.py", "def shrunk(X, y, by):", 'def plot():\n    pass\n\ndef shrunk(X, y, by):  # why\n    """Doc."""'
    )
    edit("mine/study/toy.yaml", "by: 0.5", "by: 0.5, label: Shrunk")
    add_to_study("figures: {spread: {kind: distribution, metric: sse}}")
    assert "0 to run" in sqr(TOY).err


def test_a_changed_data_file_is_not_served_stale(sqr):
    for seed in (0, 1):
        pd.DataFrame(np.random.default_rng(seed).random((40, 4))).add_prefix("g").to_csv("x.csv")
        assert "4 to run" in sqr(f"{TOY} design=file design.file={Path('x.csv').resolve()}").err


@pytest.mark.parametrize("how", ["raise", "write"])
def test_failures_are_counted_shown_and_replayed(sqr, how):
    add_to_study(f"  fragile: {{_target_: toy.fragile, how: {how}}}")
    done = sqr(f"{TOY} reps=8")
    rows, summary = pd.read_csv("o/replications.csv"), pd.read_csv("o/summary.csv").query("method == 'fragile'")
    failed = rows.error.notna().sum()
    assert (done.status, len(rows)) == (1, 24)
    assert 0 < failed < 8
    assert set(zip(summary.failed, summary.reps, strict=True)) == {(failed, 8 - failed)}
    assert f"{failed} failed" in done.out
    assert f"({failed} fits)" in sqr(f"{TOY} reps=8 --dry-run").out
    replayed = sqr(done.err.split("replay it with: sqr ")[1].splitlines()[0])
    assert replayed.status == 1
    assert "in fragile" in replayed.err
    assert "Traceback" in replayed.err


def test_warnings_are_counted(sqr):
    add_to_study("  fragile: {_target_: toy.fragile, how: warn}")
    done = sqr(f"{TOY} reps=8 n_jobs=2")
    assert done.status == 0
    assert f"0 fits failed, and {pd.read_csv('o/replications.csv').warnings.sum()} warned" in done.out
    assert "UserWarning: shaky" in done.err


def test_a_method_that_kills_its_worker_is_a_counted_failure(sqr):
    add_to_study("  fragile: {_target_: toy.fragile, how: crash}")
    assert sqr(f"{TOY} reps=3 n_jobs=2 method=[ols,fragile]").status == 1
    errors = pd.read_csv("o/replications.csv").dropna(subset="error")
    assert set(errors.method) == {"fragile"}
    assert "worker process died" in errors.error.iloc[0]


def test_results_do_not_tell_where_they_were_made(sqr, tmp_path):
    add_to_study("  fragile: {_target_: toy.fragile, how: raise}")
    pd.DataFrame(np.random.default_rng(0).random((40, 4))).add_prefix("g").to_csv("x.csv")
    sqr(f"run --config-dir {tmp_path}/mine out={tmp_path}/o reps=8 design=file design.file={tmp_path}/x.csv")
    assert "broke" in Path("o/replications.csv").read_text()
    for path in Path("o").iterdir():
        assert str(tmp_path.parent).encode() not in path.read_bytes()
        assert f"/{getpass.getuser()}/".encode() not in path.read_bytes()


def test_a_plug_in_under_home_is_replayed_without_naming_the_user(sqr, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "someone"))
    Path("someone").mkdir()
    add_to_study("  fragile: {_target_: toy.fragile, how: raise}")
    Path("mine").rename("someone/mine")
    command = sqr("run --config-dir someone/mine out=o").err.split("replay it with: sqr ")[1].splitlines()[0]
    assert b"someone" not in Path("o/store.sqlite").read_bytes()
    assert "in fragile" in sqr(command).err


def test_any_estimator_design_noise_and_metric_plug_in(sqr):
    edit("mine/study/toy.yaml", "/design: independent", "/design: null")
    edit("mine/study/toy.yaml", "normal: {_target_: toy.Normal}", "skewed: {_target_: toy.exponential}")
    add_to_study(
        "  lasso_cv: {_target_: sklearn.linear_model.LassoCV}\n"
        "  neighbours: {_target_: sklearn.neighbors.KNeighborsRegressor}\n"
        "  boosted: {_target_: sklearn.ensemble.GradientBoostingRegressor, loss: quantile, alpha: '${quantile}'}\n"
        "design: {_target_: toy.signs}\n"
        "metric: {centre: {_target_: toy.true_intercept}}\nquantile: [0.5, 0.9]"
    )
    assert sqr(f"{TOY} reps=2 metric=[sse,prediction_error,centre]").status == 0
    means = pd.read_csv("o/summary.csv").pivot(index=["quantile", "method"], columns="metric", values="mean")
    assert means.prediction_error.notna().all()
    assert means.sse.loc[0.5].isna().to_dict() == dict.fromkeys(["boosted", "neighbours"], True) | dict.fromkeys(
        ["lasso_cv", "ols", "shrunk"], False
    )
    assert means.centre.loc[0.9, "ols"] == pytest.approx(np.log(10), abs=0.01)


def test_a_study_is_compared_with_its_own_table(sqr):
    sqr(f"{TOY} reps=20")
    table = pd.read_csv("o/summary.csv").query("metric == 'sse'")
    table.assign(mean=table["mean"] + [0, 10]).to_csv("mine/theirs.csv", index=False)
    add_to_study("published: theirs.csv")
    done = sqr(f"{TOY} reps=20")
    assert "1 of 2 cells agree" in done.out
    assert done.out.count("*") == 2  # the cell, and the legend


def test_precision_stops_at_the_first_precise_batch_whatever_the_workers(sqr):
    command = "run --config-dir mine precision=0.12 min_reps=10 max_reps=80 noise=[gaussian,cauchy] method=ols"
    done = sqr(f"{command} out=one")
    sqr(f"{command} out=two n_jobs=2 precision=0.05 max_reps=100")  # more rows in the store must not matter
    sqr(f"{command} out=two n_jobs=2")
    assert Path("one/replications.csv").read_bytes() == Path("two/replications.csv").read_bytes()
    rows = pd.read_csv("one/replications.csv")
    sse = rows.query("noise == 'gaussian'").sse
    assert sse.sem() / sse.mean() <= 0.12 < sse[:-10].sem() / sse[:-10].mean()
    assert (rows.noise == "cauchy").sum() == 80
    assert "1 settings reached max_reps" in done.out


@pytest.mark.parametrize(("start", "encoding"), [("", "utf-8-sig"), ("", "utf-16"), ("---\n", "utf-8")])
def test_a_study_as_editors_save_it(sqr, start, encoding):
    expected, path = sqr(f"{TOY} --cfg").out, Path("mine/study/toy.yaml")
    path.write_text(start + path.read_text(), encoding)
    assert sqr(f"{TOY} --cfg").out == expected != ""


def test_a_method_in_a_file_of_its_own(sqr):
    Path("mine/method").mkdir()
    Path("mine/method/halved.yaml").write_text("halved: {_target_: toy.shrunk, by: 0.5}")
    assert list(yaml.safe_load(sqr(f"{TOY} +method=halved --cfg").out)["method"]) == ["ols", "shrunk", "halved"]
    Path("mine/method/oracle.yaml").write_text("oracle: {_target_: toy.ols}")
    assert "rename yours" in sqr(TOY).err


def test_init_writes_a_study_that_runs_and_overwrites_nothing(sqr):
    command = sqr("init new").out.removeprefix("sqr ")
    assert "Screen, then fit" in sqr(f"{command} reps=2 n_jobs=1").out
    assert sqr("init new").status == 2


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("study/toy.yaml", "toy.ols", "toy.osl", "cannot import toy.osl"),
        ("study/toy.yaml", ", by: 0.5", "", "method.shrunk.by is missing"),
        ("study/toy.yaml", "reps:", "rep:", "Unknown key 'rep'"),
        ("study/toy.yaml", "n: 30", "n: [30", "Cannot compose"),
        ("study/toy.yaml", "n: 30", "figures: {f: {kind: lines, metric: sse}}", "figures.f"),
        ("toy.py", "def ols(X, y):", "def ols(X, y)", "SyntaxError"),
    ],
)
def test_a_broken_study_is_refused(sqr, file, old, new, words):
    edit(f"mine/{file}", old, new)
    done = sqr(TOY)
    assert (done.status, len(done.err.splitlines())) == (2, 1)
    assert words in done.err
