"""Deciding what each column holds: numbers, categories, identifiers or dates."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._output import Fixable, InputError, counted
from .numbers import parse_number, plain_numbers, readings
from .table import Table
from .words import DATE, MISSING, PLACEHOLDER, UNSAVED_FORMULA, tidy

_MANY_NUMBERS = 10  # different ones, which no set of codes has
_PROBED = 5000  # cells of a column that are searched for a % sign
_FEW_FRACTIONS = 4  # different ones, which beside a single word are measurements


@dataclass(frozen=True)
class NumberFormat:
    """How a column of numbers was written, and its range."""

    decimal: str | None  # None if the file did not show it
    is_percent: bool
    low: float
    high: float


@dataclass(frozen=True)
class Column:
    name: str
    kind: str  # "number", "category", "identifier", "date" or "empty"
    values: Any  # floats for numbers, and else text
    missing: Any
    format: NumberFormat | None = None


def _equal(cells: Any, words: Collection[str]) -> Any:
    found = np.zeros(len(cells), bool)
    for word in words:
        found |= cells == word
    return found


def _codes(table: Table) -> dict[str, float]:
    """The words of --na that are numbers. They match by value, so -999 is also -999.0."""
    values = ((word, parse_number(word, "," if "," in word else ".")) for word in table.options.na)
    return {word: value for word, value in values if not np.isnan(value)}


def _marked_missing(table: Table, cells: Any, is_text: bool) -> Any:
    """By an empty cell or by --na. In a column of numbers, codes are matched later, once it is read."""
    missing = cells == ""
    for word in table.options.na:
        matches = cells == word
        if is_text and word in _codes(table):
            same = [cell for cell in set(cells.tolist()) if parse_number(cell, ".") == _codes(table)[word]]
            matches |= _equal(cells, same)
        table.matched_na |= {word} if matches.any() else set()
        missing |= matches
    return missing


def _holds_numbers(cells: Any, values: Any) -> bool:
    """`values` are NaN where a cell is a word."""
    readable, words = values[~np.isnan(values)], set(cells[np.isnan(values)].tolist())
    distinct = np.unique(readable)
    if len(readable) >= max(len(values) / 2, 1) or len(distinct) > max(_MANY_NUMBERS, len(values) / 5):
        return True
    is_measured = len(distinct) > _MANY_NUMBERS or np.count_nonzero(distinct % 1) >= _FEW_FRACTIONS
    has_only_marks = all(PLACEHOLDER.fullmatch(word) and (is_measured or not word.isalpha()) for word in words)
    return bool(len(readable) and (has_only_marks or (is_measured and len(words) == 1)))


def _text_column(name: str, cells: Any, missing: Any, kind: str | None = None) -> Column:
    tidied = {cell: tidy(cell) for cell in set(cells[~missing].tolist())}
    values = np.array([tidied.get(cell, "") for cell in cells.tolist()], dtype=object)
    if kind is None:
        is_date = sum(bool(DATE.fullmatch(cell)) for cell in tidied.values()) > len(tidied) / 2
        kind = "date" if is_date else "identifier" if len(tidied) > max((~missing).sum() / 2, 2) else "category"
    return Column(name, kind if tidied else "empty", values, missing)


def _outside(values: Any, fitted: NumberFormat) -> float:
    return float(np.nansum(np.abs(values - values.clip(fitted.low, fitted.high))))


def _decimal_mark(
    table: Table, name: str, missing: Any, found: dict[str, Any], evidence: set[str], fitted: NumberFormat | None
) -> str:
    """Choose between readings such as 1.234 and 1234: by the option, the file's other numbers, or the fitted column."""
    if "" in found or (len(found) == 1 and not table.options.decimal):
        return next(iter(found))
    if table.options.decimal:
        return table.options.decimal
    cells = table.cells[table.position[name]]
    differs = ~np.isclose(found["."], found[","], rtol=1e-12, atol=0, equal_nan=True)
    has_comma = (np.strings.find(cells[~missing][differs], ",") >= 0).any()
    is_point = not has_comma and (table.separator is None or (table.separator == "," and not evidence))
    record = np.flatnonzero(~missing)[differs.argmax()]
    where = f"'{cells[record]}' in {table.place(record)} of column '{name}'"
    if fitted and len(evidence) != 1 and (has_comma or table.separator) and (fitted.decimal == "," or not is_point):
        mark = min(".,", key=lambda mark: (_outside(found[mark], fitted), mark != fitted.decimal))
        if mark != ("." if is_point else fitted.decimal):
            value = found[mark][differs.argmax()]
            table.warnings.append(
                f"{where} is ambiguous, and was read as {value:g}, like the fitted values. --decimal settles it."
            )
        return mark
    if is_point:
        return "."
    if len(evidence) == 1:
        return next(iter(evidence))
    raise InputError(
        f"{table.source}: {where} is ambiguous: its mark may be a decimal or a thousands separator. "
        "Give --decimal . or --decimal ,"
    )


def _has_words(table: Table, strays: dict[str, Any], rows: Any) -> bool:
    """A row that has only marks for its numbers is an observation with missing values."""
    cells = (table.cells[table.position[name], row] for name, stray in strays.items() for row in rows[stray[rows]])
    return not all(map(PLACEHOLDER.fullmatch, cells))


def _refusal(table: Table, strays: dict[str, Any], n_numeric: int, required: Collection[str]) -> InputError:
    """For cells that are no numbers, in columns that are. The fix covers all such columns, if one option can."""
    name, stray = next(iter(strays.items()))
    at, others = stray.argmax(), f" (and {stray.sum() - 1} more)" if stray.sum() > 1 else ""
    cell = table.cells[table.position[name], at]
    problem = f"'{cell}' in {table.place(at)} of column '{name}' is not a finite number{others}."
    words = Counter(
        cell for name, stray in strays.items() for cell in table.cells[table.position[name]][stray].tolist()
    )
    marks = [word for word in words if PLACEHOLDER.fullmatch(word)]
    fixes = "Correct it, or mark it as missing with --na"
    fixes += "." if name in required else "; or give the column to --categorical or --drop."
    # A row of units has words in most columns of numbers, and a footnote has nothing else.
    in_each_row, lone = np.sum(list(strays.values()), axis=0), table.filled_cells() == 1
    rows = np.flatnonzero((in_each_row > max(n_numeric / 2, 1)) | ((in_each_row > 0) & lone & (len(table.names) > 2)))
    if at in rows and len(rows) < len(stray) / 2 and _has_words(table, strays, rows):
        return table.skipping(problem, rows)
    if marks:
        options = [part for word in marks for part in ([f"--na={word}"] if word.startswith("-") else ["--na", word])]
        return Fixable(f"{table.source}: {problem} {fixes}", *options)
    return InputError(f"{table.source}: {problem} {fixes}")


def _numbers(table: Table, name: str, values: Any, missing: Any, decimal: str | None) -> Column:
    for word, code in _codes(table).items():
        if (is_code := values == code).any():
            table.matched_na.add(word)
            missing, values = missing | is_code, np.where(is_code, np.nan, values)
    if missing.all():
        return Column(name, "number", values, missing)
    is_percent = np.strings.find(table.cells[table.position[name]][:_PROBED], "%") >= 0
    if is_percent.any():
        table.notes.append(f"{name}: percentages, read as fractions.")
        if bare := int((~is_percent & (np.abs(values[:_PROBED]) > 0)).sum()):
            table.warnings.append(f"column '{name}' has {counted(bare, 'value')} with no % sign among its percentages.")
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    return Column(name, "number", values, missing, NumberFormat(decimal, bool(is_percent.any()), low, high))


def read_columns(
    table: Table,
    names: list[str],
    numbers: Collection[str] = (),
    categories: Collection[str] = (),
    mixed_is_text: bool = False,
    formats: Mapping[str, NumberFormat] | None = None,
) -> list[Column]:
    """The named columns. Those in `numbers` and `categories` must be read as such; the rest show what they are.

    In `categories`, NA is a category. `formats` are those of a fitted model, and settle what the file leaves open.
    """
    table.refuse_misnamed(names)
    columns, numeric = {}, {}
    for name in names:
        cells = table.cells[table.position[name]].copy()  # contiguous, for the passes that follow
        is_factor = name in categories or (name in table.factors and name not in numbers)
        is_clean = not is_factor and plain_numbers(cells[:: len(cells) // 500 + 1], ".") is not None
        found = readings(cells) if is_clean else {}
        if found and not any(np.isnan(values).any() for values in found.values()):
            numeric[name] = np.zeros(len(cells), bool), found
            continue
        if table.separator is None and (unsaved := cells == UNSAVED_FORMULA).any():
            raise InputError(
                f"{table.source}: {table.place(unsaved.argmax())} of column '{name}' is a formula with no saved value. "
                "Open the workbook in a spreadsheet program and save it, which computes them."
            )
        if is_factor:
            columns[name] = _text_column(name, cells, _marked_missing(table, cells, True), "category")
            continue
        is_na = _equal(cells, MISSING)
        missing = _marked_missing(table, cells, False) | is_na
        found = readings(cells[~missing])
        values = next(iter(found.values()))
        if name in numbers or (
            _holds_numbers(cells[~missing], values) and not (mixed_is_text and np.isnan(values).any())
        ):
            numeric[name] = missing, found
            continue
        marked = _marked_missing(table, cells, True)
        columns[name] = _text_column(name, cells, marked | is_na)
        if table.options.na_category and columns[name].kind in ("category", "identifier"):
            columns[name] = _text_column(name, cells, marked)

    evidence = {mark for _, found in numeric.values() if len(found) == 1 for mark in found if mark}
    if "," in evidence and not table.options.decimal:
        table.notes.append("Commas in numbers were read as decimal marks.")
    strays, usual = {}, table.options.decimal or (next(iter(evidence)) if len(evidence) == 1 else None)
    for name, (missing, found) in numeric.items():
        mark, values = (
            _decimal_mark(table, name, missing, found, evidence, (formats or {}).get(name)),
            np.full(len(missing), np.nan),
        )
        present = table.cells[table.position[name]][~missing] if mark not in found else ()
        values[~missing] = found[mark] if mark in found else [parse_number(cell, mark) for cell in present]
        if (stray := ~np.isfinite(values) & ~missing).any():
            strays[name] = stray
            continue
        columns[name] = _numbers(table, name, values, missing, mark or usual)
        if columns[name].missing.all() and name not in numbers:
            columns[name] = Column(name, "empty", values, columns[name].missing)
    if strays:
        raise _refusal(table, strays, len(numeric), numbers)
    return [columns[name] for name in names]
