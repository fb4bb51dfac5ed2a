"""Columns added to a large Cholesky factor in blocks, by BLAS and LAPACK.

The factor only preconditions, so the Hessian's products are first tried in single precision, at twice the speed.
"""

from typing import Any

import numpy as np
from scipy import linalg

from .._compile import Floats, Ints
from .._threads import pieces
from .coarse import gather_roughly
from .columns import Columns, gather
from .lockstep import Steps
from .rough_hessian import TRUSTED

_PANEL, _ROWS = 512, 2048  # new columns, and rows, in one call: large enough for BLAS, short enough for Ctrl-C


def _hessian_columns(X: Columns, active: Ints, known: int, curvature: Floats, dtype: type) -> Steps[Floats]:
    rows, result = np.flatnonzero(curvature), np.zeros((len(active), len(active) - known))
    unit = curvature.max() or 1.0  # keeps single precision clear of underflow
    for piece in pieces(len(rows), _ROWS):
        block: Any = np.empty((len(active), piece.stop - piece.start), dtype)
        read: Any = gather_roughly if dtype is np.float32 and len(X.coarse) else gather
        read(X, active, rows[piece], np.sqrt(curvature[rows[piece]] / unit).astype(dtype), block)
        new = block[known:]
        result[:known] += block[:known] @ new.T
        result[known:] += new @ new.T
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
