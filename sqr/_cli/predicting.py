"""`sqr predict`."""

import dataclasses
import sys
from argparse import Namespace

import numpy as np
import pandas as pd

from .._files import Column, Table, read_columns
from .._files.table import closest
from .._output import InputError, csv_text, make_folder, one_line, say, write_atomically
from .._robust import uncrossed
from .predictors import incomplete_rows, open_table
from .progress import step
from .saved_model import load_model


def _as_fitted(table: Table, column: Column, levels: list[str], is_used: bool) -> Column:
    """With each category spelt as it was in fitting."""
    spelling = {"": ""}
    for value in dict.fromkeys(column.values[~column.missing]):
        if len(found := closest(value, levels)) != 1:
            problem = (
                f"{table.source}: category '{value}' in {table.place((column.values == value).argmax())} of column "
                f"'{column.name}' was not seen in fitting, which had {', '.join(map(repr, levels[:12]))}."
            )
            if is_used:
                raise InputError(f"{problem} Correct it, or mark it as missing with --na.")
            table.notes.append(f"{problem} The model does not use this column.")
            return column
        spelling[value] = found[0]
    return dataclasses.replace(column, values=np.array([spelling[value] for value in column.values], dtype=object))


def predict(arguments: Namespace) -> int:
    model = load_model(arguments.model)
    with step("Reading"):
        table = open_table(arguments)
        used = {term.column: table.find(term.column, "the model uses it") for term in model.terms}
        names = {name: name for name in model.levels if name in table.position} | used
        if len(set(names.values())) < len(names):
            raise InputError(
                f"{table.source} lacks a column of the model whose name differs from another's only in case."
            )
        categories = {names[name] for name in names if name in model.levels}
        read = read_columns(table, list(names.values()), set(names.values()) - categories, categories)
    columns = {
        name: _as_fitted(table, column, model.levels[name], name in used) if name in model.levels else column
        for name, column in zip(names, read, strict=True)
    }
    fix = "Fill them in, or give --allow-missing to leave those predictions empty."
    incomplete = incomplete_rows(table, [columns[name] for name in used], arguments.allow_missing, fix)

    values = np.tile(model.intercepts, (len(incomplete), 1))
    for term, coefficients in zip(model.terms, model.coefficients, strict=True):
        values += np.outer(term.values(columns[term.column]), coefficients)
    values[incomplete] = np.nan
    header = (
        [f"prediction_{quantile:g}" for quantile in model.quantiles] if len(model.quantiles) > 1 else ["prediction"]
    )
    frame = pd.DataFrame(uncrossed(values, model.quantiles), columns=header)
    if model.label in table.position:
        frame.insert(0, model.label, table.cells[table.position[model.label]].tolist(), allow_duplicates=True)
    elif table.labels is not None:
        frame.insert(0, "label", table.labels.tolist())

    if gaps := int(table.numbers[-1] - table.numbers[0]) + 1 - len(table.numbers):
        table.notes.append(f"{gaps} wholly empty row(s) among the data have no row in the output.")
    for note in table.notes:
        say(one_line(note))
    if arguments.out:
        make_folder(arguments.out.parent)
        write_atomically(arguments.out, csv_text(frame))
    else:
        sys.stdout.buffer.write(csv_text(frame).encode())  # UTF-8, whatever the terminal's encoding
        sys.stdout.flush()
    return 0
