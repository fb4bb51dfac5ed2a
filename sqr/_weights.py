"""From the user's penalty parameters to the weights of each stage."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ._compile import Floats, Ints
from ._penalties import reweight
from ._solvers.penalty import KINK, Penalty

_LEAST_L1_RATIO = 1e-3  # pure ridge has no empty model, so its grid starts where this ratio's would, as glmnet's does
_BISECTIONS = 45


@dataclass(frozen=True)
class Structure:
    """What a penalty has beyond weighted l1."""

    l1_ratio: float = 1.0
    labels: Ints | None = None  # each column's group, numbered from 0 without gaps
    group_ratio: float = 1.0
    positive: bool = False

    @property
    def has_ridge(self) -> bool:
        return self.l1_ratio < 1

    @cached_property
    def has_groups(self) -> bool:
        return self.labels is not None and self.group_ratio > 0 and self.l1_ratio > 0

    @cached_property
    def is_linear(self) -> bool:
        return not (self.has_ridge or self.has_groups)

    @property
    def selecting_share(self) -> float:
        """By what a grid's top is divided."""
        return self.l1_ratio or _LEAST_L1_RATIO

    def with_l1_ratio(self, l1_ratio: float) -> Self:
        return replace(self, l1_ratio=float(l1_ratio))


class Weights:
    """For one set of rows. `units` turn a solver's coefficient into the quantity that is penalised."""

    def __init__(self, structure: Structure, penalty_factor: Floats, units: Floats, scale: float) -> None:
        self._structure, self._scale, self.to_size = structure, scale, units / scale
        factor, share = np.concatenate((penalty_factor, (0.0,))), structure.group_ratio * structure.has_groups
        self.unit = Penalty(structure.l1_ratio * (1 - share) * factor * units, structure.positive)  # at alpha = 1
        self.is_penalised = factor * units > 0
        if structure.is_linear:
            return
        labels = np.arange(len(penalty_factor)) if structure.labels is None or not share else structure.labels
        labels = np.append(labels, labels.max() + 1)  # the intercept is a block of its own
        sizes = np.bincount(labels)
        self._root_sizes = np.sqrt(sizes)
        self.unit = self.unit._replace(
            ridge=(1 - structure.l1_ratio) * factor * units * units / scale,
            group=structure.l1_ratio * share * np.bincount(labels, factor) / self._root_sizes,
            units=np.where(units > 0, units, 1.0),  # a constant column has no score, so any number will do
            members=np.argsort(labels, kind="stable"),
            starts=np.append(0, np.cumsum(sizes)),
        )
        self._labels = labels
        self.is_penalised |= (self.unit.group[labels] > 0) & (units > 0)

    def first(self, alpha: float) -> Penalty:
        unit = self.unit
        if self._structure.is_linear:
            return self._with_kinks(Penalty(alpha * unit.l1, unit.positive))
        return self._with_kinks(unit._replace(l1=alpha * unit.l1, ridge=alpha * unit.ridge, group=alpha * unit.group))

    def barring(self) -> Penalty:
        """Keeps every penalised column at zero."""
        return self._with_kinks(self.first(0.0)._replace(l1=np.where(self.is_penalised, np.inf, 0.0)))

    def reweight(self, penalty: Penalty, code: int, concavity: float, alpha: float, coef: Floats) -> float:
        """Overwrite the weights with the next stage's, and return how far the one that moved most did so."""
        least = KINK * penalty.positive
        moved = reweight(code, concavity, alpha, self.unit.l1[:-1], self.to_size, coef[:-1], penalty.l1, least)
        if self._structure.has_groups:
            norms, to_size = self._norms(coef * penalty.units), 1 / (self._scale * self._root_sizes)
            moved = max(moved, reweight(code, concavity, alpha, self.unit.group, to_size, norms, penalty.group, 0.0))
        return moved

    def entry_levels(self, score: Floats) -> Floats:
        """For each column at zero with that score, the alpha below which it, or its group, would leave zero.

        The columns are the last axis. One that is not penalised gets 0.
        """
        unit, structure = self.unit, self._structure
        pull = (np.maximum(score, 0.0) if unit.positive else np.abs(score)) * self.is_penalised
        if not structure.has_groups:
            l1 = unit.l1 if structure.l1_ratio else _LEAST_L1_RATIO * unit.ridge * self._scale / unit.units
            return np.divide(pull, l1, out=np.zeros(pull.shape), where=l1 > 0)
        pull, l1 = pull / unit.units, unit.l1 / unit.units
        high = self._norms(pull) / np.where(unit.group > 0, unit.group, 1.0)
        low = np.zeros_like(high)
        for _ in range(_BISECTIONS if l1.any() else 0):
            middle = (low + high) / 2
            enters = self._norms(np.maximum(pull - middle[..., self._labels] * l1, 0.0)) > middle * unit.group
            low, high = np.where(enters, middle, low), np.where(enters, high, middle)
        return high[..., self._labels] * self.is_penalised

    def _norms(self, values: Floats) -> Floats:
        return np.sqrt(np.add.reduceat(np.square(values[..., self.unit.members]), self.unit.starts[:-1], axis=-1))

    def _with_kinks(self, penalty: Penalty) -> Penalty:
        if penalty.positive:
            np.maximum(penalty.l1[:-1], KINK, out=penalty.l1[:-1])
        return penalty
