"""A column of categories: its levels in fitting, and matching a new file's to them."""

import dataclasses
import re
from collections import Counter, defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np

from .._files import Column, Table
from .._files.numbers import either_number, parse_number
from .._files.words import MISSING, closest
from .._output import InputError, counted

_RARE = 0.2  # of another spelling's count


def levels_of(column: Column, table: Table) -> list[str]:
    """The commonest, which is the baseline, and then the others in order."""
    counts = Counter(column.values)
    baseline = min(counts, key=lambda level: (-counts[level], level))
    made = counted(len(counts) - 1, "indicator")
    table.notes.append(f"{column.name}: text, made into {made}; the baseline is '{baseline}'.")
    by_case, by_letters = defaultdict(list), defaultdict(list)
    for level, _ in counts.most_common():
        by_case[level.casefold()].append(level)
        by_letters[re.sub(r"[\W_]", "", level.casefold())].append(level)
    for spellings in (spellings for spellings in by_case.values() if spellings[1:]):
        table.notes.append(
            f"{column.name}: {' and '.join(map(repr, spellings))} differ only in case, and are kept apart."
        )
    for common, *others in (
        spellings for letters, spellings in by_letters.items() if letters and not letters.isdigit()
    ):
        for rare in others:
            if counts[rare] <= _RARE * counts[common] and rare.casefold() != common.casefold():
                table.warnings.append(
                    f"in column '{column.name}', '{rare}' ({counted(counts[rare], 'row')}) differs from '{common}' "
                    f"({counts[common]}) only by punctuation. They are kept apart; if they are one, correct the file."
                )
    return [baseline, *sorted(counts.keys() - {baseline})]


def _matches(value: str, levels: Collection[str]) -> list[str]:
    """By spelling, or else by value: a program that saves a code again may write 1.0 for 1, or 20 for 020."""
    if found := closest(value, levels):
        return found
    number = either_number(value)
    return [level for level in levels if parse_number(level, ".") == number]


def as_fitted(column: Column, levels: list[str]) -> tuple[Column, Any]:
    """With each category spelt as it was in fitting; and the rows whose category was not seen there."""
    known, spelling = dict.fromkeys(levels), {"": ""}
    for value in dict.fromkeys(column.values[~column.missing]):
        found = _matches(value, known) if value in known or value not in MISSING else [""]
        spelling[value] = found[0] if len(found) == 1 else value
    values = np.array([spelling.get(value, "") for value in column.values], dtype=object)
    missing = column.missing | (values == "")
    unseen = ~missing & np.array([value not in known for value in values])
    return dataclasses.replace(column, values=values, missing=missing), unseen


def unseen_category(table: Table, column: Column, rows: Any, levels: list[str]) -> str:
    at = rows.argmax()
    return (
        f"category '{column.values[at]}' in {table.place(at)} of column '{column.name}' was not seen in fitting, "
        f"which had {', '.join(map(repr, levels[:12]))}."
    )


def refuse_unseen(table: Table, column: Column, rows: Any, levels: list[str]) -> None:
    if rows.any():
        problem = unseen_category(table, column, rows, levels)
        raise InputError(f"{table.source}: {problem} Correct it, or mark it as missing with --na.")
