"""Rows and values that would pass for observations, and are not."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._output import counted
from .columns import Column
from .numbers import is_number
from .table import Table
from .words import DATE, MISSING, PERIOD, PLACEHOLDER

_TOTALS = "totals?|totale|totaal|summe|gesamt|insgesamt|итого|всего|合计|总计"
_TOTAL = re.compile(rf"\W*(grand |overall |sub-?)?({_TOTALS})(\W+(all\b.*|(?<=\().*)?)?", re.IGNORECASE)
_SUMMARY = re.compile(r"(sum|average|mean):?", re.IGNORECASE)
_AGGREGATE = re.compile(r"world|overall|all( \w+)?|total .*|.* total", re.IGNORECASE)
_EDGE = 3  # rows at either end of a table, where codes, units and totals stand
_CODE = re.compile(r"-?9{2,}(\.9+)?|-[19]|-[1-9]00+|-?([78])\2{2,}")
_LEAST_REPEATS = 3
_UNLIKE_DIGITS = 7


def _observed(table: Table) -> Any:
    """The records that are more than a heading or a footnote."""
    counts = table.filled_cells() + (0 if table.labels is None else table.labels != "")
    return np.flatnonzero(counts > (len(table.names) + (table.labels is not None) > 1))


def refuse_totals(table: Table) -> None:
    records = _observed(table)
    for column in ([] if table.labels is None else [table.labels]) + list(table.cells[:_EDGE]):
        cells = column[records].tolist()
        counts = Counter(cells)
        # Among categories, a total can be a category; among labels, it is a total wherever it stands.
        is_label = len(counts) > len(cells) / 2 and not all(map(is_number, cells[len(cells) // 2 :][:5]))
        for at in range(len(cells)) if is_label else range(max(len(cells) - _EDGE, 0), len(cells)):
            may_be_summary = at == len(cells) - 1 or (is_label and at >= len(cells) - _EDGE)
            is_total = _TOTAL.fullmatch(cells[at]) or (may_be_summary and _SUMMARY.fullmatch(cells[at]))
            if is_total and (counts[cells[at]] == 1 or is_label):
                found = [records[other] for other, cell in enumerate(cells) if cell == cells[at]]
                raise table.skipping(f"{table.place(found[0])} is '{cells[at]}', not an observation.", found)


def annotations(table: Table) -> list[str]:
    """Of a transposed table: the file's columns of text, such as a gene's symbol, among its columns of numbers."""
    if not table.options.transpose or table.labels is None:
        return []
    probe = table.cells[:: len(table.names) // 40 + 1, :200]

    def is_text(cell: str) -> bool:
        return bool(cell) and not (is_number(cell) or cell in MISSING or PLACEHOLDER.fullmatch(cell))

    texts = np.array([[is_text(cell) for cell in row] for row in probe.tolist()])
    numeric = texts.mean(axis=1) < 0.5
    return table.labels[:200][texts[numeric].mean(axis=0) > 0.5].tolist() if numeric.any() else []


def check_dates(table: Table, columns: list[Column]) -> None:
    """A row whose date is no date holds codes or units if it is at an end. Elsewhere it is only pointed out."""
    records = _observed(table)
    for column in (column for column in columns if column.kind in ("date", "identifier")):
        present = records[~column.missing[records]]
        pattern = DATE if column.kind == "date" else PERIOD
        if not len(present) or (pattern is PERIOD and not PERIOD.fullmatch(column.values[present[len(present) // 2]])):
            continue
        odd = [
            at for at in present if not pattern.fullmatch(column.values[at]) and not re.search(r"\d", column.values[at])
        ]
        if not odd:
            continue
        problem = f"'{column.values[odd[0]]}' in {table.place(odd[0])} of column '{column.name}' is no date"
        at_an_end = {*records[:_EDGE], *records[-_EDGE:]}.issuperset(odd)
        if at_an_end and not any(PLACEHOLDER.fullmatch(column.values[at]) for at in odd):
            raise table.skipping(f"{problem}, so that is no observation (if it is, --drop the column).", odd)
        table.warnings.append(
            f"{problem} ({counted(len(odd), 'such row')}). If it is no observation, give --skip-rows."
        )


def doubts(table: Table, columns: list[Column]) -> Iterator[str]:
    """What may be right, and so is only a warning."""
    numeric = [column for column in columns if column.kind == "number" and (~column.missing).sum() > _LEAST_REPEATS]
    labels = next((column.values for column in columns if column.kind == "identifier"), table.labels)
    sums = Counter(at for column in numeric[:20] if (at := _sum_of_others(column)) is not None)
    suspects = [at for at, count in sums.items() if count > max(min(len(numeric), 20) / 2, 1)]
    if labels is not None and not table.options.transpose:
        suspects += [at for at in _observed(table)[-30:] if _AGGREGATE.fullmatch(labels[at])]
    for at in dict.fromkeys(suspects):
        label = "" if labels is None else f" ('{labels[at]}')"
        yield f"{table.place(at)}{label} looks like an aggregate of other rows. If so, give --skip-rows."
    codes: dict[str, list[str]] = {}
    for column in numeric:
        for code in _codes(column.values[~column.missing]):
            codes.setdefault(code, []).append(column.name)
    for code, names in codes.items():
        where = f"'{names[0]}'" + (f" and {counted(len(names) - 1, 'other column')}" if names[1:] else "")
        yield (
            f"{code} stands apart from the other values of {where}. If it means missing, give --na {code}, "
            "with --fill-missing or --drop-missing."
        )


def stacked_series(target: Column, columns: list[Column]) -> Column | None:
    """The column of categories, if any, that sorts the target into sizes as unlike as dollars and percentages."""
    known = ~target.missing & (target.values != 0)
    digits = pd.Series(np.log10(np.abs(target.values[known])))
    if not len(digits) or np.ptp(digits) < _UNLIKE_DIGITS:
        return None
    categories = (column for column in columns if column.kind == "category")
    return next((c for c in categories if _are_unlike(digits.groupby(c.values[known]))), None)


def _are_unlike(groups: Any) -> bool:
    return bool(np.ptp(groups.median()) > _UNLIKE_DIGITS and groups.std().median() < _UNLIKE_DIGITS / 4)


def _sum_of_others(column: Column) -> int | None:
    at = int(np.nanargmax(np.abs(column.values)))
    value = column.values[at]
    return at if value and abs(np.nansum(column.values) - 2 * value) <= 0.01 * abs(value) else None


def _codes(values: Any) -> Iterator[str]:
    """An extreme such as -999 that repeats, and is alone on its side of zero or far from the rest."""
    for extreme in {values.min(), values.max()}:
        if not _CODE.fullmatch(text := f"{extreme:.10g}") or (values == extreme).sum() < _LEAST_REPEATS:
            continue
        rest = np.unique(values[values != extreme])
        if len(rest) > _LEAST_REPEATS:
            gap = min(abs(rest[0] - extreme), abs(rest[-1] - extreme))
            if gap > rest[-1] - rest[0] or (extreme < 0 <= rest[0] and gap > 10 * np.median(np.diff(rest))):
                yield text
