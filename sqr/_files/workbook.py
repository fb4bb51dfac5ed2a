"""Rows of text from an .xlsx workbook."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from .._output import Fixable, InputError
from .options import ReadOptions
from .text import Rows
from .words import UNSAVED_FORMULA

_NO_SAVED_VALUE = re.compile(rb"(?:</f>|<f [^>]*/>)\s*(?:<v\s*/>|<v></v>|</c>)")


def _text(value: Any) -> str:
    return "" if value is None else str(value).upper() if isinstance(value, bool) else str(value)


def _width(sheet: Any) -> int:
    """The most cells that one of its first rows with content has."""
    sheet.reset_dimensions()  # the stated ones are often wrong
    counts = (sum(value is not None for value in row) for row in sheet.values)
    return max(itertools.islice(filter(None, counts), 20), default=0)


def _sheet(book: Any, options: ReadOptions, notes: list[str]) -> Any:
    """The one that is asked for, or the only one with a table: notes have a single column."""
    widths = {sheet.title: width for sheet in book.worksheets if (width := _width(sheet))}
    if not widths:
        raise InputError("the file is empty.")
    tables = [title for title, width in widths.items() if width > 1 and book[title].sheet_state == "visible"]
    wanted = options.sheet or (options.usual_sheet if options.usual_sheet in tables else None)
    if wanted is None and len(candidates := tables or list(widths)) == 1:
        wanted = candidates[0]
        if len(widths) > 1:
            notes.append(f"Sheet '{wanted}' was read; --sheet chooses another.")
    if wanted not in widths:
        problem = "it has several sheets" if wanted is None else f"it has no sheet '{wanted}' with data"
        message = f"{problem}; choose one with --sheet: {', '.join(widths)}."
        raise InputError(message) if wanted else Fixable(message, "--sheet", (tables or list(widths))[0])
    return book[wanted]


def _marking_unsaved(values: Any, formulas: Any) -> Iterator[list[Any]]:
    """A program that writes formulas does not compute them. One that gave empty text has the type of text."""
    formulas.reset_dimensions()
    for row, twins in zip(values.rows, formulas.rows, strict=True):
        yield [
            UNSAVED_FORMULA if cell.value is None and cell.data_type == "n" and twin.data_type == "f" else cell.value
            for cell, twin in zip(row, twins, strict=True)
        ]


def workbook_rows(raw: bytes, options: ReadOptions, notes: list[str]) -> Rows:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        size = sum(member.file_size for member in archive.infolist()) / 1e6
        if size > options.max_mb:
            raise InputError(f"it unpacks to {size:.3g} MB, above the limit of {options.max_mb:g} MB; raise --max-mb.")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
            has_unsaved = any(map(_NO_SAVED_VALUE.search, sheets))
            formulas = openpyxl.load_workbook(io.BytesIO(raw), read_only=True) if has_unsaved else None
        sheet = _sheet(book, options, notes)
        rows = sheet.values if formulas is None else _marking_unsaved(sheet, formulas[sheet.title])
        for number, row in enumerate(rows, 1):
            yield number, [_text(value) for value in row]
    except InputError:
        raise
    except Exception as error:  # a broken archive can raise nearly anything
        raise InputError(
            f"it is not a readable .xlsx workbook ({type(error).__name__}); save it again, or as CSV."
        ) from None
