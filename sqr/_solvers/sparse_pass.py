"""One pass over sparse X with short rows. A block gives its part of the scores and the Hessian while in cache."""

import numpy as np

from .._compile import Floats, OneSignature, compiled
from .base import Task
from .columns import Columns, total
from .line_search import Rows, finish_rows
from .pair_sums import add_block, new_sums, write_sums
from .short_rows import BLOCK, ShortRows, combine_block, combine_quickly, correlate_block, standardise, stored_factors
from .sparse_gram import Gram, mark_made

_STRIDE = BLOCK + 80  # between a block's vectors, which would alias in the cache at a power of two


@OneSignature
@compiled
def evaluate(task: Task, short: ShortRows, coef: Floats, score: Floats, gram: Gram, mean: float) -> float:
    """Fill in every score, and return the rows' mean curvature. With a guess at that `mean`, make the Hessian too."""
    (X, y, loss), everything, scratch = task[:3], np.arange(len(coef)), np.empty((3, _STRIDE))
    (factors, offset), products, found = stored_factors(X, everything, coef), np.zeros(len(coef)), 0.0
    sums = new_sums(X, short, len(gram.hessian.values) if mean > 0.0 else 0)
    for top in range(0, len(y), BLOCK):
        height = min(BLOCK, len(y) - top)
        rows = Rows(scratch[0, :height], scratch[1, :height], scratch[2, :height])
        combine_block(X, short, top, factors, offset, rows.residual)
        finish_rows(loss, y[top : top + BLOCK], X.weights[top : top + BLOCK], rows)
        correlate_block(X, short, top, rows.slope, products)
        found += total(rows.curvature)
        add_block(X, short, top, rows.curvature, mean, sums)
    standardise(X, everything, products, score)
    if mean > 0.0:
        mark_made(gram, write_sums(short, sums, found, gram.hessian))
    return found


@compiled
def fill_residual(X: Columns, short: ShortRows, y: Floats, coef: Floats, residual: Floats) -> None:
    combine_quickly(X, short, np.arange(len(coef))[coef != 0.0], coef, residual)
    for i in range(len(y)):
        residual[i] = y[i] - residual[i]
