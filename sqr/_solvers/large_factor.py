"""Columns added to a large Cholesky factor in blocks, by BLAS and LAPACK.

The factor only preconditions, so the Hessian's products are first tried in single precision, at twice the speed.
"""

import math
from itertools import pairwise, starmap
from typing import Any

import numpy as np

from .. import _lapack
from .._blas import one_blas_thread
from .._compile import Floats, Ints
from .._lanes import SHORTS_WIDTH
from .._threads import each, pieces
from .columns import Columns, gather
from .lockstep import Steps
from .rough_hessian import TRUSTED, weighted_rows

# New columns, and rows, in one call: large enough for BLAS, short enough for Ctrl-C. 512 would alias in the cache.
_PANEL, _ROWS = 500, 2048
_TWO_THREADS = 2e8  # multiplications, from which two such calls are made at once


def _hessian_columns(X: Columns, active: Ints, known: int, curvature: Floats, dtype: Any) -> Steps[Any]:
    """Those after the first `known`, down to the diagonal."""
    kept, shape = np.count_nonzero(curvature), (len(active), len(active) - known)

    def part(some: slice) -> Any:
        roots, products = np.sqrt(curvature[some]).astype(dtype), np.zeros(shape, dtype)
        if dtype is np.float32 and len(X.coarse):
            block = weighted_rows(X, active, roots, some.start)[: len(active)]
        else:
            rows = np.flatnonzero(roots)
            gather(X, active, some.start + rows, roots[rows], block := np.empty((len(active), len(rows)), dtype))
        np.matmul(block[:known], block[known:].T, out=products[:known])
        _lapack.set_gram(block[known:], products[known:])
        return products

    at_once = 2 if kept * math.prod(shape) > _TWO_THREADS else 1
    n_parts = math.ceil(kept / _ROWS / at_once) * at_once or 1
    # Each part has as many rows with curvature, and starts on a whole register.
    cuts = np.flatnonzero(curvature)[np.arange(1, n_parts) * kept // n_parts] // SHORTS_WIDTH * SHORTS_WIDTH
    parts, result = list(starmap(slice, pairwise([0, *cuts.tolist(), len(curvature)]))), None
    for some in pieces(len(parts), at_once):
        with one_blas_thread:
            for products in each(part, parts[some]):
                result = products if result is None else np.add(result, products, out=result)
        yield None
    return result


def extend(
    X: Columns, active: Ints, known: int, curvature: Floats, ridge: Floats, damping: float, U: Floats, is_single: bool
) -> Steps[bool]:
    """Add the active columns after the first `known`. False if they are too collinear for single precision."""
    diagonal = ridge[active] if len(ridge) else np.zeros(len(active))
    unit = np.float64(max(curvature.max(), diagonal.max()) or 1.0)  # keeps single precision within its range
    relative, dtype = curvature / unit, np.float32 if is_single else np.float64
    for panel in pieces(len(active) - known, _PANEL):
        start, stop = known + panel.start, known + panel.stop
        hessian = yield from _hessian_columns(X, active[:stop], start, relative, dtype)
        np.einsum("ii->i", hessian[start:])[:] += diagonal[start:stop] / unit
        above, corner = U[:start, start:stop], U[start:stop, start:stop]
        with one_blas_thread:
            _lapack.solve_transposed(U[:start, :start], np.multiply(hessian[:start], unit, out=above))
            _decompose_corner(hessian[start:], unit, damping, above, corner)
        if is_single and not (corner.diagonal() ** 2 >= TRUSTED * unit * hessian[start:].diagonal()).all():
            return False
    return True


def _decompose_corner(hessian: Any, unit: float, damping: float, above: Floats, corner: Floats) -> None:
    """Rounding can leave a singular matrix slightly indefinite; it is then damped more."""
    while np.isfinite(damping):
        _lapack.subtract_gram(above, np.multiply(hessian, unit, out=corner))
        np.einsum("ii->i", corner)[:] += damping
        if _lapack.decompose(corner):
            return
        damping *= 10
    raise np.linalg.LinAlgError("The Hessian is not finite.")
