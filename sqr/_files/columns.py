"""Deciding what each column holds: numbers, categories, identifiers or dates."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._output import InputError
from .numbers import parse_number, plain_numbers, readings
from .table import Table, tidy

_MISSING = ("", "NA", "N/A", "n/a", "na", "NaN", "nan", "NULL", "null", "#N/A", "<NA>")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m|z|utc|[+-]\d\d:?\d\d)?"
_DATE = re.compile(
    rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d|\d{{4}})|\d{{4}}-\d\d"
    rf"|\d\d?[-. ]*{_MONTH}[-, ]*\d{{2,4}}|{_MONTH}[- ](?:\d\d?,? )?\d{{2,4}})(?:[T, ]+{_CLOCK})?|{_CLOCK}",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Column:
    name: str
    kind: str  # "number", "category", "identifier", "date" or "empty"
    values: Any  # floats for numbers, and else text
    missing: Any


def _missing(table: Table, cells: Any) -> Any:
    missing = np.zeros(len(cells), bool)
    for word in (*_MISSING, *table.options.na):
        missing |= cells == word
    return missing


def _text_column(name: str, cells: Any, missing: Any, kind: str | None = None) -> Column:
    tidied = {cell: tidy(cell) for cell in set(cells[~missing].tolist())}
    values = np.array([tidied.get(cell, "") for cell in cells.tolist()], dtype=object)
    if kind is None:
        is_date = sum(bool(_DATE.fullmatch(cell)) for cell in tidied.values()) > len(tidied) / 2
        kind = "date" if is_date else "identifier" if len(tidied) > max((~missing).sum() / 2, 2) else "category"
    return Column(name, kind if tidied else "empty", values, missing)


def _settle(table: Table, name: str, cells: Any, missing: Any, found: dict[str, Any], evidence: set[str]) -> Any:
    """Choose between readings such as 1.234 and 1234, by the option or by the file's other numbers."""
    mark = table.options.decimal
    if "" in found or (len(found) == 1 and not mark):
        return next(iter(found.values()))
    present = cells[~missing]
    if mark:
        return found[mark] if mark in found else np.array([parse_number(cell, mark) for cell in present])
    differs = ~np.isclose(found["."], found[","], rtol=1e-12, atol=0, equal_nan=True)
    has_comma = (np.strings.find(present[differs], ",") >= 0).any()
    if not has_comma and (table.separator is None or (table.separator == "," and not evidence)):
        return found["."]
    if len(evidence) == 1:
        return found[next(iter(evidence))]
    record = np.flatnonzero(~missing)[differs.argmax()]
    raise InputError(
        f"{table.source}: '{cells[record]}' in {table.place(record)} of column '{name}' is ambiguous: its mark may be "
        "a decimal or a thousands separator. Give --decimal . or --decimal ,"
    )


def read_columns(
    table: Table,
    names: list[str],
    numbers: Collection[str] = (),
    categories: Collection[str] = (),
    mixed_is_text: bool = False,
) -> list[Column]:
    """The named columns. Those in `numbers` and `categories` must be read as such; the rest show what they are."""
    columns, numeric = {}, {}
    for name in names:
        cells = table.cells[table.position[name]].copy()  # contiguous, for the passes that follow
        is_clean = not table.options.na and plain_numbers(cells[:: len(cells) // 500 + 1], ".") is not None
        found = readings(cells) if is_clean and name not in categories else {}
        if found and not any(np.isnan(values).any() for values in found.values()):
            numeric[name] = np.zeros(len(cells), bool), found
            continue
        missing = _missing(table, cells)
        if name in categories:
            columns[name] = _text_column(name, cells, missing, "category")
            continue
        found = readings(cells[~missing])
        values = next(iter(found.values()))
        readable = values[~np.isnan(values)]
        mostly_numbers = len(readable) >= max(len(values) / 2, 1) or len(set(readable)) > max(10, len(values) / 5)
        if name in numbers or (mostly_numbers and not (mixed_is_text and len(readable) < len(values))):
            numeric[name] = missing, found
        else:
            columns[name] = _text_column(name, cells, missing)

    evidence = {mark for _, found in numeric.values() if len(found) == 1 for mark in found if mark}
    if "," in evidence and not table.options.decimal:
        table.notes.append("Commas in numbers were read as decimal marks.")
    for name, (missing, found) in numeric.items():
        cells, values = table.cells[table.position[name]], np.full(len(missing), np.nan)
        values[~missing] = _settle(table, name, cells, missing, found, evidence)
        if (stray := ~np.isfinite(values) & ~missing).any():
            at, others = stray.argmax(), f" (and {stray.sum() - 1} more)" if stray.sum() > 1 else ""
            fixes = "Correct it, or mark it as missing with --na" + (
                "" if name in numbers else "; or give the column to --categorical or --drop"
            )
            raise InputError(
                f"{table.source}: '{cells[at]}' in {table.place(at)} of column '{name}' is not a finite number"
                f"{others}. {fixes}."
            )
        if cells[missing.argmin()].endswith("%"):
            table.notes.append(f"{name}: percentages, read as fractions.")
        columns[name] = Column(name, "number", values, missing)
    return [columns[name] for name in names]
