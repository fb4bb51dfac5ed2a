"""From a table's columns to a matrix, with an account of what was done to each."""

import dataclasses
from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._files import Column, NumberFormat, ReadOptions, Source, Table, parse_table, read_columns, strays
from .._files.words import closest, tidy
from .._output import Fixable, InputError, counted
from .advice import read_with_advice
from .categories import levels_of
from .missing import LEAST_ROWS, MISSING_LEVEL, filled, filling, rows_to_drop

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
class Reading:
    """What prediction should know of how the training file was read."""

    na: tuple[str, ...] = ()
    sheet: str | None = None
    has_header: bool = True
    transpose: bool = False
    annotations: tuple[str, ...] = ()  # columns left out of a transposed file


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
    warnings: list[str]
    numbers: dict[str, NumberFormat]
    fillings: dict[str, float | str]
    dropped_levels: dict[str, list[str]]
    reading: Reading


def read_options(arguments: Namespace) -> ReadOptions:
    given = {field.name: getattr(arguments, field.name, None) for field in dataclasses.fields(ReadOptions)}
    given |= {"na": tuple(arguments.na), "skip_rows": tuple(rows for word in arguments.skip_rows for rows in word)}
    return ReadOptions(**{name: value for name, value in given.items() if value is not None})


def _split(table: Table, words: list[str]) -> list[str]:
    """A word is a column's name, or else several with commas between."""
    return [name for word in words for name in ([word] if closest(word, table.position) else word.split(","))]


def _roles(arguments: Namespace, table: Table, dropped: list[str]) -> dict[str, set[str]]:
    given = {
        "--target": [arguments.target],
        "--weights": [arguments.weights] if arguments.weights else [],
        "--drop": dropped,
        "--keep": _split(table, arguments.keep),
        "--categorical": _split(table, arguments.categorical),
    }
    roles = {option: {table.find(name, option) for name in names} for option, names in given.items()}
    roles["--drop"] |= {name for name, (in_file, _) in table.misnamed.items() if in_file in roles["--drop"]}
    for first, option in enumerate(list(roles)[:3], 1):
        for other in list(roles)[first:]:
            if both := roles[option] & roles[other]:
                raise InputError(f"Column '{min(both)}' is given to both {option} and {other}; choose one.")
    return roles


def _select_rows(table: Table, conditions: list[str]) -> None:
    for condition in conditions:
        name, sign, text = condition.partition("=")
        if not sign:
            raise InputError(f"--where {condition} is not valid: write it as COLUMN=TEXT.")
        cells = table.cells[table.position[table.find(name, "--where")]].tolist()
        table.keep(np.array([tidy(cell) == tidy(text) for cell in cells]), f"--where {condition}")
        table.notes.append(f"--where {condition} keeps {len(table.numbers)} of {len(cells)} rows.")


def _columns(arguments: Namespace, table: Table) -> tuple[list[Column], dict[str, set[str]], list[str]]:
    """Those that are not dropped; their roles; and the columns of a transposed file that were left out."""
    dropped = _split(table, arguments.drop)
    left_out = table.leave_out(name for name in dropped if not closest(name, table.position))
    roles = _roles(arguments, table, [name for name in dropped if not closest(name, left_out)])
    if found := strays.annotations(table):
        raise Fixable(
            f"{table.source}: column '{found[0]}' holds text, not a sample's numbers; --drop it.", "--drop", *found
        )
    _select_rows(table, arguments.where)
    strays.refuse_totals(table)
    names = [name for name in table.names if name not in roles["--drop"]]
    columns = read_columns(table, names, roles["--target"] | roles["--weights"], roles["--categorical"])
    strays.check_dates(table, columns)
    target = next(column for column in columns if column.name in roles["--target"])
    if series := strays.stacked_series(target, columns):
        problem = f"'{target.name}' seems to hold series in different units, told apart by '{series.name}'."
        problem += " No one fit suits them all, and the solver may not converge: fit one at a time, with --where."
        if "is_advising" in arguments:
            raise Fixable(
                problem, "--where", f"{series.name}={series.values[(~target.missing & ~series.missing).argmax()]}"
            )
        table.warnings.append(problem)
    table.warnings += strays.doubts(table, columns)
    table.warnings += [f"--na {word} matches nothing." for word in table.options.na if word not in table.matched_na]
    for column in (column for column in columns if column.kind in _LEFT_OUT):
        if column.name in roles["--keep"]:
            raise InputError(f"Column '{column.name}' holds {_LEFT_OUT[column.kind]}; to --keep it, add --categorical.")
        table.notes.append(f"{column.name}: {_LEFT_OUT[column.kind]}; not a predictor.")
    return columns, roles, left_out


def _fill(table: Table, columns: list[Column]) -> tuple[list[Column], dict[str, float | str]]:
    """Also returns what prediction fills in: for every column of numbers, and of categories where it was needed."""
    fillings = {c.name: filling(c) for c in columns if c.kind == "number" or c.missing.any()}
    if gaps := [column for column in columns if column.missing.any()]:
        count = counted(sum(int(column.missing.sum()) for column in gaps), "missing value")
        table.notes.append(
            f"Filled {count} in {counted(len(gaps), 'column')}: numbers with the median, text with '{MISSING_LEVEL}'."
        )
    return [filled(c, fillings[c.name]) if c.missing.any() else c for c in columns], fillings


def _matrix(table: Table, terms: list[Term], by_name: dict[str, Column], n: int) -> Any:
    if len(terms) * n > table.options.max_mb * 1e6:
        raise InputError(
            "The indicators would make more cells than --max-mb allows; raise it, or --drop a text column."
        )
    X = np.empty((n, len(terms)), order="F")
    for j, term in enumerate(terms):
        X[:, j] = term.values(by_name[term.column])
    return X


def _training(arguments: Namespace, source: Source) -> Training:
    table = parse_table(source, read_options(arguments))
    whole, roles, left_out = _columns(arguments, table)
    (target,), special = roles["--target"], roles["--target"] | roles["--weights"]
    label = next((column.name for column in whole if column.kind == "identifier"), None)
    columns = whole = [column for column in whole if column.kind not in _LEFT_OUT]

    kept, fillings = ~rows_to_drop(arguments, table, columns, special), dict[str, float | str]()
    if not kept.all():
        columns = [dataclasses.replace(c, values=c.values[kept], missing=c.missing[kept]) for c in columns]
    weights = next((column.values for column in columns if column.name in roles["--weights"]), None)
    if weights is not None and weights.min(initial=0) < 0:
        place = table.place(np.flatnonzero(kept)[weights.argmin()])
        raise InputError(f"{table.source}: the weight in {place} is negative; weights must be 0 or more.")
    if (n := int(kept.sum() if weights is None else np.count_nonzero(weights))) < LEAST_ROWS:
        raise InputError(
            f"{table.source} has {counted(n, 'usable row')}; cross-validation needs at least {LEAST_ROWS}."
        )
    if arguments.fill_missing:
        table.notes += [
            f"{c.name}: no values in the rows that are kept; not a predictor." for c in columns if c.missing.all()
        ]
        columns, fillings = _fill(table, [column for column in columns if not column.missing.all()])

    levels = {column.name: levels_of(column, table) for column in columns if column.kind == "category"}
    terms = [
        Term(column.name, level)
        for column in columns
        if column.name not in special
        for level in (levels[column.name][1:] if column.name in levels else [None])
    ]
    if not terms:
        raise InputError(f"{table.source} has no column to predict '{target}' from.")
    by_name = {column.name: column for column in columns}
    unused = {c.name: sorted(set(c.values[~c.missing]) - set(levels[c.name])) for c in whole if c.name in levels}
    return Training(
        X=_matrix(table, terms, by_name, int(kept.sum())),
        y=by_name[target].values,
        weights=weights,
        target=target,
        terms=terms,
        unpenalised=[term.column in roles["--keep"] for term in terms],
        levels=levels,
        label=label,
        notes=table.notes,
        warnings=table.warnings,
        numbers={
            c.name: dataclasses.replace(c.format, low=c.values.min(), high=c.values.max()) for c in columns if c.format
        },
        fillings=fillings,
        dropped_levels={name: seen for name, seen in unused.items() if seen},
        reading=Reading(
            table.options.na, table.options.sheet, table.options.header_row != 0, arguments.transpose, tuple(left_out)
        ),
    )


def training_data(arguments: Namespace) -> Training:
    return read_with_advice(arguments, _training)
