"""From a table's columns to a matrix, with an account of what was done to each."""

import dataclasses
from argparse import Namespace
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._files import Column, ReadOptions, Table, read_columns, read_table
from .._files.table import closest, refuse_totals
from .._output import InputError

_LEFT_OUT = {"identifier": "text that identifies rows, so a label", "date": "dates", "empty": "no values"}


@dataclass(frozen=True)
class Term:
    """A column of numbers, or the indicator of one level of a column of categories."""

    column: str
    level: str | None = None

    @property
    def name(self) -> str:
        if self.level is not None:
            return f"{self.column}={self.level}"
        return "intercept (column)" if self.column == "intercept" else self.column

    def values(self, column: Column) -> Any:
        return column.values if self.level is None else column.values == self.level


@dataclass(frozen=True)
class Training:
    X: Any
    y: Any
    weights: Any
    target: str
    terms: list[Term]
    unpenalised: list[bool]
    levels: dict[str, list[str]]  # the first of each is the baseline
    label: str | None
    notes: list[str]


def open_table(arguments: Namespace) -> Table:
    given = {field.name: getattr(arguments, field.name) for field in dataclasses.fields(ReadOptions)}
    return read_table(
        arguments.file, ReadOptions(**{name: value for name, value in given.items() if value is not None})
    )


def incomplete_rows(table: Table, columns: list[Column], allowed: bool, fix: str) -> Any:
    gaps = [column for column in columns if column.missing.any()]
    rows = np.zeros(len(table.numbers), bool)
    for column in gaps:
        rows |= column.missing
    if gaps and not allowed:
        counts = ", ".join(f"{column.name}: {column.missing.sum()}" for column in gaps[:20])
        counts += f" and {len(gaps) - 20} more columns" if len(gaps) > 20 else ""
        raise InputError(f"{table.source} has missing values ({counts}), first in {table.place(rows.argmax())}. {fix}")
    return rows


def _named(table: Table, words: list[str], option: str) -> set[str]:
    """A word is a column's name, or else several with commas between."""
    names = [name for word in words for name in ([word] if closest(word, table.position) else word.split(","))]
    return {table.find(name, option) for name in names}


def _levels(column: Column, notes: list[str]) -> list[str]:
    counts = Counter(column.values)
    baseline = min(counts, key=lambda level: (-counts[level], level))
    notes.append(f"{column.name}: text, made into {len(counts) - 1} indicator(s); the baseline is '{baseline}'.")
    for spellings in ([level for level in counts if level.casefold() == twice] for twice in _repeated(counts)):
        notes.append(f"{column.name}: {' and '.join(map(repr, spellings))} differ only in case, and are kept apart.")
    return [baseline, *sorted(counts.keys() - {baseline})]


def _repeated(levels: Any) -> list[str]:
    return [level for level, count in Counter(map(str.casefold, levels)).items() if count > 1]


def training_data(arguments: Namespace) -> Training:
    table = open_table(arguments)
    refuse_totals(table)
    roles = {
        "--target": {target := table.find(arguments.target, "--target")},
        "--weights": {table.find(arguments.weights, "--weights")} if arguments.weights else set(),
        "--drop": _named(table, arguments.drop, "--drop"),
        "--keep": _named(table, arguments.keep, "--keep"),
        "--categorical": _named(table, arguments.categorical, "--categorical"),
    }
    for first, option in enumerate(list(roles)[:3], 1):
        for other in list(roles)[first:]:
            if both := roles[option] & roles[other]:
                raise InputError(f"Column '{min(both)}' is given to both {option} and {other}; choose one.")
    special, notes = roles["--target"] | roles["--weights"], table.notes
    columns = read_columns(table, [n for n in table.names if n not in roles["--drop"]], special, roles["--categorical"])
    for column in columns:
        if column.kind in _LEFT_OUT:
            if column.name in roles["--keep"]:
                raise InputError(
                    f"Column '{column.name}' holds {_LEFT_OUT[column.kind]}; to --keep it, add --categorical."
                )
            notes.append(f"{column.name}: {_LEFT_OUT[column.kind]}; not a predictor.")
    label = next((column.name for column in columns if column.kind == "identifier"), None)
    columns = [column for column in columns if column.kind not in _LEFT_OUT]

    dropped = incomplete_rows(table, columns, arguments.drop_missing, "Fill them in, or give --drop-missing or --drop.")
    if dropped.any():
        notes.append(f"Dropped {dropped.sum()} of {len(dropped)} rows, for missing values.")
        columns = [dataclasses.replace(column, values=column.values[~dropped]) for column in columns]
    by_name = {column.name: column for column in columns}
    weights = next((by_name[name].values for name in roles["--weights"]), None)
    if weights is not None and weights.min(initial=0) < 0:
        place = table.place(np.flatnonzero(~dropped)[weights.argmin()])
        raise InputError(f"{table.source}: the weight in {place} is negative; weights must be 0 or more.")
    if (n := int((~dropped).sum() if weights is None else np.count_nonzero(weights))) < 5:
        raise InputError(f"{table.source} has {n} usable rows; cross-validation needs at least 5.")

    levels = {column.name: _levels(column, notes) for column in columns if column.kind == "category"}
    terms = [
        Term(column.name, level)
        for column in columns
        if column.name not in special
        for level in (levels[column.name][1:] if column.name in levels else [None])
    ]
    if not terms:
        raise InputError(f"{table.source} has no column to predict '{target}' from.")
    if len(terms) * n > table.options.max_mb * 1e6:
        raise InputError(
            "The indicators would make more cells than --max-mb allows; raise it, or --drop a text column."
        )
    X = np.empty((int((~dropped).sum()), len(terms)), order="F")
    for j, term in enumerate(terms):
        X[:, j] = term.values(by_name[term.column])
    unpenalised = [term.column in roles["--keep"] for term in terms]
    return Training(X, by_name[target].values, weights, target, terms, unpenalised, levels, label, notes)
