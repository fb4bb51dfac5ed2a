from pathlib import Path

import pandas as pd
import pytest

TOY = "run --config-dir mine reps=5 p=[4,5] baseline=ols"
pytestmark = pytest.mark.usefixtures("no_figures", "plugins")


def contents(*folders):
    return {path: path.read_bytes() for folder in folders for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize("count", [3, 11])
def test_merged_shards_equal_one_run(sqr, count):
    sqr(f"{TOY} out=whole")
    assert [sqr(f"{TOY} shard={k}/{count}").status for k in range(1, count + 1)] == [0] * count
    shards, before = sorted(Path("runs/toy").iterdir()), contents("runs")
    sizes = [len(pd.read_csv(shard / "replications.csv")) for shard in shards]
    assert (sum(sizes), max(sizes) - min(sizes) <= 2) == (20, True)
    assert sqr("merge --out o", *shards).status == 0
    for name in ("replications.csv", "summary.csv", "paired.csv", "tables.tex"):
        assert Path("o", name).read_bytes() == Path("whole", name).read_bytes()
    merged = contents("o")
    assert sqr("merge --out o", *shards[::-1], shards[0]).status == 0
    assert (contents("o"), contents("runs")) == (merged, before)
    assert "0 to run" in sqr(f"{TOY} out=o").err


def test_shares_are_of_equal_work_with_one_replication(sqr):
    for k in (1, 2):
        sqr(f"run --config-dir mine reps=1 n=[30,31,32,33] p=[4,400] shard={k}/2 out={k}")
        assert (pd.read_csv(f"{k}/replications.csv").p == 400).mean() == 0.5


def test_a_missing_shard_is_named_until_it_is_merged(sqr):
    for k in (1, 2, 3):
        sqr(f"{TOY} shard={k}/3 out={k}")
    done = sqr("merge 1 3 --out o")
    assert done.status == 1
    assert "missing shard 2/3" in done.out
    assert all("INCOMPLETE" in Path("o", name).read_text() for name in ("tables.tex", "tables.md", "report.html"))
    assert sqr("merge 2 --out o").status == 0
    assert "INCOMPLETE" not in Path("o/tables.tex").read_text()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("seed=1", "settings"),
        ("method.shrunk.by=0.1", "parameters"),
        ("reps=6", "number of replications"),
        ("metric=sse", "metrics"),
        ("shard=2/3", "number of shards"),
        ("shard=null", "whole run"),
        ("", "code"),
    ],
)
def test_shards_of_different_runs_are_refused(sqr, change, words):
    sqr(f"{TOY} shard=1/2 out=1")
    if not change:
        Path("mine/toy_helper.py").write_text("def factor(by):\n    return 0.1\n")
    sqr(f"{TOY} shard=2/2 out=2 {change}")
    done = sqr("merge 1 2 --out o")
    assert (done.status, Path("o").exists()) == (2, False)
    assert words in done.err
    assert "never changed" in sqr("merge 1 --out ./1").err
