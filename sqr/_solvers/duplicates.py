"""Sparse columns that are the same on a fold's rows, as rare ones often are."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from .._compile import Floats, Ints, compiled, inner
from .base import Task
from .columns import Columns, correlate

_SAME_PRODUCT = 1e-12  # a relative difference that is only rounding
_LONG_COLUMNS = 20  # entries on average, from which a number for each column and fold is small beside X


@lru_cache(maxsize=1)
def _random_numbers(n: int) -> Floats:
    return np.random.default_rng(0).standard_normal(n)


@compiled
def _fill_products(X: Columns, chosen: Ints, random_numbers: Floats, out: Floats) -> None:
    weighted = np.empty(len(random_numbers))
    for i in range(len(weighted)):
        weighted[i] = X.weights[i] * random_numbers[i]
    correlate(X, chosen, weighted, out)


class Probe(NamedTuple):
    """A random vector on the rows with weight. Only duplicates have the same product with it."""

    random_numbers: Floats
    products: Floats  # with all columns; empty if they are to be found each time

    @classmethod
    def of(cls, X: Columns) -> Self:
        count = len(X.step) if len(X.data) >= _LONG_COLUMNS * len(X.step) else 0
        probe = cls(_random_numbers(len(X.weights)), np.empty(count))
        if count:
            _fill_products(X, np.arange(count), *probe)
        return probe


@inner
def without_duplicates(task: Task, coef: Floats, working: Ints, probe: Probe) -> Ints:
    """Leave out each column at zero that has a duplicate, which it would only share a coefficient with."""
    if len(task.elastic.ridge):  # they must then share it
        return working
    X, penalty, positive = task.X, task.penalty, task.positive
    products, is_kept = probe.products, np.ones(len(working), np.bool_)
    if not len(products):
        products = np.empty(len(coef))
        _fill_products(X, working, probe.random_numbers, products)
    marks = np.abs(products[working])
    order, start = np.argsort(marks), 0
    while start < len(order):
        end = start + 1
        while end < len(order) and marks[order[end]] - marks[order[start]] < _SAME_PRODUCT * marks[order[end]]:
            end += 1
        for a in order[start:end]:
            for b in order[start:end]:
                j, duplicate = working[a], working[b]
                if positive and products[j] * products[duplicate] < 0.0:  # a mirror image cannot stand in
                    continue
                if coef[j] == 0.0 and penalty[duplicate] == penalty[j] and (coef[duplicate] != 0.0 or b < a):
                    is_kept[a] = False
        start = end
    return working[is_kept]
