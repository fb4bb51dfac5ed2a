"""Rows of text from a delimited file, in any encoding."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import charset_normalizer

from .._output import InputError
from .options import ReadOptions

Rows = Iterator[tuple[int, list[str]]]  # each with its number in the file, from 1
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = "\t;|,"  # the comma last, since it may be a decimal mark
_SAMPLE_ROWS = 100


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        return raw.isascii() or bool(raw.decode(encoding))
    except UnicodeDecodeError:
        return False


def _encoding(raw: bytes, notes: list[str]) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:4000:2].count(0), raw[1:4000:2].count(0)
    if max(even, odd) > len(raw[:4000]) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x00-\x08]", raw[:4000])) > 2:
        raise InputError("it is not a text table or an .xlsx workbook. Unpack it, or save it as CSV.")
    if _decodes(raw, "utf-8"):
        return "utf-8"
    text = raw.decode("utf-8", "replace")
    if text.count("\ufffd") <= len(re.findall("[^\x00-\x7f\ufffd]", text)):
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"line {line} has a byte that is not UTF-8, though the rest is. Mend it, or give --encoding.")
    # Western text has its accents one or two at a time, and is too short a sample for a detector to tell.
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{3}", raw) or not _decodes(raw, encoding):
        words = itertools.islice(re.finditer(rb"[A-Za-z ]{0,30}(?:[\x80-\xff][@-~ ]{0,30})+", raw), 2000)
        guess = charset_normalizer.from_bytes(b" ".join(word[0] for word in words)).best()
        if guess is None:
            raise InputError("it is not UTF-8, and its encoding cannot be told. Name it, as in --encoding cp1250.")
        encoding = guess.encoding
    notes.append(f"The file is not UTF-8; it was read as {encoding}. If names look wrong, give --encoding.")
    return encoding


def _lines(raw: bytes, encoding: str) -> Iterator[str]:
    for line in io.TextIOWrapper(io.BytesIO(raw), encoding, newline=None):
        yield line.lstrip("\ufeff").rstrip("\x1a\x00").replace("\x00", "\ufffd")  # keeps damage visible


def _split(lines: Iterator[str], separator: str, strict: bool) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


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
    if regular_lines(best) > filled / 2 or regular_lines(" ") <= max(filled / 2, regular_lines(best)):
        return best if regular_lines(best) else ","
    return " "


def text_rows(raw: bytes, options: ReadOptions, notes: list[str]) -> tuple[Rows, str]:
    """The rows, and their separator."""
    encoding = options.encoding or _encoding(raw, notes)
    try:
        if not raw.isascii() or options.encoding:
            raw.decode(encoding)
        sample = list(itertools.islice(_lines(raw, encoding), _SAMPLE_ROWS))
    except LookupError:
        raise InputError(f"--encoding {encoding} is unknown; examples are utf-8, cp1252 and cp1251.") from None
    except UnicodeError:
        raise InputError(f"it is not valid {encoding}; name its encoding with --encoding.") from None
    separator = options.sep or _separator(sample)

    def rows() -> Rows:
        number = 0
        try:
            for number, row in enumerate(_split(_lines(raw, encoding), separator, True), 1):
                yield number, row
        except csv.Error as error:
            raise InputError(f"row {number + 1} has a quotation mark out of place ({error}); mend it.") from None

    return rows(), separator
