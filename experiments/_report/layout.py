"""Tables laid out by the axes that vary, in no particular format."""

import math
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .._summary import Summary
from .names import estimate, label, number, setting_text

_MOST_COLUMNS = 6


@dataclass(frozen=True)
class Entry:
    text: str = "-"
    median: str = ""
    published: str = ""
    z: str = ""
    differs: bool = False


@dataclass(frozen=True)
class Row:
    name: str
    entries: list[Entry]
    remark: str = ""  # what failed or warned


@dataclass(frozen=True)
class Table:
    """Each of the `groups` spans all the `columns`."""

    title: str
    groups: list[str]
    columns: list[str]
    rows: list[Row]

    @property
    def has_remarks(self) -> bool:
        return any(row.remark for row in self.rows)

    def only(self, group: int) -> "Table":
        part = slice(group * len(self.columns), (group + 1) * len(self.columns))
        rows = [replace(row, entries=row.entries[part]) for row in self.rows]
        return Table(f"{self.title}, {self.groups[group]}", [""], self.columns, rows)


def _entry(results: Summary, row: dict[Any, Any]) -> Entry:
    statistic = results.presentation.statistic
    text = estimate(*(row[column] for column in results.estimates))
    median = number(row["median"]) if "median" in row and statistic == "mean" else ""
    if pd.isna(published := row.get(f"published_{statistic}", math.nan)):
        return Entry(text, median)
    z = "?" if math.isnan(row["z"]) else f"{row['z']:+.1f}"
    return Entry(text, median, estimate(published, row["published_se"]), z, not row["agrees"])


def _remark(results: Summary, rows: list[dict[Any, Any]]) -> str:
    """A fit that failed is missing from every metric; a metric that failed, only from its own."""
    cell_keys = [key for key in results.keys if key != results.presentation.index]
    cells = {tuple(str(row[key]) for key in cell_keys) for row in rows if row.get("failed") or row.get("warned")}
    counts: dict[str, set[Any]] = {}
    for trouble in results.troubles if cells else ():
        if tuple(str(trouble.cell.labels.get(key)) for key in cell_keys) in cells:
            words = f"failed in {label(results, 'metric', trouble.metric)}" if trouble.metric else trouble.kind
            counts.setdefault(words, set()).update((trouble.cell.key, rep) for rep in trouble.reps)
    return ", ".join(f"{len(fits)} {words}" for words, fits in sorted(counts.items()))


def _grouped(rows: list[dict[Any, Any]], keys: list[str]) -> list[list[dict[Any, Any]]]:
    groups: dict[tuple[str, ...], list[dict[Any, Any]]] = {}
    for row in rows:
        groups.setdefault(tuple(str(row[key]) for key in keys), []).append(row)
    return list(groups.values())


def _constant(rows: list[dict[Any, Any]], keys: list[str]) -> list[str]:
    return [key for key in keys if len({str(row[key]) for row in rows}) == 1]


def _tables(results: Summary, frame: pd.DataFrame, prefix: str = "") -> list[Table]:
    metrics, axes = list(results.presentation.metrics), results.axes
    of_setting = [key for key in results.keys if key not in results.of_method]
    panels = [key for key in axes if key.partition(".")[0] == "noise" or key == "design"]
    # An axis goes across if every row has it and there is room; the others go down.
    candidates = [key for key in axes if key not in panels and (key in of_setting or frame[key].notna().all())]
    across = [key for key in candidates if frame[key].nunique(dropna=False) * len(metrics) <= _MOST_COLUMNS][-1:]
    down = [key for key in results.keys if (key in axes or key == "method") and key not in panels + across]
    columns = [label(results, "metric", metric) for metric in metrics]

    tables = []
    for panel in _grouped(frame.to_dict("records"), panels):
        heading = _constant(panel, [key for key in of_setting if key not in across + down])
        title, groups = setting_text(results, panel[0], heading), _grouped(panel, across)
        numbers = {row["table"] for row in panel if not pd.isna(row.get("table"))}
        if len(numbers) == 1:
            title = f"Table {str(numbers.pop()).removesuffix('.0')}: {title}"
        # A value that follows an axis, as p may follow n, is shown with it. A scenario's name stands for its values.
        following = [key for key in of_setting if key not in (*heading, *axes) and "scenario" not in axes]
        with_groups = [key for key in following if all(_constant(group, [key]) for group in groups)]
        shown = [key for key in results.keys if key in down or (key in following and key not in with_groups)]
        rows = []
        for part in _grouped(panel, down):
            found = {(*(str(r[key]) for key in across), r["metric"]): _entry(results, r) for r in part}
            entries = [found.get((*(str(g[0][key]) for key in across), m), Entry()) for g in groups for m in metrics]
            rows.append(Row(setting_text(results, part[0], _constant(part, shown)), entries, _remark(results, part)))
        names = [setting_text(results, group[0], across + with_groups) for group in groups]
        # One metric spans its settings, rather than being repeated under each.
        header = (columns, names) if across and len(metrics) == 1 else (names, columns)
        tables.append(Table(prefix + title, *header, rows))
    return tables


def all_tables(results: Summary) -> list[Table]:
    """Those of an unfinished run say so in their titles, since one may be copied out on its own."""
    frame, published = results.summary, results.comparison
    theirs = published.drop(columns=published.columns.intersection(["mean", "se", "median", "median_se"]))
    tables = _tables(results, frame.merge(theirs, "left", [*results.keys, "metric"]) if len(published) else frame)
    if len(results.paired):
        baseline = label(results, "method", str(results.presentation.baseline))
        tables += _tables(results, results.paired, f"Paired differences from {baseline}: ")
    tables += [frame_table(name, frame) for name, frame in results.analyses.items() if len(frame)]
    return [replace(table, title=f"{table.title} (INCOMPLETE)") if results.is_incomplete else table for table in tables]


def frame_table(title: str, frame: pd.DataFrame) -> Table:
    """An analysis, as it is."""
    cells = [[number(v) if isinstance(v, float) else str(v) for v in row] for row in frame.itertuples(index=False)]
    return Table(
        title, [""], list(map(str, frame.columns[1:])), [Row(row[0], list(map(Entry, row[1:]))) for row in cells]
    )
