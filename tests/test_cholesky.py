"""The hand-vectorised factor against LAPACK, at every remainder of its tiles and lanes."""

import numba
import numpy as np

from sqr._solvers import cholesky


@numba.njit
def _factor_and_solve(block, size, U, v):
    cholesky.add_gram(block, size, block.shape[1], 1.0, U)
    cholesky.decompose(U, size, 0.5)
    cholesky.solve(U, size, v)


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
