"""Finding the table among the rows: its header, its label column and its cells."""

import itertools
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._output import Fixable, InputError
from .frames import factors, frame_rows, read_typed
from .header import Header, filled, find_header
from .options import ReadOptions
from .source import ZIP, Source, read_source
from .text import Rows, text_rows
from .words import closest, tidy
from .workbook import workbook_rows

_TEXT = np.dtypes.StringDType()
_SAMPLE_ROWS = 100
_MARKS_ONLY = re.compile(r"\D{0,9}")
_CHUNK_CELLS = 200_000
_FIRST_COLUMNS = 50


@dataclass
class Table:
    source: str
    names: list[str]
    cells: Any  # text, with a row for each of `names`
    labels: Any  # an unnamed first column, or None
    numbers: Any  # where each record is in the file
    separator: str | None  # None where the file knows its numbers
    options: ReadOptions
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    header_looks_like_data: bool = False
    short_names: dict[str, str] = field(default_factory=dict)
    factors: set[str] = field(default_factory=set)  # columns that the file calls categories
    # A column with no name, or a name already taken, gets one that says where it is, and is refused only if used.
    misnamed: dict[str, tuple[str, str]] = field(default_factory=dict)  # the name in the file, and the fault
    matched_na: set[str] = field(default_factory=set)

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.names)}

    def place(self, record: Any) -> str:
        return f"{'column' if self.options.transpose else 'row'} {self.numbers[record]}"

    def find(self, name: str, wanted_by: str) -> str:
        found = closest(name, self.position) or [self.short_names[short] for short in closest(name, self.short_names)]
        if len(found) == 1:
            return found[0]
        shown = ", ".join(f"'{other}'" for other in (found or self.names)[:12])
        shown += f" and {len(self.names) - 12} more" if not found and len(self.names) > 12 else ""
        message = f"{self.source} has no column '{name}' ({wanted_by}); it has {shown}."
        is_down_the_side = name in (self.cells[0] if self.labels is None else self.labels)
        if is_down_the_side and not self.options.transpose and not (self.header_looks_like_data and name.isdigit()):
            raise Fixable(f"{message} It is in the first column: is --transpose needed?", "--transpose")
        if self.header_looks_like_data:
            hint = "It seems to have no header: --header-row 0 names the columns 1, 2, 3 and so on."
            raise Fixable(f"{message} {hint}", "--header-row", "0")
        raise InputError(message)

    def refuse_misnamed(self, names: Collection[str]) -> None:
        if not (bad := [name for name in names if name in self.misnamed]):
            return
        message = f"{self.source}: {self.misnamed[bad[0]][1]}"
        if self.header_looks_like_data:
            raise Fixable(f"{message} It seems to have no header: give --header-row 0.", "--header-row", "0")
        raise Fixable(f"{message} Rename it, or --drop it, or give --header-row.", "--drop", *bad[:50])

    def require_unique(self, names: Collection[str]) -> None:
        for given, fault in self.misnamed.values():
            if given in names:
                raise InputError(f"{self.source}: {fault} Rename one.")

    def filled_cells(self) -> Any:
        """How many each record has, in the first columns: enough to tell a footnote from an observation."""
        return (self.cells[:_FIRST_COLUMNS] != "").sum(axis=0)

    def skipping(self, problem: str, records: Iterable[Any]) -> InputError:
        """A refusal of those records, with the option that leaves them out."""
        if self.options.transpose:
            return Fixable(f"{self.source}: {problem} Leave it out with --drop.", "--drop", *self.labels[list(records)])
        rows = _ranges([int(self.numbers[record]) for record in records])
        return Fixable(f"{self.source}: {problem} Leave it out with --skip-rows.", "--skip-rows", *rows)

    def keep(self, records: Any, option: str) -> None:
        if not records.any():
            raise InputError(f"{self.source}: {option} leaves no observation.")
        self.cells, self.numbers = self.cells[:, records], self.numbers[records]
        self.labels = None if self.labels is None else self.labels[records]

    def leave_out(self, labels: Iterable[str]) -> list[str]:
        """Of a transposed table: the file's columns with these names. Returns those that it had."""
        if not self.options.transpose:
            return []
        own = dict.fromkeys(self.labels.tolist())
        found = list(dict.fromkeys(name for label in labels for name in closest(label, own)))
        if found:
            self.keep(np.array([label not in found for label in self.labels.tolist()]), "--drop")
        return found


def _ranges(numbers: list[int]) -> list[str]:
    runs = (
        [number for _, number in run]
        for _, run in itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    )
    return [f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs]


def _cells(rows: Rows, width: int, options: ReadOptions) -> tuple[Any, Any]:
    """The text, `width` cells to a row, and the rows' numbers. Only a chunk at a time is Python strings."""
    chunks, numbers = [], []
    while chunk := list(itertools.islice(rows, _CHUNK_CELLS // width + 1)):
        for number, row in chunk:
            if len(row) > width and filled(row[width:]):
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


def _grid(rows: Rows, options: ReadOptions, is_typed: bool, notes: list[str]) -> tuple[Header, Any, Any]:
    """The header, the cells under it, and their rows' numbers."""
    rows = (
        item
        for item in rows
        if any(map(str.strip, item[1])) and not any(item[0] in skipped for skipped in options.skip_rows)
    )
    sample = list(itertools.islice(rows, _SAMPLE_ROWS + (options.header_row or 0)))
    if not sample:
        raise InputError("the file is empty.")
    header = (
        Header(list(map(tidy, sample[0][1])), 0, 1)
        if is_typed
        else find_header(sample, options.header_row, options.transpose)
    )
    if not (body := sample[header.end :]):
        raise InputError("it has a header but no rows of data.")
    first = sample[header.first][0]
    if header.end - header.first > 1:
        notes.append(f"Rows {first} to {sample[header.end - 1][0]} are the header.")
    elif header.first:
        what = "header" if header.end > header.first else "first of the data"
        notes.append(f"Row {first} is the {what}; what is above it was skipped.")
    cells, numbers = _cells(itertools.chain(body, rows), len(header.names) + 1, options)
    # One more cell in every row is R's way of writing row names. In only some rows it is a stray separator.
    if (extra := cells[:, -1] != "").any():
        if not all(len(filled(row)) > 1 for _, row in body) or extra.mean() < 0.9 or len(set(cells[:, 0])) < len(cells):
            raise InputError(_too_long(numbers[extra.argmax()]))
        return replace(header, names=["", *header.names]), cells, numbers
    return header, cells[:, :-1], numbers


def _rows(raw: bytes, options: ReadOptions, notes: list[str]) -> tuple[Rows, str | None, set[str] | None]:
    """With their separator, if they are text; and their factors, if the file knows its types."""
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old .xls workbook, or has a password; save it as .xlsx or CSV.")
    if raw.startswith(ZIP):
        return workbook_rows(raw, options, notes), None, None
    if (frame := read_typed(raw, options, notes)) is not None:
        return frame_rows(frame), None, set(map(tidy, factors(frame)))
    return *text_rows(raw, options, notes), None


def _named_apart(names: list[str], places: list[str]) -> dict[str, tuple[str, str]]:
    """Rename in place the columns that have no name of their own."""
    misnamed, first_place = {}, dict[str, str]()
    for at, (name, place) in enumerate(zip(list(names), places, strict=True)):
        if not name or first_place.setdefault(name, place) != place:
            names[at] = f"{name} ({place})".lstrip()
            fault = (
                f"duplicate name '{name}', in {first_place[name]} and {place}"
                if name
                else f"{place} has values but no name"
            )
            misnamed[names[at]] = name, f"{fault}."
    return misnamed


def _parse(source: Source, options: ReadOptions) -> Table:
    notes = list[str]()
    rows, separator, categories = _rows(source.raw, options, notes)
    header, cells, numbers = _grid(rows, options, categories is not None, notes)
    titles, labels = header.names, None
    used = [at for at, name in enumerate(titles) if name or (cells[:, at] != "").any()]
    if marks := [
        at for at in used if at in header.footnotes and all(map(_MARKS_ONLY.fullmatch, cells[:, at].tolist()))
    ]:
        notes.append("Unnamed columns of footnote marks were left out.")
        used = [at for at in used if at not in marks]
    if options.transpose:
        names, labels = [tidy(name) for name in cells[:, used[0]]], np.array(titles, _TEXT)[used[1:]]
        places, numbers, cells = ([f"row {number}" for number in numbers], np.array(used[1:]) + 1, cells[:, used[1:]])
    else:
        if titles[used[0]] in ("", "Unnamed: 0") and len(used) > 1:
            labels = cells[:, used.pop(0)]
            notes.append("The unnamed first column is a label, not a predictor.")
        names, places = [titles[at] for at in used], [f"column {at + 1}" for at in used]
        is_block = used[-1] - used[0] + 1 == len(used)
        cells = (cells[:, used[0] : used[-1] + 1] if is_block else cells[:, used]).T
    if not len(numbers):
        raise InputError("it has names but no data.")
    table = Table(source.name, names, cells, labels, numbers, separator, options, notes)
    table.misnamed, table.factors = _named_apart(names, places), categories or set()
    table.header_looks_like_data, table.short_names = header.looks_like_data, header.short_names
    return table


def parse_table(source: Source, options: ReadOptions) -> Table:
    try:
        return _parse(source, options)
    except InputError as error:
        error.args = (f"{source.name}: {error}",)
        raise


def read_table(path: str, options: ReadOptions) -> Table:
    """A path, or - for standard input."""
    return parse_table(read_source(path, options.max_mb), options)
