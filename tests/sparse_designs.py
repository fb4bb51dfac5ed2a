"""Sparse X that several test files draw."""

import numpy as np
from scipy import sparse


def categories(rng, n, levels):
    blocks = [sparse.csr_array((np.ones(n), (np.arange(n), rng.zipf(1.5, n) % size)), (n, size)) for size in levels]
    return sparse.hstack([100 + rng.standard_normal((n, 2)), *blocks], format="csc")


def mixed(rng, n, levels, n_full, n_empty_rows=0):
    """Factors and numbers in any order. Some rows have no level of a factor, and the last ones nothing at all."""
    factors = categories(rng, n, levels)[:, 3:]
    X = sparse.hstack([factors, rng.standard_normal((n, n_full))], format="csc")
    return sparse.vstack([X[:, rng.permutation(X.shape[1])], sparse.csc_array((n_empty_rows, X.shape[1]))], "csc")
