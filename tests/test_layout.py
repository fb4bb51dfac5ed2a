"""Tables and figures as a referee sees them."""

import itertools
import re

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from sqr.experiments import Fit
from sqr.experiments._report.names import number_format
from sqr.experiments._report.style import plain_log

TEN = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95]
LONG = "a name that goes on for a good deal longer than anyone would have expected"


def shrunk(data, by):
    return Fit(by * np.linalg.lstsq(data.X, data.y)[0])


METHODS = {"half": {"_target_": shrunk, "by": 0.5}, "whole": {"_target_": shrunk, "by": 1.0}}


def latex_rows(results):
    bodies = re.findall(r"\\midrule\n(.*?)\\bottomrule", (results.folder / "tables.tex").read_text(), re.DOTALL)
    return [[line[:-3].split(" & ") for line in body.splitlines() if "&" in line] for body in bodies]


@pytest.mark.parametrize("axis", ["noise.gaussian.scale", "design.rho", "snr", "quantile", "method.half.by"])
def test_ten_values_of_one_axis_give_one_table_with_no_config_key(small, axis):
    results = small({"method": METHODS, axis: TEN})
    text = (results.folder / "tables.tex").read_text()
    assert text.count(r"\begin{table}") == text.count(r"\label{tab:tables-1}") == 1
    assert "means of 3 replications, with standard errors in parentheses" in text
    assert not re.search(r"(noise|design|method)\.\w", text + repr(results))
    assert len(latex_rows(results)[0]) >= 10


def test_a_column_has_one_number_of_decimals_and_rows_are_grouped(small):
    (rows,) = latex_rows(small({"method": METHODS, "noise.gaussian.scale": [0.01, 1, 30]}))
    assert [row[0] for row in rows] == ["0.01", "", "1", "", "30", ""]
    for column in list(zip(*rows, strict=True))[2:]:
        assert len({len(digits) for digits in re.findall(r"\.(\d+)", " ".join(column))}) == 1


def test_a_study_says_what_its_axes_are_called_and_where_they_go(small):
    grid = {"method": METHODS, "design.rho": [0.1, 0.5, 0.7], "n": [30, 40], "metric": "sse"}
    results = small(
        grid | {"labels.design.rho": "corr"}, table={"rows": ["design.rho"], "columns": "method", "split": ["n"]}
    )
    first, second = latex_rows(results)
    assert [row[0] for row in first] == ["0.1", "0.5", "0.7"]
    assert re.search(r"corr +half +whole", repr(results))
    expected = results.summary.query("n == 40 and method == 'whole'")["mean"]
    assert [float(row[2].split()[0]) for row in second] == pytest.approx(expected.tolist(), abs=1e-3)


def test_every_cell_is_in_the_tables_once(small):
    grid = {"method": METHODS, "method.half.by": [0.3, 0.5], "n": [30, 40], "p": "n // 5", "design.rho": TEN}
    results = small(grid, metric="sse", noise=["gaussian", "t"], table={"split": [], "columns": []})
    shown = [float(row[-1].split()[0]) for rows in latex_rows(results) for row in rows]
    assert sorted(shown) == pytest.approx(sorted(results.summary["mean"]), abs=1e-3)
    assert all(len(rows) <= 55 for rows in latex_rows(results))


@pytest.mark.parametrize("metric", [["sse"], ["sse", "tpr", "fpr", "model_size", "model_error", "training_error"]])
def test_a_wide_table_is_continued_and_loses_no_cell(small, metric):
    results = small({"method": METHODS, "design.rho": TEN}, metric=metric, table={"columns": ["design.rho"]})
    rows = [row for rows in latex_rows(results) for row in rows]
    shown = [float(cell.split()[0]) for row in rows for cell in row if "(" in cell]
    assert sorted(shown) == pytest.approx(sorted(results.summary["mean"]), abs=1e-3)
    assert max(sum("(" in cell for cell in row) for row in rows) <= 5


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"table.rows": ["rho"]}, "table names 'rho'"),
        ({"table": {"rows": ["p"], "columns": ["p"]}}, "twice"),
        ({"table.row": ["p"]}, "rows, columns, split"),
        ({"labels.noise.df": "x"}, "labels names 'noise.df'"),
        ({"labels": {"p": 3}}, "to text"),
        ({"published_as.orakel": "oracle"}, "choose from oracle"),
    ],
)
def test_a_slip_in_the_layout_is_refused(small, keys, words):
    with pytest.raises(ValueError, match=words):
        small(keys)


def assert_legible(figure):
    """No title, label or legend entry leaves the figure or touches another."""
    FigureCanvasAgg(figure).draw()
    axes = [ax for ax in figure.axes if ax.get_visible()]
    texts = [*figure.texts, *(ax.title for ax in axes), *(t for legend in figure.legends for t in legend.findobj(Text))]
    for ax in axes:
        low, high = ax.get_xlim()
        texts += [t for t in ax.get_xticklabels() if low <= t.get_position()[0] <= high]
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts if text.get_text()]
    for name, box in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), name
    for (first, one), (second, other) in itertools.combinations(boxes, 2):
        assert not one.overlaps(other), (first, second)


@pytest.mark.filterwarnings("error:constrained_layout not applied")
@pytest.mark.parametrize("n", [[30, 40], [30, 31, 40, 3000]])
def test_long_labels_neither_overlap_nor_leave_the_figure(small, n):
    methods = {name: spec | {"label": f"{name}, {LONG}"} for name, spec in METHODS.items()}
    grid = {"method": methods, "n": n, "noise": ["gaussian", "t"], "noise.t.df": [2, 3], "metric.sse.label": LONG}
    figures = small(grid, labels={"n": LONG}).figures()
    for figure in figures.values():
        assert_legible(figure)
    is_joined = {line.get_linestyle() != "None" for line in figures["means"].axes[0].lines}
    assert is_joined == {len(n) > 2}


@pytest.mark.parametrize("panels", [2, 8])
@pytest.mark.parametrize("log", [[], ["x"]])
@pytest.mark.parametrize("values", [[0.05, 0.25, 0.5, 0.8, 0.95], [0.125, 0.175, 0.225, 0.275, 0.325, 0.375]])
def test_ticks_do_not_touch_however_narrow_the_panel(small, panels, log, values):
    lines = {"kind": "lines", "metric": "sse", "x": "quantile", "log": log}
    results = small(method=METHODS, quantile=values, n=list(range(30, 30 + panels)), reps=2, figures={"sse": lines})
    assert_legible(results.figures()["sse"])


@pytest.mark.parametrize("low", [0.031, 0.11, 0.92])
@pytest.mark.parametrize("factor", [1.05, 2, 8, 28, 85, 1e3, 1e7])
def test_a_log_axis_has_at_least_two_labels(low, factor):
    ax = Figure().subplots()
    ax.set_xlim(low, low * factor)
    plain_log(ax, "x")
    assert 2 <= sum(low <= tick <= low * factor for tick in ax.get_xticks()) <= 8


def test_one_tiny_error_adds_decimals_to_a_short_column_but_not_to_a_long_one():
    assert number_format([0.5] * 3, [0.02, 0.02, 1e-5]) == ".5f"
    assert number_format([0.5] * 40, [0.02] * 39 + [1e-5]) == ".3f"


def test_a_band_on_a_log_axis_stays_above_zero(small):
    def wild(rng):
        return np.exp(8 * rng.standard_normal())

    lines = {"kind": "lines", "metric": "wild", "x": "n", "log": ["y"]}
    results = small(n=[30, 40, 50], metric=wild, figures={"wild": lines})
    assert (results.summary["mean"] < 2 * results.summary["se"]).any()
    (ax,) = results.figures()["wild"].axes
    assert ax.get_yscale() == "log"
    assert ax.collections[0].get_paths()[0].vertices[:, 1].min() > ax.get_ylim()[0] > 0
