"""The rows' weights on tall data, where five folds' would take a fifth of a pass, and rival a narrow X in size."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._compile import Floats, inner_leaf


class RowWeights(NamedTuple):
    """A row's weight is the product of the three."""

    gain: float
    is_used: NDArray[np.bool_]
    values: Floats  # all folds may share them; empty if they are all 1

    @classmethod
    def of(cls, weights: Floats) -> Self:
        is_used, largest = weights > 0, float(weights.max())
        is_even = np.count_nonzero(weights == largest) == np.count_nonzero(is_used)
        return cls(largest, is_used, np.empty(0)) if is_even else cls(1.0, is_used, weights)

    def part(self, weights: Floats) -> Self:
        """For weights that are 0 on some rows, and in proportion to these on the others."""
        top = weights.argmax()
        return type(self)(float(weights[top] / (self.values[top] if len(self.values) else 1)), weights > 0, self.values)

    def written_out(self) -> Floats:
        return np.where(self.is_used, self.gain * self.values if len(self.values) else self.gain, 0.0)

    @property
    def effective_rows(self) -> float:
        """Kish's sample size."""
        return float(1 / np.square(self.written_out()).sum() if len(self.values) else np.count_nonzero(self.is_used))


@inner_leaf
def copy_weights(weights: RowWeights, start: int, out: Any) -> None:
    """From that row on, in the precision of `out`."""
    is_used, values, gain = weights.is_used[start:], weights.values[start:], out.dtype.type(weights.gain)
    for i in range(0 if len(values) else len(out)):
        out[i] = gain * is_used[i]
    for i in range(len(out) if len(values) else 0):
        out[i] = weights.gain * values[i] * is_used[i]
