"""The README's pictures: those of its example, and all published cells in one figure."""

import io
import re
from contextlib import chdir, redirect_stdout
from pathlib import Path

import matplotlib
import pandas as pd
import yaml

from sqr._output import figure_bytes
from sqr.experiments._report import style
from sqr.experiments._report.against_published import against_published

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "docs" / "pictures"


def run_example(folder: Path) -> str:
    """Run the README's first Python block in that folder. Returns what it prints."""
    matplotlib.use("agg")
    code = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)[0]
    with chdir(folder), redirect_stdout(io.StringIO()) as printed:
        exec(code, {})
    return printed.getvalue()


def draw_published() -> None:
    parts = []
    for study, where in (("tables", "Tables 1-4"), ("eqtl", "Table 5")):
        config = yaml.safe_load((ROOT / "results" / study / "config.yaml").read_text(encoding="utf-8"))
        rows = pd.read_csv(ROOT / "results" / study / "comparison.csv")
        panel = [f"{where}: {config['metric'][name]['label']}" for name in rows["metric"]]
        series = [config["method"][name]["label"] for name in rows["method"]]
        parts.append(rows.assign(panel=panel, series=series, ours=rows["mean"], published=rows["published_mean"]))
    with matplotlib.rc_context(style.STYLE):
        (FOLDER / "published.png").write_bytes(figure_bytes(against_published(pd.concat(parts)), "png"))
