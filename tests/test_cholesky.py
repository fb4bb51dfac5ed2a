"""The hand-vectorised factor against LAPACK, at every remainder of its tiles and lanes."""

import numba
import numpy as np

from sqr._solvers import cholesky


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
