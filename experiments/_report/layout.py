"""Tables laid out by the axes that vary, in no particular format."""

import math
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .._summary import Results
from .names import distinct, estimate, label, number, setting_text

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


def _entry(row: dict[Any, Any]) -> Entry:
    text, median = estimate(row["mean"], row["se"]), number(row["median"]) if "median" in row else ""
    if pd.isna(row.get("published_mean")):
        return Entry(text, median)
    z = "?" if math.isnan(row["z"]) else f"{row['z']:+.1f}"
    return Entry(text, median, estimate(row["published_mean"], row["published_se"]), z, not row["agrees"])


def _remark(results: Results, part: pd.DataFrame) -> str:
    if "failed" not in part:
        return ""
    cells = part.drop_duplicates([key for key in results.keys if key != results.index])
    return ", ".join(f"{count} {kind}" for kind in ("failed", "warned") if (count := cells[kind].sum()))


def _tables(results: Results, frame: pd.DataFrame, prefix: str = "") -> list[Table]:
    metrics, axes = list(results.config["metric"]), results.axes
    own = results.keys[results.keys.index("method") + 1 :]
    of_setting = [key for key in results.keys if key not in (*own, "method")]
    panels = [key for key in axes if key.partition(".")[0] == "noise" or key == "design"]
    # An axis goes across if every row has it and there is room; the others go down.
    candidates = [key for key in axes if key not in panels and (key in of_setting or frame[key].notna().all())]
    fitting = [key for key in candidates if frame[key].nunique(dropna=False) * len(metrics) <= _MOST_COLUMNS]
    across = fitting[-1:]
    down = [key for key in results.keys if (key in axes or key == "method") and key not in panels + across]
    heading = [key for key in of_setting if key not in across + down]
    columns = [label(results, "metric", metric) for metric in metrics]

    tables = []
    for _, panel in distinct(frame, panels):
        title, groups = (setting_text(results, panel.iloc[0], heading), [group for group, _ in distinct(panel, across)])
        numbers = panel["table"].dropna().unique() if "table" in panel else []
        if len(numbers) == 1:
            title = f"Table {str(numbers[0]).removesuffix('.0')}: {title}"
        rows = []
        for labels, part in distinct(panel, down):
            found = {(*(str(r[key]) for key in across), r["metric"]): _entry(r) for r in part.to_dict("records")}
            entries = [found.get((*map(str, g.values()), metric), Entry()) for g in groups for metric in metrics]
            rows.append(Row(setting_text(results, labels, down), entries, _remark(results, part)))
        names = [setting_text(results, group, across) for group in groups]
        # One metric spans its settings, rather than being repeated under each.
        header = (columns, names) if across and len(metrics) == 1 else (names, columns)
        tables.append(Table(prefix + title, *header, rows))
    return tables


def summary_tables(results: Results) -> list[Table]:
    frame, published = results.summary, results.comparison.drop(columns=["mean", "se"])
    return _tables(results, frame.merge(published, "left", [*results.keys, "metric"]) if len(published) else frame)


def paired_tables(results: Results) -> list[Table]:
    if results.paired.empty:
        return []
    return _tables(
        results, results.paired, f"Paired differences from {label(results, 'method', results.config['baseline'])}: "
    )


def frame_table(title: str, frame: pd.DataFrame) -> Table:
    """An analysis, as it is."""
    cells = [[number(v) if isinstance(v, float) else str(v) for v in row] for row in frame.itertuples(index=False)]
    return Table(
        title, [""], list(map(str, frame.columns[1:])), [Row(row[0], list(map(Entry, row[1:]))) for row in cells]
    )
