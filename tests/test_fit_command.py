"""`sqr fit` and `sqr predict`."""

import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reference import check_loss, make_data

from sqr import SmoothedQuantileRegressor, SmoothedQuantileRegressorCV

FIT = "fit data.csv --target y"


@pytest.fixture(autouse=True)
def frame(tmp_path):
    X, y = make_data(90, 5)
    frame = pd.DataFrame(X, columns=list("abcde")).assign(site=["north", "south", "south"] * 30)
    frame = frame.assign(y=y + 4 * (frame.site == "north"), id=[f"rat{i}" for i in range(90)])
    frame.to_csv(tmp_path / "data.csv", index=False)
    return frame


def matrix(frame):
    return np.column_stack([frame[list("abcde")], frame.site == "north"])


def test_fit_and_predict_equal_the_estimator(sqr, frame):
    done = sqr(f"{FIT} --quantile 0.2 0.8 --out fit")
    model = SmoothedQuantileRegressorCV([0.2, 0.8]).fit(matrix(frame), frame.y)
    table = pd.read_csv("fit/coefficients.csv")
    assert list(table) == ["term", "quantile", "coefficient"]
    assert table.term.tolist() == ["intercept", *"abcde", "site=north"] * 2
    np.testing.assert_allclose(table.coefficient, np.column_stack([model.intercept_, model.coef_]).ravel(), atol=1e-9)
    assert "id: text that identifies rows" in done.out
    assert done.out == sqr(f"{FIT} --quantile 0.2,0.8").out
    assert {"cv.png", "path.pdf"} < {path.name for path in Path("fit").iterdir()}

    saved = json.loads(Path("fit/model.json").read_text())["fitting"]
    assert saved["cv_loss"] == pytest.approx([mean.min() for mean in model.cv_mean_])
    null = check_loss(frame.y - frame.y.quantile(0.2), 0.2).mean()
    assert saved["cv_loss_intercept_only"][0] == pytest.approx(null, rel=0.05)

    new = frame.iloc[::-1, ::-1].drop(columns="y")
    new.rename(columns={"a": "A"}).to_excel("new.xlsx", index=False)
    predicted = pd.read_csv(io.StringIO(sqr("predict fit new.xlsx").out))
    assert list(predicted) == ["id", "prediction_0.2", "prediction_0.8"]
    assert predicted.id.tolist() == new.id.tolist()
    np.testing.assert_allclose(predicted.iloc[:, 1:], model.predict(matrix(new)), atol=1e-9)


def test_every_option_reaches_the_estimator(sqr, frame):
    weights = np.arange(90) % 4
    frame.assign(w=weights, junk="?").to_csv("data.csv", index=False)
    options = "--penalty mcp --kernel logistic --alpha auto --weights W --keep e --drop junk --seed 3 --intervals"
    assert sqr(f"{FIT} {options} --out fit").status == 0
    model = SmoothedQuantileRegressor(
        penalty="mcp", kernel="logistic", penalty_factor=[1, 1, 1, 1, 0, 1], random_state=3
    )
    model.fit(matrix(frame), frame.y, weights)
    np.testing.assert_allclose(pd.read_csv("fit/coefficients.csv").coefficient[1:], model.coef_, atol=1e-9)
    np.testing.assert_allclose(pd.read_csv("fit/intervals.csv").lower, model.summary().lower, atol=1e-6)
    assert sqr(f"{FIT} --alpha 0 --out fit").status == 0
    assert not Path("fit/intervals.csv").exists()


def test_a_share_below_that_is_off_is_pointed_out_and_can_be_corrected(sqr):
    X, y = make_data(100, 60)
    pd.DataFrame(X).assign(y=y).to_csv("data.csv", index=False)
    model = SmoothedQuantileRegressorCV(0.1, alphas=[0], calibrate=True).fit(X, y)
    command = f"{FIT} --quantile 0.1 --alpha 0"
    assert f"below the fit: {model.cv_share_below_:.1%}, which is clearly off 10%; --calibrate" in sqr(command).out
    assert "clearly off" not in sqr(f"{command} --calibrate --out fit").out + sqr(f"{FIT} --alpha pivotal").out
    assert json.loads(Path("fit/model.json").read_text())["intercepts"] == pytest.approx([model.intercept_])


def test_both_printed_losses_count_rows_in_other_units_alike(sqr):
    rng = np.random.default_rng(0)
    x = rng.uniform(3, 50, 60) * np.where(np.arange(60) < 15, 1e9, 1)
    y = x * (1.03 + 0.01 * rng.standard_normal(60))
    pd.DataFrame({"x": x, "y": y}).to_csv("data.csv", index=False)
    loss, null = map(float, re.search(r"loss: (.*); with only an intercept: (.*)", sqr(FIT).out).groups())
    assert null == pytest.approx(check_loss(y - np.median(y), 0.5).mean(), rel=1e-3)
    assert loss == pytest.approx(check_loss(y - 1.03 * x, 0.5).mean(), rel=0.3)


def test_standard_input(sqr):
    command = [sys.executable, "-m", "sqr", "fit", "-", "--target", "y"]
    piped = subprocess.run(command, input=Path("data.csv").read_text().encode("utf-16"), capture_output=True)
    assert piped.stdout.decode() == sqr(FIT).out


def test_an_ascii_terminal_loses_nothing(sqr, frame):
    frame.assign(id="é" + frame.id).rename(columns={"a": "größe"}).to_csv("data.csv", index=False)
    for command, expected in ((f"{FIT} --out fit", r"gr\xf6\xdfe"), ("predict fit data.csv", "érat0")):
        ascii_only = {**os.environ, "PYTHONIOENCODING": "ascii"}
        done = subprocess.run([sys.executable, "-m", "sqr", *command.split()], env=ascii_only, capture_output=True)
        assert expected in done.stdout.decode()


def test_names_stay_text(sqr, frame):
    frame.rename(columns={"a": "=SUM(A1)", "b": "$a_b^$%", "c": "intercept"}).assign(id="@" + frame.id).to_csv(
        "data.csv"
    )
    assert sqr(f"{FIT} --out fit").status == 0
    assert pd.read_csv("fit/coefficients.csv").term[:4].tolist() == [
        "intercept",
        "'=SUM(A1)",
        "$a_b^$%",
        "intercept (column)",
    ]
    assert sqr("predict fit/model.json data.csv").out.splitlines()[1].startswith("'@rat0,")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--quantile 1", "--quantile"),
        ("--quantile half", "--quantile"),
        ("--alpha=-1", "--alpha"),
        ("--penalty ridge", "'scad'"),
        ("--seed=-1", "--seed"),
        ("--keep z", "no column 'z' (--keep)"),
        ("--keep id", "--categorical"),
        ("--drop y", "both"),
        ("--weights a", "negative"),
        ("--target site", "not a finite number"),
        ("--drop a,b,c,d,e site", "no column to predict"),
        ("--out data.csv", "output folder"),
        ("--max-mb 0.001", "--max-mb"),
    ],
)
def test_bad_options(sqr, options, words):
    done = sqr(f"{FIT} {options}")
    assert (done.status, done.out, len(done.err.splitlines())) == (2, "", 1)
    assert words in done.err


def test_missing_values(sqr, frame):
    complete = frame.drop(index=[3, 7, 8])
    frame.loc[[3, 7], "a"], frame.loc[8, "site"] = np.nan, None
    frame.to_csv("data.csv", index=False)
    assert "(a: 2, site: 1), first in row 5" in sqr(FIT).err
    dropped = sqr(f"{FIT} --drop-missing --out fit").out
    assert "Dropped 3 of 90 rows" in dropped
    assert sqr("predict fit data.csv").status == 2
    predicted = pd.read_csv(io.StringIO(sqr("predict fit data.csv --allow-missing").out))
    assert np.flatnonzero(predicted.prediction.isna()).tolist() == [3, 7, 8]
    complete.to_csv("data.csv", index=False)
    assert sqr(FIT).out.split("Quantile")[1] == dropped.split("Quantile")[1]


def test_a_model_of_format_1_predicts_and_names_what_is_wrong(sqr):
    path = Path(__file__).parent / "formats" / "model-1.json"
    Path("new.csv").write_text("site,dose\nnorth,2\nsouth,-10\n")
    assert sqr("predict", path, "new.csv").out == "prediction_0.25,prediction_0.75\n5.0,9.0\n-18.0,-9.0\n"
    for text, words in [
        ("site,dose\neast,1\n", "'east' in row 2 of column 'site' was not seen"),
        ("site\nnorth\n", "no column 'dose'"),
    ]:
        Path("new.csv").write_text(text)
        assert words in sqr("predict", path, "new.csv").err
    for old, new, words in [('"version": 1', '"version": 3', "newer"), ("3.0", "NaN", "damaged"), ("}", "", "damaged")]:
        Path("spoilt.json").write_text(path.read_text().replace(old, new))
        done = sqr("predict spoilt.json new.csv")
        assert done.status == 2
        assert words in done.err


def test_help_imports_nothing_heavy():
    code = "import sys\nfrom sqr._cli import main\ntry: main(['run', '--help'])\nfinally: print(*sys.modules)"
    modules = set(subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split())
    assert "argparse" in modules
    assert not modules & {"numba", "numpy", "pandas", "hydra"}


def test_the_library_imports_no_framework():
    code = "import sys, sqr; [getattr(sqr, name) for name in sqr.__all__]; print(*sys.modules)"
    modules = set(subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split())
    assert "numba" in modules
    assert not modules & {"matplotlib", "hydra", "sqr.experiments"}
