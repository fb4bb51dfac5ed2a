"""Sparse X that several test files draw."""

import numpy as np
from scipy import sparse


def categories(rng, n, levels):
    blocks = [sparse.csr_array((np.ones(n), (np.arange(n), rng.zipf(1.5, n) % size)), (n, size)) for size in levels]
    return sparse.hstack([100 + rng.standard_normal((n, 2)), *blocks], format="csc")
