"""Rows with missing values: refusing, dropping or filling them, and saying what that costs."""

import dataclasses
from argparse import Namespace
from collections.abc import Collection
from typing import Any

import numpy as np

from .._files import Column, Table
from .._files.words import MISSING
from .._output import Fixable, InputError, counted

MISSING_LEVEL = "(missing)"
LEAST_ROWS = 5  # one for each fold
_CHEAP, _DEAR = 0.2, 0.5  # shares of the rows: dropping fewer is advised, and dropping more is warned of
_LISTED = 8


def any_missing(columns: Collection[Column], n: int) -> Any:
    rows = np.zeros(n, bool)
    for column in columns:
        rows |= column.missing
    return rows


def _costliest(columns: Collection[Column]) -> str:
    gaps = sorted((column for column in columns if column.missing.any()), key=lambda column: -column.missing.sum())
    counts = ", ".join(f"{column.name}: {column.missing.sum()}" for column in gaps[:_LISTED])
    return counts + (f" and {counted(len(gaps) - _LISTED, 'more column')}" if gaps[_LISTED:] else "")


def missing_values(table: Table, columns: Collection[Column]) -> str:
    first = any_missing(columns, len(table.numbers)).argmax()
    return f"{table.source} has missing values ({_costliest(columns)}), first in {table.place(first)}."


def _has_na_category(table: Table, columns: list[Column]) -> bool:
    """Is NA so common in a text column that it may well mean "none"?"""
    words = (
        table.cells[table.position[column.name]][column.missing] for column in columns if column.kind == "category"
    )
    return any(sum(cell in MISSING for cell in cells.tolist()) > _CHEAP * len(table.numbers) for cells in words)


def rows_to_drop(arguments: Namespace, table: Table, columns: list[Column], unfillable: Collection[str]) -> Any:
    n = len(table.numbers)
    needed = [column for column in columns if column.name in unfillable]
    incomplete, lost = any_missing(columns, n), any_missing(needed, n)
    if not incomplete.any():
        return incomplete
    kept, usable = int((~incomplete).sum()), int((~lost).sum())
    na_category = " If NA in a text column is a category, give --na-category." * _has_na_category(table, columns)
    ways = f"give --fill-missing to use each column's median, or --drop the worst columns.{na_category}"
    fix = ["--na-category"] if na_category and not arguments.na_category else []
    if not (arguments.drop_missing or arguments.fill_missing):
        fix = fix or ["--drop-missing" if kept >= (1 - _CHEAP) * usable else "--fill-missing"]
        raise Fixable(
            f"{missing_values(table, columns)} Give --drop-missing to keep {kept} of {n} rows, or {ways}", *fix
        )
    if arguments.fill_missing:
        if lost.any():
            table.notes.append(f"Dropped {lost.sum()} of {n} rows, for missing values ({_costliest(needed)}).")
        return lost
    cost = f"--drop-missing leaves {kept} of {n} rows; these columns lack the most values: {_costliest(columns)}."
    if kept < LEAST_ROWS <= usable:
        raise Fixable(f"{table.source}: {cost} Instead, {ways}", *fix or ["--fill-missing"])
    if kept < LEAST_ROWS:
        raise InputError(f"{table.source}: {cost} Cross-validation needs at least {LEAST_ROWS}.")
    table.notes.append(f"Dropped {n - kept} of {n} rows, for missing values.")
    if kept < _DEAR * usable:
        table.warnings.append(f"{cost} To keep more, {ways}")
    return incomplete


def filling(column: Column) -> float | str:
    return float(np.median(column.values[~column.missing])) if column.kind == "number" else MISSING_LEVEL


def filled(column: Column, value: float | str) -> Column:
    values = column.values.copy()
    values[column.missing] = value
    return dataclasses.replace(column, values=values, missing=np.zeros(len(values), bool))
