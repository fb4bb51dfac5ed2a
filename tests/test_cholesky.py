"""The hand-vectorised factor against NumPy, at every remainder of its tiles and lanes; and the one by LAPACK."""

import numba
import numpy as np
import pytest

from sqr import _lapack
from sqr._design import Design
from sqr._solvers import cholesky, rough_hessian


@numba.njit
def _factor_and_solve(block, size, U, v):
    cholesky.add_gram(block, size, block.shape[1], 1.0, U)
    cholesky.decompose(U, size, 0.5)
    cholesky.set_right_side(U, size, v)
    cholesky.solve(U, size, 1.0, v)


def test_the_factor_solves_its_system_and_stays_in_its_corner():
    rng = np.random.default_rng(0)
    for size in range(1, 30):
        room = size + cholesky.SPARE
        block, U, v = rng.standard_normal((room, 40)), np.full((room + 4, room + 4), np.nan), np.full(room + 4, 7.0)
        U[:room, :room], v[:size] = 0.0, rng.standard_normal(size)
        hessian = block[:size] @ block[:size].T + 0.5 * np.eye(size)
        expected = np.linalg.solve(hessian, v[:size])
        _factor_and_solve(block, size, U, v)
        np.testing.assert_allclose(np.triu(U[:size, :size]), np.linalg.cholesky(hessian).T, atol=1e-12)
        np.testing.assert_allclose(v[:size], expected, atol=1e-12)
        assert (v[size:] == 7).all()


@numba.njit
def _remove_and_solve(U, size, position, v):
    cholesky.remove(U, size, position)
    cholesky.solve(U, size - 1, 2.0, v)


def test_the_right_side_follows_the_removal_of_columns():
    rng = np.random.default_rng(0)
    block, U, v, right_side = rng.standard_normal((26, 40)), np.zeros((26, 26)), np.empty(23), rng.standard_normal(23)
    v[:], kept = right_side, list(range(23))
    _factor_and_solve(block, 23, U, v)
    while len(kept) > 1:
        _remove_and_solve(U, len(kept), position := rng.integers(len(kept)), v)
        del kept[position]
        hessian = block[kept] @ block[kept].T + 0.5 * np.eye(len(kept))
        np.testing.assert_allclose(v[: len(kept)], np.linalg.solve(hessian, 2 * right_side[kept]), atol=1e-12)


@numba.njit
def _append(U, size, columns):
    cholesky.append(U, size, columns, 0.5)


@pytest.mark.parametrize("new", [1, 2, 7])
def test_appended_columns_give_the_whole_factor(new):
    block = np.random.default_rng(0).standard_normal((30, 40))
    hessian = block @ block.T
    expected = np.linalg.cholesky(hessian + 0.5 * np.eye(30)).T
    for known in range(20):
        size, U = known + new, np.full((30, 30), np.nan)
        U[:known, :known] = expected[:known, :known]
        _append(U, known, hessian[known:size, :size].copy())
        np.testing.assert_allclose(np.triu(U[:size, :size]), expected[:size, :size], atol=1e-12)
        assert np.isnan(U[:, size:]).all()


@pytest.mark.parametrize(("known", "new"), [(0, 1), (0, 9), (1, 1), (1, 6), (12, 1), (12, 5)])
def test_lapack_extends_a_factor_within_a_larger_array(known, new):
    size, U = known + new, np.full((21, 21), np.nan)
    block = np.random.default_rng(0).standard_normal((size, 40))
    expected = np.linalg.cholesky(block @ block.T).T
    _lapack.set_gram(block, U[:size, :size])
    assert _lapack.decompose(U[:known, :known])
    _lapack.solve_transposed(U[:known, :known], U[:known, known:size])
    _lapack.subtract_gram(U[:known, known:size], U[known:size, known:size])
    assert _lapack.decompose(U[known:size, known:size])
    np.testing.assert_allclose(np.triu(U[:size, :size]), expected, atol=1e-12)
    assert np.isfinite(U).sum() == size * (size + 1) // 2
    assert not _lapack.decompose(-np.eye(size))


@pytest.mark.parametrize("share", [0, 0.01, 0.1, 0.5, 0.9, 1])
@pytest.mark.parametrize("size", [1, 6, 61])
def test_picked_rows_give_the_hessian_however_many_have_curvature(share, size):
    rng = np.random.default_rng(0)
    X = Design.build(rng.standard_normal((320, 70)), np.zeros(320), None, True).stored
    for first, stop in [(0, 320), (16, 32), (144, 320), (320, 320)]:
        chosen, rows = rng.permutation(71)[:size], slice(first, stop)
        factors = (rng.random(320) * (rng.random(320) < share)).astype(np.float32)[rows]
        expected = (X.dense[chosen, rows] - X.center[chosen, None]) * X.inverse_sd[chosen, None] * factors
        found = rough_hessian.weighted_rows(X, chosen, factors, first)[:size]
        np.testing.assert_allclose(found[:, found.any(axis=0)], expected[:, factors != 0], atol=1e-4)
