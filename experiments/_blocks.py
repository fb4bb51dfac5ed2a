"""Adjacent columns in blocks, as the design, the coefficients, the methods and the metrics must all count them."""

import numbers

import numpy as np
from numpy.typing import NDArray


def block_labels(p: int, size: int) -> NDArray[np.int64]:
    if not isinstance(size, numbers.Integral) or size < 1:
        raise ValueError(f"size={size} must be a whole number, at least 1")
    return np.arange(p) // size
