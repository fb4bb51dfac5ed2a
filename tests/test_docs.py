"""The docs' examples run, their numbers are those of results/, and their links lead somewhere."""

import doctest
import inspect
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sqr as library
from sqr import experiments

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_estimators_examples():
    examples, names = blocks("estimator.md", "python"), {}
    for example in examples:
        exec(example, names)
    assert {"model", "band", "table", "path"} < names.keys()


def test_the_readmes_example(tmp_path):
    printed = runpy.run_path(str(ROOT / "docs" / "drawing.py"))["run_example"](tmp_path)
    shown = blocks("../README.md", "text")[0]

    def words_and_numbers(text):
        return re.sub(r"[-\d.\s]+", " ", text), list(map(float, re.findall(r"-?\d+\.?\d*", text)))

    assert words_and_numbers(printed)[0] == words_and_numbers(shown)[0]
    assert words_and_numbers(printed)[1] == pytest.approx(words_and_numbers(shown)[1], abs=0.02, rel=0.02)
    assert {path.name for path in tmp_path.iterdir()} == {"cv.png", "quantiles.png"}


@pytest.mark.parametrize("name", library.__all__ + experiments.__all__)
def test_help_names_every_parameter_and_attribute_and_its_examples_run(name):
    public = getattr(library if name in library.__all__ else experiments, name)
    names = [] if name in ("Data", "Results") else list(inspect.signature(public).parameters)
    if hasattr(public, "fit"):
        X = np.random.default_rng(0).standard_normal((30, 3))
        fitted = vars(public().fit(X, X[:, 0] + X[:, 1] ** 2))
        names += [key for key in fitted if key.endswith("_") and key != "n_features_in_"]
    assert [word for word in names if not re.search(rf"\b{word}\b", public.__doc__)] == []
    examples = doctest.DocTestParser().get_doctest(public.__doc__, {}, name, None, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0


def test_the_tutorial(tmp_path):
    code, config, command = (blocks("studies.md", language)[0] for language in ("python", "yaml", "sh"))
    assert (code + config + command).count("\n") < 30
    (tmp_path / "mine" / "study").mkdir(parents=True)
    (tmp_path / "mine" / "methods.py").write_text(code)
    (tmp_path / "mine" / "study" / "cuts.yaml").write_text(config)
    done = subprocess.run([sys.executable, "-m", *command.split()], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert re.search(r"thresholded +0.1 .*\n +0.3 ", done.stdout)
    assert (tmp_path / "results" / "cuts" / "report.html").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_numbers_have_not_drifted(page):
    refreshed = runpy.run_path(str(ROOT / "docs" / "refresh.py"))["refreshed"]
    assert refreshed(page.read_text()) == page.read_text(), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_committed_results_are_what_the_code_gives(sqr, no_figures):
    methods = "[scad,qr_scad,sqr_scad_uniform,sqr_lasso_gaussian,oracle]"
    assert sqr(f"run study=tables p=400 noise=t reps=2 method={methods} n_jobs=1 out=o").status == 0
    committed = pd.read_csv(ROOT / "results" / "tables" / "replications.csv")
    both = pd.read_csv("o/replications.csv").merge(committed, on=["noise", "p", "method", "rep"])
    assert len(both) == 10
    assert both.sse_x.tolist() == pytest.approx(both.sse_y.tolist(), rel=1e-3)


def test_the_benchmark_runs_and_names_missing_peers(tmp_path):
    command = [sys.executable, "-m", "benchmarks", "--smoke", "--only", "speed", "--out", tmp_path]
    done = subprocess.run(command, cwd=ROOT, env={**os.environ, "PATH": ""}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "r-cran-conquer" in done.stdout
    table = pd.read_csv(tmp_path / "speed.csv")
    assert {"sqr", "Algorithm 2", "Algorithm 3", "scikit-learn"} == set(table.method)
    assert table.kkt.max() <= 1.01e-6
