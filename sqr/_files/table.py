"""Finding the table among the rows: its header, its label column and its cells."""

import itertools
import re
import sys
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._output import InputError
from .numbers import is_number
from .options import ReadOptions
from .text import Rows, text_rows
from .workbook import workbook_rows

_TEXT = np.dtypes.StringDType()
_SAMPLE_ROWS = 100
_CHUNK_CELLS = 200_000
_INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff]")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)


def tidy(text: str) -> str:
    """Text as it looks: one kind of space, none at the ends, and accents composed."""
    return " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", text)).split())


def closest(name: str, names: Any) -> list[str]:
    """The name itself, or else those that differ from it only in letter case."""
    name = tidy(name)
    return [name] if name in names else [other for other in names if other.casefold() == name.casefold()]


@dataclass
class Table:
    source: str
    names: list[str]
    cells: Any  # text, with a row for each of `names`
    labels: Any  # an unnamed first column, or None
    numbers: Any  # where each record is in the file
    separator: str | None  # None for a workbook
    options: ReadOptions
    notes: list[str]

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.names)}

    def place(self, record: Any) -> str:
        return f"{'column' if self.options.transpose else 'row'} {self.numbers[record]}"

    def find(self, name: str, wanted_by: str) -> str:
        if len(found := closest(name, self.position)) == 1:
            return found[0]
        shown = ", ".join(f"'{other}'" for other in (found or self.names)[:12])
        shown += f" and {len(self.names) - 12} more" if not found and len(self.names) > 12 else ""
        down_the_side = name in (self.cells[0] if self.labels is None else self.labels)
        hint = " It is in the first column: is --transpose needed?" if down_the_side else ""
        raise InputError(f"{self.source} has no column '{name}' ({wanted_by}); it has {shown}.{hint}")


def _read_bytes(source: str, options: ReadOptions) -> bytes:
    limit = int(options.max_mb * 1e6)
    try:
        if source == "-" or not Path(source).is_file():  # a pipe has no size to look up
            with sys.stdin.buffer if source == "-" else Path(source).open("rb") as stream:
                raw = bytearray()
                while len(raw) <= limit and (block := stream.read(1 << 20)):
                    raw += block
            if len(raw) <= limit:
                return bytes(raw)
        elif Path(source).stat().st_size <= limit:
            return Path(source).read_bytes()
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.") from None
    raise InputError(f"it is larger than the limit of {options.max_mb:g} MB; raise --max-mb.")


def _filled(row: list[str]) -> list[int]:
    return [at for at, cell in enumerate(row) if cell.strip()]


def _header_position(sample: list[tuple[int, list[str]]], options: ReadOptions) -> int:
    """The first row that names every column; failing that, the first that is too full to be a title."""
    if options.header_row is not None:
        for position, (number, _) in enumerate(sample):
            if number == options.header_row:
                return position
        raise InputError(f"--header-row {options.header_row} is an empty row, or past the end.")
    filled = [_filled(row) for _, row in sample]
    counts = Counter(map(len, filled[len(filled) // 2 :]))
    width = max(counts, key=lambda count: (counts[count], count))
    wide_enough = []
    for position, ((_, row), used) in enumerate(zip(sample, filled, strict=True)):
        if len(used) > width / 2 or (width == 2 and used[0] > min(f[0] for f in filled)):
            wide_enough.append(position)
            numeric = np.mean([is_number(row[at]) for at in used[:50]])
            if numeric > 0.5 or (numeric == 0.5 and len(used) >= width):
                break  # the data have begun
            if len(used) >= width and not row[used[0]].startswith("#"):
                return position
    return wide_enough[-2] if len(wide_enough) > 1 and wide_enough[-1] < len(sample) - 1 else wide_enough[0]


def _cells(rows: Rows, width: int, options: ReadOptions) -> tuple[Any, Any]:
    """The text, `width` cells to a row, and the rows' numbers. Only a chunk at a time is Python strings."""
    chunks, numbers = [], []
    while chunk := list(itertools.islice(rows, _CHUNK_CELLS // width + 1)):
        for number, row in chunk:
            if len(row) > width and _filled(row[width:]):
                raise InputError(_too_long(number))
            row[width:] = [""] * (width - len(row))
            numbers.append(number)
        if len(numbers) * width > options.max_mb * 1e6:
            raise InputError(f"it has more cells than the limit of {options.max_mb:g} MB allows; raise --max-mb.")
        chunks.append(np.strings.strip(np.array([row for _, row in chunk], dtype=_TEXT)))
    cells, end = np.empty((len(numbers), width), _TEXT), len(numbers)
    while chunks:  # each is freed as it is copied
        part = chunks.pop()
        cells[end - len(part) : end], end = part, end - len(part)
    return cells, np.array(numbers)


def _too_long(number: int) -> str:
    return (
        f"row {number} has more cells than the header. Put quotes around a value that holds the separator, "
        "or give --sep or --header-row."
    )


def _grid(rows: Rows, options: ReadOptions, notes: list[str]) -> tuple[list[str], Any, Any]:
    """The header, the cells under it, and their rows' numbers."""
    rows = (item for item in rows if any(map(str.strip, item[1])))
    sample = list(itertools.islice(rows, _SAMPLE_ROWS + (options.header_row or 0)))
    if not sample:
        raise InputError("the file is empty.")
    position = _header_position(sample, options)
    (number, header), body = sample[position], sample[position + 1 :]
    header = [tidy(name) for name in header]
    if not options.transpose and options.header_row is None and header[0] and all(is_number(n) for n in header if n):
        raise InputError(
            f"row {number} holds numbers, not names. Add a header, or give --header-row {number} if it is one."
        )
    if not body:
        raise InputError("it has a header but no rows of data.")
    if position:
        notes.append(f"Row {number} is the header; what is above it was skipped.")
    cells, numbers = _cells(itertools.chain(body, rows), len(header) + 1, options)
    # One more cell in every row is R's way of writing row names. In only some rows it is a stray separator.
    if (extra := cells[:, -1] != "").any():
        if (
            not all(len(_filled(row)) > 1 for _, row in body)
            or extra.mean() < 0.9
            or len(set(cells[:, 0])) < len(cells)
        ):
            raise InputError(_too_long(numbers[extra.argmax()]))
        return ["", *header], cells, numbers
    return header, cells[:, :-1], numbers


def _parse(source: str, options: ReadOptions) -> Table:
    raw, notes, separator = _read_bytes(source, options), list[str](), None
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old .xls workbook, or has a password; save it as .xlsx or CSV.")
    if raw.startswith(b"PK\x03\x04"):
        rows = workbook_rows(raw, options, notes)
    else:
        rows, separator = text_rows(raw, options, notes)
    header, cells, numbers = _grid(rows, options, notes)
    used = [at for at, name in enumerate(header) if name or (cells[:, at] != "").any()]
    labels = None
    if options.transpose:
        names, labels = [tidy(name) for name in cells[:, used[0]]], np.array(header, _TEXT)[used[1:]]
        places, numbers, cells = ([f"row {number}" for number in numbers], np.array(used[1:]) + 1, cells[:, used[1:]])
    else:
        if header[used[0]] in ("", "Unnamed: 0") and len(used) > 1:
            labels = cells[:, used.pop(0)]
            notes.append("The unnamed first column is a label, not a predictor.")
        names, places = [header[at] for at in used], [f"column {at + 1}" for at in used]
        is_block = used[-1] - used[0] + 1 == len(used)
        cells = (cells[:, used[0] : used[-1] + 1] if is_block else cells[:, used]).T
    if "" in names:
        raise InputError(f"{places[names.index('')]} has values but no name. Name it, or give --header-row.")
    for name, count in Counter(names).items():
        if count > 1:
            where = " and ".join(place for place, other in zip(places, names, strict=True) if other == name)
            raise InputError(f"duplicate name '{name}', in {where}; rename one.")
    if not len(numbers):
        raise InputError("it has names but no data.")
    return Table(source, names, cells, labels, numbers, separator, options, notes)


def refuse_totals(table: Table) -> None:
    """A last row of totals would pass for an observation."""
    for column in ([] if table.labels is None else [table.labels]) + list(table.cells[:3]):
        if _TOTAL.fullmatch(column[-1]) and (column == column[-1]).sum() == 1:
            raise InputError(f"{table.source}: {table.place(-1)} is '{column[-1]}', not an observation; remove it.")


def read_table(source: str, options: ReadOptions) -> Table:
    """`source` is a path, or - for standard input."""
    shown = "standard input" if source == "-" else source
    try:
        table = _parse(source, options)
    except InputError as error:
        raise InputError(f"{shown}: {error}") from None
    table.source = shown
    return table
