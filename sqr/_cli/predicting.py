"""`sqr predict`."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._files import Column, NumberFormat, ReadOptions, Source, Table, parse_table, read_columns
from .._files.numbers import is_number
from .._files.strays import annotations
from .._files.words import closest
from .._output import Fixable, InputError, counted, csv_text, make_folder, one_line, say, write_atomically
from .._robust import uncrossed
from .advice import read_with_advice
from .categories import as_fitted, refuse_unseen, unseen_category
from .missing import any_missing, filled, missing_values
from .predictors import read_options
from .progress import step
from .saved_model import SavedModel, load_model

_FAR = 1.0  # widths of the fitted range, beyond its end
_OTHER_UNITS = 100  # times smaller than the least fitted value: a mark or a unit has changed


def _lacks_header(source: Source, options: ReadOptions) -> bool:
    """Unless its first row is the numbers that fitting named the columns by, or has words."""
    try:
        first = parse_table(source, replace(options, header_row=0)).cells[:, 0].tolist()
    except InputError:
        return False
    return first != [str(number) for number in range(1, len(first) + 1)] and any(map(is_number, first))


def _open(model: SavedModel, arguments: Namespace, source: Source) -> Table:
    options = read_options(arguments)
    options = replace(options, na=(*options.na, *model.reading.na), usual_sheet=model.reading.sheet)
    if not model.reading.has_header and options.header_row is None and _lacks_header(source, options):
        options = replace(options, header_row=0)
    table = parse_table(source, options)
    if model.reading.transpose and not options.transpose:
        side = set((table.cells[0] if table.labels is None else table.labels).tolist())
        if side & {model.target, *(term.column for term in model.terms)} - set(table.names):
            table = parse_table(source, replace(options, transpose=True))
            table.notes.append("The file was read transposed, as in fitting.")
    if skipped := table.leave_out([*model.reading.annotations, *annotations(table)]):
        table.notes.append(f"Left out, as annotation: {', '.join(skipped)}.")
    return table


def _doubts(table: Table, column: Column, fitted: NumberFormat) -> Iterator[str]:
    if column.format and column.format.is_percent != fitted.is_percent:
        then, now = ("with", "without") if fitted.is_percent else ("without", "with")
        yield f"column '{column.name}' was fitted {then} a % sign, and is given {now} one. 12% is 0.12, but 12 is 12."
    values, margin = column.values, _FAR * (fitted.high - fitted.low)
    is_far = (values < fitted.low - margin) | (values > fitted.high + margin)
    is_far |= (values > 0) & (values < fitted.low / _OTHER_UNITS) & (fitted.high < _OTHER_UNITS * fitted.low)
    if is_far.any():
        at = is_far.argmax()
        yield (
            f"column '{column.name}' has {counted(is_far.sum(), 'value')} far outside the fitted range, {fitted.low:g} "
            f"to {fitted.high:g}; the first is {values[at]:g}, in {table.place(at)}. Check its units and decimal mark."
        )


def _read(model: SavedModel, arguments: Namespace, source: Source) -> tuple[Table, dict[str, Column], Any]:
    """The table, the model's columns by their names in the model, and the rows that get no prediction."""
    table = _open(model, arguments, source)
    used = {term.column: table.find(term.column, "the model uses it") for term in model.terms}
    if len(set(used.values())) < len(used):
        raise InputError(f"{table.source} lacks a column of the model whose name differs from another's only in case.")
    table.require_unique(used.values())
    names = {name: name for name in model.levels if name in table.position and name not in used.values()} | used
    categories = {names[name] for name in names if name in model.levels}
    formats = {names[name]: model.numbers[name] for name in used if name in model.numbers}
    read = read_columns(table, list(names.values()), set(names.values()) - categories, categories, formats=formats)
    columns, unseen = dict(zip(names, read, strict=True)), {}
    for name, column in columns.items():
        if name in model.levels:
            columns[name], unseen[name] = as_fitted(column, model.levels[name])
        elif name in model.numbers:
            table.warnings += _doubts(table, column, model.numbers[name])
    gaps = {name: int(columns[name].missing.sum()) for name in used if name in model.fillings}
    columns |= {name: filled(columns[name], model.fillings[name]) for name in gaps}
    if any(gaps.values()):
        table.notes.append(f"Filled {counted(sum(gaps.values()), 'missing value')}, as in fitting.")

    empty = any_missing([columns[name] for name in used], len(table.numbers))
    if empty.any() and not arguments.allow_missing:
        fix = "Fill them in, or give --allow-missing to leave those predictions empty."
        raise Fixable(f"{missing_values(table, [columns[name] for name in used])} {fix}", "--allow-missing")
    for name, rows in unseen.items():
        column, levels = columns[name], model.levels[name]
        if name not in used and rows.any():
            table.notes.append(
                f"The {unseen_category(table, column, rows, levels)} The model does not use this column."
            )
        elif name in used:
            was_dropped = rows & ~empty & np.isin(column.values, model.dropped_levels.get(name, []))
            refuse_unseen(table, column, rows & ~empty & ~was_dropped, levels)
            if was_dropped.any():
                problem = unseen_category(table, column, was_dropped, levels)
                table.warnings.append(f"{problem} It was only in dropped rows, so its rows get no prediction.")
            empty |= was_dropped
    return table, columns, empty


def predict(arguments: Namespace) -> int:
    model = load_model(arguments.model)
    with step("Reading"):
        table, columns, empty = read_with_advice(arguments, partial(_read, model))
    values = np.tile(model.intercepts, (len(empty), 1))
    for term, coefficients in zip(model.terms, model.coefficients, strict=True):
        values += np.outer(term.values(columns[term.column]), coefficients)
    values[empty] = np.nan
    header = (
        [f"prediction_{quantile:g}" for quantile in model.quantiles] if len(model.quantiles) > 1 else ["prediction"]
    )
    frame = pd.DataFrame(uncrossed(values, model.quantiles), columns=header)
    if model.label and len(found := closest(model.label, table.position)) == 1:
        frame.insert(0, model.label, table.cells[table.position[found[0]]].tolist(), allow_duplicates=True)
    elif table.labels is not None:
        frame.insert(0, "label", table.labels.tolist())

    gaps = int(table.numbers[-1] - table.numbers[0]) + 1 - len(table.numbers)
    if gaps and not table.options.transpose:
        table.notes.append(f"The output leaves out {counted(gaps, 'empty or skipped row')} among the data.")
    for line in (*table.notes, *(f"Warning: {warning}" for warning in table.warnings)):
        say(one_line(line))
    if arguments.out:
        make_folder(arguments.out.parent)
        write_atomically(arguments.out, csv_text(frame))
    else:
        sys.stdout.buffer.write(csv_text(frame).encode())  # UTF-8, whatever the terminal's encoding
        sys.stdout.flush()
    return 0
