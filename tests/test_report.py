"""The files of a run, opened with the programs that readers use."""

import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

NAME = "=SUM(A1)<b>a_b$%&#\\x{|*$\N{GREEK SMALL LETTER LAMDA}"
DOCUMENT = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{tables}\end{document}"


@pytest.fixture
def report(sqr, plugins):
    with (plugins / "study" / "toy.yaml").open("a", encoding="utf-8") as file:
        file.write(f"  '{NAME}': {{_target_: toy.fragile, how: raise}}\npublished: theirs.csv\nbaseline: ols\n")
    (plugins / "theirs.csv").write_text("p,method,metric,mean,se\n4,ols,tpr,1,0\n4,ols,sse,50,0.1\n")
    assert sqr("run --config-dir mine out=o reps=8 p=[4,5]").status == 1
    return Path("o").resolve()


def test_report_is_rebuilt_the_same_from_the_store_alone(sqr, report):
    files = {path: path.read_bytes() for path in report.iterdir() if not path.name.startswith((".", "store"))}
    assert {"means.pdf", "distribution.png", "published.png", "tables.md", "paired.csv"} < {path.name for path in files}
    shutil.rmtree("mine")
    for path in files:
        path.unlink()
    sqr("report o")
    assert [path.name for path, content in files.items() if path.read_bytes() != content] == []


def test_names_stay_text_and_stale_files_go(sqr, report):
    assert f"'{NAME}" in set(pd.read_csv(report / "summary.csv").method)
    assert r"\<b\>a\_b\$" in (report / "tables.md").read_text()
    (report / "notes.txt").write_text("mine")
    sqr("run --config-dir mine out=o method=shrunk")
    assert not {"paired.csv", "published.png", "comparison.csv"} & {path.name for path in report.iterdir()}
    assert (report / "notes.txt").exists()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles(report):
    done = subprocess.run(["pdflatex", "-halt-on-error", "-jobname=check", DOCUMENT], cwd=report, capture_output=True)
    assert done.returncode == 0, done.stdout.decode()[-1000:]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_papers_tables_fit_a_narrow_page(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "results" / "tables" / "tables.tex", tmp_path)
    done = subprocess.run(["pdflatex", "-halt-on-error", "-jobname=check", DOCUMENT], cwd=tmp_path, capture_output=True)
    assert (done.returncode, b"Overfull" in done.stdout) == (0, False)


def test_page_in_a_browser(report):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        page, requests = playwright.chromium.launch(executable_path=chromium).new_page(offline=True), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((report / "report.html").as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [page.url]
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 3
        assert page.locator("b").count() == 0
        assert page.locator("img").first.bounding_box()["y"] < page.locator("table").first.bounding_box()["y"]
        cell = page.locator("td.differs")
        assert len(cell.inner_text().splitlines()) == 1
        page.get_by_label("Show published values").check()
        assert cell.inner_text().endswith("*")
        page.get_by_label("Show medians").check()
        assert "median" in cell.inner_text()
        for text in (NAME, "<b>broke</b>", "sqr replay .", "1 of 2 cells agree", "sparsity: 2"):
            assert text in page.inner_text("body")
