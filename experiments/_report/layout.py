"""Tables laid out by the axes that vary, in no particular format."""

import math
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .._summary import Summary
from .names import axis_label, estimate, label, number, number_format, setting_text, value_text
from .remarks import legend

_MOST_COLUMNS = 6  # of estimates with their errors: they fill a page's width
_MOST_TABLES = 4  # noises and designs that get a table each; more are easier to compare in one
_MANY_SETTINGS = 8  # from so many on, a table with a column for each method is easier to read
_Cells = list[dict[Any, Any]]  # rows of the summary


@dataclass(frozen=True)
class Entry:
    text: str = "-"
    median: str = ""
    published: str = ""
    z: str = ""
    differs: bool = False


@dataclass(frozen=True)
class Row:
    stubs: list[str]  # its value on each axis that goes down
    entries: list[Entry]
    remark: str = ""  # what failed or warned


@dataclass(frozen=True)
class Table:
    """Each of the `groups` spans all the `columns`."""

    title: str
    stubs: list[str]  # the names of the axes that go down
    groups: list[str]
    columns: list[str]
    rows: list[Row]
    legend: str = ""

    @property
    def has_medians(self) -> bool:
        return any(entry.median for row in self.rows for entry in row.entries)

    @property
    def has_remarks(self) -> bool:
        return any(row.remark for row in self.rows)

    def only(self, group: int) -> "Table":
        part = slice(group * len(self.columns), (group + 1) * len(self.columns))
        rows = [replace(row, entries=row.entries[part]) for row in self.rows]
        return replace(self, title=f"{self.title}, {self.groups[group]}", groups=[""], rows=rows)

    def with_columns(self, part: slice) -> "Table":
        """Of a table with one group."""
        rows = [replace(row, entries=row.entries[part]) for row in self.rows]
        return replace(self, columns=self.columns[part], rows=rows)

    def stacked(self) -> "Table":
        """With the groups under one another, not side by side."""
        parts = ((group, self.only(at).rows) for at, group in enumerate(self.groups))
        rows = [replace(row, stubs=[group, *row.stubs]) for group, own in parts for row in own]
        return replace(self, stubs=["", *self.stubs], groups=[""], rows=rows)

    def shown_stubs(self) -> list[list[str]]:
        """Rows are grouped: a stub is blank while it and those before it repeat the row above."""
        shown, above = [], list[str]()
        for row in self.rows:
            same = next(
                (at for at, stub in enumerate(row.stubs[:-1]) if above[at : at + 1] != [stub]), len(row.stubs) - 1
            )
            shown.append([""] * same + row.stubs[same:])
            above = row.stubs
        return shown

    def starts_group(self, position: int) -> bool:
        stubs = self.rows[position].stubs
        return position > 0 and len(stubs) > 1 and stubs[0] != self.rows[position - 1].stubs[0]

    def in_parts(self, most_rows: int) -> list["Table"]:
        """Cut between groups, where there are any."""
        parts, start = list[Table](), 0
        while start < len(self.rows) or not parts:
            stop = start + most_rows
            if stop < len(self.rows):
                stop = next((at for at in range(stop, start + most_rows // 2, -1) if self.starts_group(at)), stop)
            parts.append(replace(self, rows=self.rows[start:stop]))
            start = stop
        return parts


def _entry(results: Summary, row: dict[Any, Any], spec: str) -> Entry:
    statistic, (value, error) = results.presentation.statistic, results.estimates
    text = estimate(row[value], row[error], spec)
    median = number(row["median"], spec) if "median" in row and statistic == "mean" else ""
    if pd.isna(published := row.get(f"published_{statistic}", math.nan)):
        return Entry(text, median)
    z = "?" if math.isnan(row["z"]) else f"{row['z']:+.1f}"
    return Entry(text, median, estimate(published, row["published_se"], spec), z, not row["agrees"])


def _remark(results: Summary, rows: _Cells) -> str:
    """A fit that failed is missing from every metric; a metric that failed, only from its own."""
    cell_keys = [key for key in results.keys if key != results.presentation.index]
    cells = {tuple(str(row[key]) for key in cell_keys) for row in rows if row.get("failed") or row.get("warned")}
    counts: dict[str, set[Any]] = {}
    for trouble in results.troubles if cells else ():
        if tuple(str(trouble.cell.labels.get(key)) for key in cell_keys) in cells:
            words = f"failed in {label(results, 'metric', trouble.metric)}" if trouble.metric else trouble.kind
            counts.setdefault(words, set()).update((trouble.cell.key, rep) for rep in trouble.reps)
    return ", ".join(f"{len(fits)} {words}" for words, fits in sorted(counts.items()))


def _grouped(rows: _Cells, keys: list[str]) -> list[_Cells]:
    groups: dict[tuple[str, ...], _Cells] = {}
    for row in rows:
        groups.setdefault(tuple(str(row[key]) for key in keys), []).append(row)
    return list(groups.values())


def _constant(rows: _Cells, keys: list[str]) -> list[str]:
    return [key for key in keys if len({str(row[key]) for row in rows}) == 1]


@dataclass(frozen=True)
class _Places:
    split: list[str]
    across: list[str]
    down: list[str]


def _places(results: Summary, frame: pd.DataFrame) -> _Places:
    """Where each axis goes: where the study says, and else where there is room."""
    spec, n_metrics, axes = results.presentation.table, len(results.presentation.metrics), results.axes
    given = [[key for key in keys or () if key in results.keys] for keys in (spec.split, spec.columns, spec.rows)]
    (split, across, down), placed = given, [key for keys in given for key in keys]
    varying = results.free_keys(frame, placed)
    left = [key for key in results.keys if (key in varying or key == "method") and key not in placed]
    kinds = [key for key in left if key in ("noise", "design")]
    if (
        spec.split is None
        and frame["method"].nunique() > 1
        and len(frame.drop_duplicates(kinds or None)) <= _MOST_TABLES
    ):
        split = kinds
    # An axis goes across if every row has it and there is room; the method, only beside a long axis.
    fitting = [key for key in left if key in varying and key not in split and frame[key].notna().all()]
    fitting = [key for key in fitting if frame[key].nunique() * n_metrics <= _MOST_COLUMNS]
    if spec.columns is None:
        across = [key for key in fitting if key != "method"][-1:]
        is_long = len(frame.drop_duplicates(axes or None)) >= _MANY_SETTINGS and results.of_method == ["method"]
        across = across or (fitting if axes and is_long and not split else [])
    others = [key for key in left if key not in split + across]
    return _Places(split, across, others + down)


def _table(results: Summary, cells: _Cells, places: _Places) -> Table:
    metrics, across, of_method = list(results.presentation.metrics), places.across, results.of_method
    fixed = [
        key for key in results.keys if key not in across + places.down and (key not in of_method or key in places.split)
    ]
    heading, groups = _constant(cells, fixed), _grouped(cells, across)
    title = setting_text(results, cells[0], heading)
    numbers = {row["table"] for row in cells if not pd.isna(row.get("table"))}
    if len(numbers) == 1:
        title = f"Table {str(numbers.pop()).removesuffix('.0')}: {title}"
    # A value that follows an axis, as p may follow n, is shown with it. A scenario's name stands for its values.
    following = [key for key in fixed if key not in heading and "scenario" not in results.axes]
    with_groups = [key for key in following if all(_constant(group, [key]) for group in groups)]
    shown = [
        key for key in (*places.down, *following) if key not in with_groups and any(pd.notna(c[key]) for c in cells)
    ]
    shown.sort(key=lambda key: key in of_method and results.presentation.table.rows is None)

    value, error = results.estimates
    found: dict[tuple[int, int, str], Entry] = {}
    parts = _in_order(cells, places.down)
    row_of = {id(cell): position for position, part in enumerate(parts) for cell in part}
    for position, group in enumerate(groups):
        for column in _grouped(group, ["metric"]):
            spec = number_format([cell[value] for cell in column], [cell[error] for cell in column])
            found |= {(row_of[id(cell)], position, cell["metric"]): _entry(results, cell, spec) for cell in column}
    rows = []
    for at, part in enumerate(parts):
        known = _constant(part, results.keys)
        stubs = [value_text(results, part[0], key, known) if key in known else "" for key in shown]
        entries = [found.get((at, position, metric), Entry()) for position in range(len(groups)) for metric in metrics]
        rows.append(Row(stubs or [""], entries, _remark(results, part)))
    names = [setting_text(results, group[0], across + with_groups) for group in groups]
    columns = [label(results, "metric", metric) for metric in metrics]
    # One metric spans its settings, rather than being repeated under each.
    header = (columns, names) if across and len(metrics) == 1 else (names, columns)
    return Table(title, [axis_label(results, key) for key in shown] or [""], *header, rows, legend(results))


def _in_order(cells: _Cells, keys: list[str]) -> list[_Cells]:
    """Grouped by all the keys, the first varying slowest."""
    if not keys:
        return [cells]
    return [part for group in _grouped(cells, keys[:1]) for part in _in_order(group, keys[1:])]


def _tables(results: Summary, frame: pd.DataFrame, prefix: str = "") -> list[Table]:
    places = _places(results, frame)
    tables = (_table(results, cells, places) for cells in _grouped(frame.to_dict("records"), places.split))
    return [replace(table, title=prefix + table.title) for table in tables]


def all_tables(results: Summary) -> list[Table]:
    """Those of an unfinished run say so in their titles, since one may be copied out on its own."""
    frame, published = results.summary, results.comparison
    theirs = published.drop(columns=published.columns.intersection(["mean", "se", "median", "median_se"]))
    tables = _tables(results, frame.merge(theirs, "left", [*results.keys, "metric"]) if len(published) else frame)
    if len(results.paired):
        baseline = label(results, "method", str(results.presentation.baseline))
        tables += _tables(results, results.paired, f"Paired differences from {baseline}: ")
    tables += [_analysis_table(results, name, frame) for name, frame in results.analyses.items() if len(frame)]
    return [replace(table, title=f"{table.title} (INCOMPLETE)") if results.is_incomplete else table for table in tables]


def _analysis_table(results: Summary, title: str, frame: pd.DataFrame) -> Table:
    """As it is, with the study's words for its axes."""
    names, columns = list(map(str, frame.columns)), []
    for name, (_, values) in zip(names, frame.items(), strict=True):
        if name in ("noise", "method", "metric"):
            columns.append([label(results, name, str(value)) for value in values])
        else:
            spec = number_format([value for value in values if isinstance(value, float)])
            is_axis = name in results.keys
            columns.append([number(v, spec) if isinstance(v, float) and not is_axis else str(v) for v in values])
    stubs = max(
        next((at for at, kind in enumerate(frame.dtypes) if kind.kind == "f" and names[at] not in results.keys), 1), 1
    )
    names = [axis_label(results, name) if name in results.keys else name for name in names]
    rows = [Row(list(row[:stubs]), list(map(Entry, row[stubs:]))) for row in zip(*columns, strict=True)]
    return Table(title, names[:stubs], [""], names[stubs:], rows)
