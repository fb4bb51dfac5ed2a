"""The pilot's F test, against NumPy's least squares."""

import numpy as np
import pytest
from scipy import sparse
from scipy.interpolate import BSpline

from benchmarks.large import one_hot
from sqr._design import Design
from sqr._linear_test import LinearTest


def draw(kind, rng, n):
    if kind == "splines":  # each column overlaps the next so much that iterations are slow
        return sparse.csc_array(BSpline.design_matrix(rng.random(n), np.arange(-7, 198) / 190, 7))
    X = one_hot(rng, n, 203)[0].toarray()
    if kind == "contrast":
        X[:, 1] = X[:, 0] + 1e-3 * X[:, 1]
    elif kind == "far from zero":
        X[:, :3] += 1e6
    return X if kind == "dense" else sparse.csc_array(X)


@pytest.mark.parametrize("n", [600, 4000])  # of the second, it takes a sample, in which some columns are empty
@pytest.mark.parametrize(("fit_intercept", "is_weighted"), [(True, False), (True, True), (False, True)])
@pytest.mark.parametrize("kind", ["indicators", "contrast", "far from zero", "splines", "dense"])
def test_the_share_left_is_that_of_least_squares(kind, fit_intercept, is_weighted, n):
    rng = np.random.default_rng(0)
    X, weights = draw(kind, rng, n), rng.uniform(0.5, 2, n) if is_weighted else np.ones(n)
    dense = X.toarray() if sparse.issparse(X) else X
    gap = dense[:, 1] - dense[:, 0]
    y = gap / gap.std() + rng.standard_normal(n)
    test = LinearTest(Design.build(X, y, weights, fit_intercept))
    rows = test._rows
    roots, centred = np.sqrt(weights[rows]), y[rows] - fit_intercept * np.average(y[rows], weights=weights[rows])
    columns = np.column_stack([dense - fit_intercept * dense.mean(axis=0), np.full(n, fit_intercept)])[rows]
    columns, response = roots[:, None] * columns, roots * centred
    left = response - columns @ np.linalg.lstsq(columns, response, rcond=1e-10)[0]
    is_hard = kind == "splines" or (kind == "far from zero" and not fit_intercept)  # the factor's ridge then shows
    assert test._share_left(y, 100.0) == pytest.approx(
        left @ left / (response @ response), rel=0.02 if is_hard else 1e-4
    )
    assert kind != "indicators" or "_factor" not in vars(test)
