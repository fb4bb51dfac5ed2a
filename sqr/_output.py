"""What both commands need to talk to the user: a refusal, and files that are safe to write and to open."""

import math
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

DPI = 200  # of a PNG
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+\.?\d*(e[+-]?\d+)?")
_LEAST_PLAIN, _MOST_PLAIN = 1e-6, 1e12
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


class InputError(ValueError):
    """Bad input. The command line prints the message alone and exits with 2."""


class Fixable(InputError):
    """Bad input that these command-line words would most likely mend."""

    def __init__(self, message: str, *words: str) -> None:
        super().__init__(message)
        self.words = words


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + "s" * int(count != 1)


def in_one_format(rows: Sequence[Sequence[float]]) -> list[list[str]]:
    """Six significant digits, with an exponent for all or for none."""
    sizes = [abs(value) for row in rows for value in row if value]
    if all(_LEAST_PLAIN <= size < _MOST_PLAIN for size in sizes):
        return [[f"{value:.{max(5 - math.floor(math.log10(abs(value) or 1)), 0)}f}" for value in row] for row in rows]
    return [[f"{value:.5e}" for value in row] for row in rows]


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def one_line(text: object) -> str:
    return " ".join(_CONTROL.sub(" ", str(text)).split())


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot use {path} as the output folder ({error.strerror}); name another.") from None


def write_atomically(path: Path, content: str | bytes) -> None:
    """A reader sees the old file or the new one, never a part."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _inert(cell: Any) -> Any:
    """Spreadsheets run a cell that looks like a formula, unless it starts with an apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell


def csv_text(frame: "pd.DataFrame", float_format: str | None = None) -> str:
    frame = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biuf":
            frame.isetitem(position, frame.iloc[:, position].astype(object).map(_inert))
    return frame.rename(columns=_inert).to_csv(index=False, lineterminator="\n", float_format=float_format)


def aligned(rows: Sequence[Sequence[str]], left: int = 1) -> list[str]:
    """Lines of a plain-text table whose first `left` columns are flush left, and the rest flush right."""
    cells = [[_CONTROL.sub(" ", cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell.ljust(widths[at]) if at < left else cell.rjust(widths[at]) for at, cell in enumerate(row)
        ).rstrip()
        for row in cells
    ]


def figure_bytes(figure: "Figure", kind: str) -> bytes:
    """A PDF with embedded fonts and no date, so that reruns are identical, or a PNG."""
    import io

    import matplotlib

    buffer = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(buffer, format=kind, dpi=DPI, metadata={"CreationDate": None} if kind == "pdf" else None)
    return buffer.getvalue()
