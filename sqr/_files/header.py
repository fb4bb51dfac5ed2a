"""Finding the names among a file's first rows."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from .._output import Fixable, InputError
from .numbers import either_number, is_number
from .words import MISSING, tidy

Sample = list[tuple[int, list[str]]]
_FOOTNOTE_MARKS = re.compile(r"([a-z]|[*†‡]+)(, ?[a-z])*")
_MOST_HEADER_ROWS = 4
_PROBED = 50  # cells of a row that show whether it holds numbers


@dataclass(frozen=True)
class Header:
    names: list[str]
    first: int  # its position in the sample
    end: int  # the position of the first row of data
    looks_like_data: bool = False
    short_names: dict[str, str] = field(default_factory=dict)  # under a merged cell, with their whole names
    footnotes: frozenset[int] = frozenset()  # columns that hold only marks


def filled(row: list[str]) -> list[int]:
    return [at for at, cell in enumerate(row) if cell.strip()]


def _numeric_share(row: list[str]) -> float:
    return float(np.mean([is_number(row[at]) for at in filled(row)[:_PROBED]]))


def _usual_width(sample: Sample) -> int:
    counts = Counter(len(filled(row)) for _, row in sample[len(sample) // 2 :])
    if len(counts) > 1:
        del counts[1]  # notes under the table
    return max(counts, key=lambda count: (counts[count], count))


def _position(sample: Sample) -> int:
    """The first row that names every column; failing that, the last before the data that is too full to be a title."""
    width, leftmost, wide_enough = _usual_width(sample), min(filled(row)[0] for _, row in sample), []
    for position, (_, row) in enumerate(sample):
        used = filled(row)
        if len(used) > width / 2 or (width == 2 and used[0] > leftmost):
            wide_enough.append(position)
            numeric = _numeric_share(row)
            if numeric > 0.5 or (numeric == 0.5 and len(used) >= width):
                break  # the data have begun
            if len(used) >= width and not row[used[0]].startswith("#"):
                return position
    return wide_enough[-2] if len(wide_enough) > 1 and wide_enough[-1] < len(sample) - 1 else wide_enough[0]


def _cell(row: list[str], at: int) -> str:
    return tidy(row[at]) if at < len(row) else ""


def _column(body: Sample, at: int) -> list[str]:
    return [cell for _, row in body if (cell := _cell(row, at))]


def _numeric_columns(body: Sample) -> list[int]:
    columns = ((at, _column(body[-20:], at)) for at in range(min(max(len(row) for _, row in body), 4 * _PROBED)))
    return [at for at, cells in columns if cells and sum(map(is_number, cells)) > len(cells) / 2]


def _in_several_rows(sample: Sample, position: int) -> Header | None:
    """Merged cells leave gaps: beside a name that spans columns, and under one that spans rows."""
    numeric, width = _numeric_columns(sample[position + 1 :]), max(len(row) for _, row in sample)

    def is_heading(at: int) -> bool:
        row = sample[at][1]
        if len(filled(row)) < 2 and (at < position or filled(row)[0] == 0):  # a title, or a section's heading
            return at == position - 1 and filled(row)[0] in numeric[:-1] and filled(row)[0] > 0
        lacks_label = (
            0 not in numeric and not _cell(row, 0) and all(_cell(other, 0) for _, other in sample[at + 1 : at + 20])
        )
        return lacks_label or not any(is_number(_cell(row, column)) for column in numeric)

    first, end = position, position + 1
    while (
        first
        and sample[first - 1][0] == sample[first][0] - 1
        and end - first < _MOST_HEADER_ROWS
        and is_heading(first - 1)
    ):
        first -= 1
    while end < len(sample) - 1 and end - first < _MOST_HEADER_ROWS and is_heading(end):
        end += 1
    if end - first < 2 or not numeric:
        return None
    top, *lower = ([_cell(row, at) for at in range(width)] for _, row in sample[first:end])
    bodies = [_column(sample[end:], at) for at in range(width)]
    is_mark = [
        not top[at] and len(cells) < len(sample) / 2 and all(map(_FOOTNOTE_MARKS.fullmatch, cells))
        for at, cells in enumerate(bodies)
    ]
    kept = [at for at in range(width) if not is_mark[at] or (not bodies[at] and len(lower[0][at]) > 1)]
    names, short_names = [""] * width, {}
    for at in kept:
        own = " ".join(row[at] for row in lower if row[at])
        owner = next((left for left in reversed(kept) if left <= at and top[left]), None)
        following = next((right for right in kept if right > at), None)
        spans = (
            owner != at
            or top.count(top[at]) > 1
            or (following is not None and not top[following] and bool(lower[0][following]))
        )
        names[at] = f"{top[owner]} {own}" if owner is not None and own and spans else top[at] or own
        short_names[own] = "" if own in short_names else names[at]
    footnotes = frozenset(at for at in range(width) if at not in kept)
    return Header(names, first, end, False, {own: name for own, name in short_names.items() if own and name}, footnotes)


def _numbered(sample: Sample) -> Header:
    """With no names, the data begin at the first row that is too full to be a title or a comment."""
    width = _usual_width(sample)
    is_data = (len(filled(row)) > width / 2 and not row[0].startswith("#") for _, row in sample)
    first = next((position for position, found in enumerate(is_data) if found), 0)
    return Header([str(at + 1) for at in range(max(filled(row)[-1] + 1 for _, row in sample[first:]))], first, first)


def _is_like_the_rows_under(row: list[str], body: Sample, numeric: list[int]) -> bool:
    """Years and wavelengths are names too, but they are in order, or unlike the values under them."""
    own, is_near = np.array([either_number(_cell(row, at)) for at in numeric]), []
    for at, number in zip(numeric, own, strict=True):
        low, high = np.nanquantile(list(map(either_number, _column(body, at))), [0, 1])
        is_near.append(2 * low - high <= number <= 2 * high - low)
    steps = np.diff(own)
    is_sequence = ((steps > 0).all() or (steps < 0).all()) and not (own % 1).any()
    return bool(np.mean(is_near) > 0.5 and not is_sequence)


def _has_gaps(sample: Sample, position: int) -> bool:
    """Does this row alone leave a column with no name of its own?"""
    row, above = sample[position][1], sample[max(position - 1, 0)][1]
    names = [tidy(row[at]) for at in filled(row)]
    width = min(max(len(other) for _, other in sample[position:][:5]), _PROBED)
    is_unnamed = any(not _cell(row, at) and _column(sample[position + 1 :], at) for at in range(1, width))
    is_under_a_name = not _cell(row, 0) and bool(_cell(above, 0)) and len(filled(above)) > max(len(names) / 2, 2)
    return is_unnamed or len(set(names)) < len(names) or is_under_a_name


def find_header(sample: Sample, header_row: int | None, transpose: bool) -> Header:
    if header_row == 0:
        return _numbered(sample)
    if header_row is not None:
        for position, (number, row) in enumerate(sample):
            if number == header_row:
                return Header(list(map(tidy, row)), position, position + 1)
        raise InputError(f"--header-row {header_row} is an empty row, or past the end.")
    position = _position(sample)
    (number, row), body = sample[position], sample[position + 1 :]
    header = Header(list(map(tidy, row)), position, position + 1)
    if transpose or not body:
        return header
    numeric = _numeric_columns(body)
    cells = [cell for at in numeric if (cell := _cell(row, at)) and cell not in MISSING and re.search(r"\w", cell)]
    looks_like_data = bool(cells) and all(map(is_number, cells))
    has_no_word = header.names[0] and all(is_number(name) for name in header.names if name)
    if has_no_word or (looks_like_data and _is_like_the_rows_under(row, body, numeric)):
        fixes = f"With no header, --header-row 0 names the columns 1, 2, 3; if it is one, give --header-row {number}."
        raise Fixable(f"row {number} holds numbers, not names. {fixes}", "--header-row", "0")
    if looks_like_data:
        return replace(header, looks_like_data=True)
    return (_in_several_rows(sample, position) if _has_gaps(sample, position) else None) or header
