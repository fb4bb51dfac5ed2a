"""True coefficient vectors."""

import numpy as np

from ._blocks import block_labels
from ._data import Floats


def leading(p: int, values: list[float], strength: float = 1.0) -> Floats:
    """The given values times `strength`, then zeros."""
    if np.ndim(values) != 1:
        raise ValueError("values must be written [[a, b, ...]], since a plain list is an axis of the grid")
    if p < len(values):
        raise ValueError(f"p={p} is below the {len(values)} coefficients; p must be at least {len(values)}")
    return np.pad(strength * np.asarray(values, dtype=float), (0, p - len(values)))


def sparse(p: int, sparsity: int, strength: float, spacing: int = 1) -> Floats:
    """`sparsity` signals of size `strength`, `spacing` apart: the first half positive, the rest negative."""
    if sparsity < 0 or spacing < 1:
        raise ValueError(f"sparsity={sparsity} must be at least 0, and spacing={spacing} at least 1")
    values = np.zeros(max((sparsity - 1) * spacing + 1, 0))
    values[::spacing] = np.where(np.arange(sparsity) < sparsity / 2, 1, -1)
    return leading(p, values.tolist(), strength)


def grouped(p: int, size: int, n_groups: int, strength: float, filled: int | None = None) -> Floats:
    """Signals in the first `n_groups` blocks of `size` columns, with signs that alternate from block to block.

    Only the first `filled` columns of each have one; by default all do.
    """
    labels = block_labels(p, size)
    if not 0 <= n_groups <= labels[-1] + 1:
        raise ValueError(f"n_groups={n_groups} must be from 0 to {labels[-1] + 1}, with p={p} and size={size}")
    if filled is not None and not 1 <= filled <= size:
        raise ValueError(f"filled={filled} must be from 1 to size={size}")
    has_signal = (labels < n_groups) & (np.arange(p) % size < (filled or size))
    return np.where(has_signal, strength * (-1.0) ** labels, 0.0)
