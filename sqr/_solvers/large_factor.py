"""Columns added to a large Cholesky factor in blocks, by BLAS and LAPACK.

The factor only preconditions, so the Hessian's products are first tried in single precision, at twice the speed.
"""

import math
from typing import Any

import numpy as np
from scipy import linalg

from .._blas import one_blas_thread
from .._compile import Floats, Ints
from .._threads import each, pieces
from .coarse import gather_roughly
from .columns import Columns, gather
from .lockstep import Steps
from .rough_hessian import TRUSTED

# New columns, and rows, in one call: large enough for BLAS, short enough for Ctrl-C. 512 would alias in the cache.
_PANEL, _ROWS = 500, 2048
_TWO_THREADS = 2e8  # multiplications, from which two such calls are made at once


def _hessian_columns(X: Columns, active: Ints, known: int, curvature: Floats, dtype: Any) -> Steps[Floats]:
    rows, result = np.flatnonzero(curvature), np.zeros((len(active), len(active) - known))
    unit = curvature.max() or 1.0  # keeps single precision clear of underflow
    read: Any = gather_roughly if dtype is np.float32 and len(X.coarse) else gather

    def part(some: Ints) -> Any:
        block, products = np.empty((len(active), len(some)), dtype), np.empty(result.shape, dtype)
        read(X, active, some, np.sqrt(curvature[some] / unit).astype(dtype), block)
        new = block[known:]
        np.matmul(block[:known], new.T, out=products[:known])
        np.matmul(new, new.T, out=products[known:])
        return products

    at_once = 2 if len(rows) * result.size > _TWO_THREADS else 1
    length = math.ceil(len(rows) / (math.ceil(len(rows) / _ROWS / at_once) * at_once or 1))
    parts = [rows[piece] for piece in pieces(len(rows), length)]
    for some in pieces(len(parts), at_once):
        with one_blas_thread:
            for products in each(part, parts[some]):
                result += products
        yield None
    return np.multiply(result, unit, out=result)


def extend(
    X: Columns, active: Ints, known: int, curvature: Floats, damping: float, U: Floats, is_single: bool
) -> Steps[bool]:
    """Add the active columns after the first `known`. False if they are too collinear for single precision."""
    for panel in pieces(len(active) - known, _PANEL):
        start, stop = known + panel.start, known + panel.stop
        hessian = yield from _hessian_columns(X, active[:stop], start, curvature, np.float32 if is_single else float)
        diagonal, corner = hessian[start:].diagonal().copy(), hessian[start:]
        with one_blas_thread:
            if start:
                above = linalg.solve_triangular(U[:start, :start], hessian[:start], trans="T", check_finite=False)
                U[:start, start:stop] = above
                corner -= above.T @ above
            lower = _damped_cholesky(corner, damping)
        if is_single and (lower.diagonal() ** 2 < TRUSTED * diagonal).any():
            return False
        U[start:stop, start:stop] = lower.T
    return True


def _damped_cholesky(matrix: Floats, damping: float) -> Floats:
    """Rounding can leave a singular matrix slightly indefinite; it is then damped more."""
    diagonal = np.einsum("ii->i", matrix)
    while True:
        diagonal += damping
        try:
            return np.asarray(np.linalg.cholesky(matrix), float)
        except np.linalg.LinAlgError:
            if not np.isfinite(damping := 10 * damping):
                raise
