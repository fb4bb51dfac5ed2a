"""Rows of text from an .xlsx workbook."""

import io
import warnings
import zipfile
from typing import Any

from .._output import InputError
from .options import ReadOptions
from .text import Rows


def _text(value: Any) -> str:
    return "" if value is None else str(value).upper() if isinstance(value, bool) else str(value)


def _sheet(book: Any, wanted: str | None) -> Any:
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # the stated ones are often wrong
    filled = {s.title: s for s in book.worksheets if any(any(v is not None for v in row) for row in s.values)}
    visible = [title for title, sheet in filled.items() if sheet.sheet_state == "visible"]
    if not filled:
        raise InputError("the file is empty.")
    if wanted is None and len(visible) == 1:
        return filled[visible[0]]
    if wanted not in filled:
        problem = "it has several sheets" if wanted is None else f"it has no sheet '{wanted}' with data"
        raise InputError(f"{problem}; choose one with --sheet: {', '.join(filled)}.")
    return filled[wanted]


def workbook_rows(raw: bytes, options: ReadOptions) -> Rows:
    import openpyxl

    try:
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(raw)).infolist()) / 1e6
        if size > options.max_mb:
            raise InputError(f"it unpacks to {size:.3g} MB, above the limit of {options.max_mb:g} MB; raise --max-mb.")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        for number, row in enumerate(_sheet(book, options.sheet).values, 1):
            yield number, [_text(value) for value in row]
    except InputError:
        raise
    except Exception as error:  # a broken archive can raise nearly anything
        raise InputError(
            f"it is not a readable .xlsx workbook ({type(error).__name__}); save it again, or as CSV."
        ) from None
