"""Rows of text from a delimited file, in any encoding."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from .._output import InputError
from .encoding import detect_encoding
from .numbers import is_number
from .options import ReadOptions

Rows = Iterator[tuple[int, list[str]]]  # each with its number in the file, from 1
_GEO_TABLE = re.compile(r'"?!\w+_table_(begin|end)\b')
_QUOTED_OR_TAB = re.compile(r'("[^"]*")|\t')
_SEPARATORS = "\t;|,"  # the comma last, since it may be a decimal mark
_SAMPLE_ROWS = 100


def _lines(raw: bytes, encoding: str) -> Iterator[str]:
    for line in io.TextIOWrapper(io.BytesIO(raw), encoding, newline=None):
        yield line.lstrip("\ufeff").rstrip("\x1a\x00").replace("\x00", "\ufffd")  # keeps damage visible


def _without_comments(lines: Iterator[str], is_geo: bool, header_row: int | None) -> Iterator[str]:
    """Comments become empty lines, which keeps the others' numbers. The last one above the data may be the header."""
    if is_geo:
        is_inside = False
        for line in lines:
            mark = _GEO_TABLE.match(line)
            yield line if is_inside and not mark else "\n"
            if mark and not (is_inside := mark[1] == "begin"):
                return
        return
    held = next(lines, "")
    for number, line in enumerate(lines, 1):
        is_comment = held.startswith(("#", "!")) and line.startswith(("#", "!")) and not re.match(r"#\w*\d", line)
        yield "\n" if is_comment and number != header_row else held
        held = line
        if not is_comment:
            break
    yield held
    yield from lines


def _split(lines: Iterator[str], separator: str, strict: bool) -> Iterator[list[str]]:
    if separator == " ":
        lines = (_QUOTED_OR_TAB.sub(lambda match: match[1] or " ", line).strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _has_spaced_numbers(line: str) -> bool:
    """Is there a cell between tabs that is several numbers?"""
    cells = (cell for cell in line.split("\t")[:50] if not is_number(cell) and not cell.startswith('"'))
    return any(sum(map(is_number, cell.split())) > 1 for cell in cells)


def _separator(sample: list[str]) -> str:
    """The one that cuts the most lines into the same number of cells."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', sample[0] if sample else "", re.IGNORECASE):
        return declared[1]

    def regular_lines(separator: str) -> int:
        try:
            widths = Counter(len(row) for row in _split(iter(sample), separator, False) if len(row) > 1)
        except csv.Error:
            return 0
        # A header may be one cell short (R's row names), or rows may end in a separator.
        return max(
            (count + min(widths[width - 1] + widths[width + 1], 1) for width, count in widths.items()), default=0
        )

    filled = sum(bool(line.strip()) for line in sample)
    best = max(_SEPARATORS, key=regular_lines)
    if (
        best == "\t"
        and regular_lines(" ") >= regular_lines(best)
        and sum(map(_has_spaced_numbers, sample)) > filled / 2
    ):
        return " "
    if regular_lines(best) > filled / 2 or regular_lines(" ") <= max(filled / 2, regular_lines(best)):
        return best if regular_lines(best) else ","
    return " "


def text_rows(raw: bytes, options: ReadOptions, notes: list[str]) -> tuple[Rows, str]:
    """The rows, and their separator."""
    encoding = options.encoding or detect_encoding(raw, notes)
    is_geo = raw.lstrip(b'\xef\xbb\xbf"')[:1] in (b"^", b"!", b"#") and b"_table_begin" in raw

    def lines() -> Iterator[str]:
        return _without_comments(_lines(raw, encoding), is_geo, options.header_row)

    try:
        if not raw.isascii() or options.encoding:
            raw.decode(encoding)
        sample = list(itertools.islice(filter(str.strip, lines()), _SAMPLE_ROWS))
    except LookupError:
        raise InputError(f"--encoding {encoding} is unknown; examples are utf-8, cp1252 and cp1251.") from None
    except UnicodeError:
        raise InputError(f"it is not valid {encoding}; name its encoding with --encoding.") from None
    separator = options.sep or _separator(sample)

    def rows() -> Rows:
        number = 0
        try:
            for number, row in enumerate(_split(lines(), separator, True), 1):
                yield number, row
        except csv.Error as error:
            raise InputError(f"row {number + 1} has a quotation mark out of place ({error}); mend it.") from None

    return rows(), separator
