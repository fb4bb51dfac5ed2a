"""Rows of text from an .xlsx workbook."""

import io
import itertools
import warnings
import zipfile
from typing import Any

from .._output import InputError
from .options import ReadOptions
from .text import Rows


def _text(value: Any) -> str:
    return "" if value is None else str(value).upper() if isinstance(value, bool) else str(value)


def _width(sheet: Any) -> int:
    """The most cells that one of its first rows with content has."""
    sheet.reset_dimensions()  # the stated ones are often wrong
    counts = (sum(value is not None for value in row) for row in sheet.values)
    return max(itertools.islice(filter(None, counts), 20), default=0)


def _sheet(book: Any, wanted: str | None, notes: list[str]) -> Any:
    """The one that is asked for, or the only one with a table: notes have a single column."""
    widths = {sheet.title: width for sheet in book.worksheets if (width := _width(sheet))}
    if not widths:
        raise InputError("the file is empty.")
    tables = [title for title, width in widths.items() if width > 1 and book[title].sheet_state == "visible"]
    if wanted is None and len(candidates := tables or list(widths)) == 1:
        wanted = candidates[0]
        if len(widths) > 1:
            notes.append(f"Sheet '{wanted}' was read; --sheet chooses another.")
    if wanted not in widths:
        problem = "it has several sheets" if wanted is None else f"it has no sheet '{wanted}' with data"
        raise InputError(f"{problem}; choose one with --sheet: {', '.join(widths)}.")
    return book[wanted]


def workbook_rows(raw: bytes, options: ReadOptions, notes: list[str]) -> Rows:
    import openpyxl

    try:
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(raw)).infolist()) / 1e6
        if size > options.max_mb:
            raise InputError(f"it unpacks to {size:.3g} MB, above the limit of {options.max_mb:g} MB; raise --max-mb.")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        for number, row in enumerate(_sheet(book, options.sheet, notes).values, 1):
            yield number, [_text(value) for value in row]
    except InputError:
        raise
    except Exception as error:  # a broken archive can raise nearly anything
        raise InputError(
            f"it is not a readable .xlsx workbook ({type(error).__name__}); save it again, or as CSV."
        ) from None
