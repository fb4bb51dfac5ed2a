"""Sparse X with many short rows: its copy by rows, its kept Hessian and the steps with that, against NumPy or SciPy."""

import numpy as np
import pytest
from reference import KERNEL_LAWS, PENALTIES, kkt_residual
from scipy import optimize, sparse
from sparse_designs import categories, mixed

from sqr import SmoothedQuantileRegressor, SmoothedQuantileRegressorCV, _design
from sqr._solvers import columns, pair_sums, short_rows, sparse_descent, sparse_gram, sparse_quadratic
from sqr._solvers.short_rows import BLOCK


def stored(X):
    return _design.Design.build(X, np.zeros(X.shape[0]), None, True).all_columns


def with_ones(X):
    result = columns.stored_matrix(X, len(X.weights), len(X.step)).toarray()
    result[:, -1] = 1
    return result


def as_array(H):
    """What is stored, and the diagonal."""
    count, side = H.starts[-1], len(H.diagonal)
    return sparse.csr_array((H.values[:count], H.columns[:count], H.starts), (side, side)) + np.diag(H.diagonal)


def with_room(side, room):
    return sparse_gram.KeptGram._empty(side, room, 0).hessian


@pytest.fixture
def in_python(monkeypatch):
    """With several blocks in a few rows. The hash wraps around, which NumPy warns of."""
    monkeypatch.setattr(short_rows, "_LEAST_ROWS", 0)
    for module in (short_rows, pair_sums):
        monkeypatch.setattr(module, "BLOCK", 64)
    with np.errstate(over="ignore"):
        yield


@pytest.mark.parametrize(("n_full", "n_empty_rows"), [(0, 0), (1, 70), (3, 0)])
@pytest.mark.parametrize(("levels", "room"), [([90], 7), ([60, 9], 8), ([6, 4, 3], 15)], ids=["one", "two", "direct"])
def test_the_sums_of_pairs_are_the_hessian(levels, room, n_full, n_empty_rows, in_python):
    rng = np.random.default_rng(0)
    X = stored(mixed(rng, 300, levels, n_full, n_empty_rows))
    weights = rng.exponential(size=len(X.weights)) * (rng.random(len(X.weights)) < 0.7) * (X.weights > 0)
    H, mean = with_room(len(X.step), room * len(X.step)), 0.25
    assert pair_sums.fill_gram(X, short_rows.ShortRows.of(X), mean * weights, mean, H)
    dense = with_ones(X)
    whole = dense.T @ (weights[:, None] * dense)
    assert H.starts[-1] == np.count_nonzero(np.triu(whole, 1))
    for size in (0, 1, 2, len(whole) // 2, len(whole)):
        chosen = rng.permutation(len(whole))[:size]
        np.testing.assert_allclose(as_array(sparse_quadratic.among(H, chosen)), whole[chosen][:, chosen], atol=1e-9)


def test_too_little_room_is_reported_and_never_overrun(in_python):
    X = stored(categories(np.random.default_rng(0), 100, [20, 9, 5]))
    short, weights, dense = short_rows.ShortRows.of(X), X.weights, with_ones(X)
    needed = np.count_nonzero(np.triu(dense.T @ (weights[:, None] * dense), 1))
    for room in (*range(0, 2 * needed, 17), needed - 1, needed):
        assert pair_sums.fill_gram(X, short, weights, 1.0, with_room(len(X.step), room)) == (room >= needed)


@pytest.mark.parametrize("seed", range(5))
def test_a_bounded_move_keeps_its_bounds_and_gains_most_of_what_can_be_gained(seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((80, 30)) * (rng.random((80, 30)) < 0.2)
    full, pull = A.T @ A + 0.1 * np.eye(30), 5 * rng.standard_normal(30)
    bounds = 0.3 * rng.standard_normal(30) * (rng.random(30) < 0.8)
    off = sparse.csr_array(full - np.diag(np.diag(full)))
    H = sparse_quadratic.Symmetric(off.indptr, off.indices, off.data, np.diag(full))
    with np.errstate(divide="ignore", invalid="ignore"):
        move = sparse_quadratic.bounded_move(H, pull, bounds)

    def objective(d):
        return d @ full @ d / 2 - pull @ d

    limits = [(bound if bound < 0 else None, bound if bound > 0 else None) for bound in bounds]
    assert np.all(move * np.sign(bounds) <= np.abs(bounds))
    assert np.any((move == bounds) & (bounds != 0))
    assert objective(move) <= 0.98 * optimize.minimize(objective, np.zeros(30), bounds=limits).fun


def test_columns_with_no_gaps_need_no_indices():
    rng = np.random.default_rng(0)
    row = np.arange(200)[:, None]
    filled = np.hstack([row >= 0, row < 150, row >= 50, row != 100, row != 0, row != 199, (row < 100) | (row == 101)])
    X = stored(sparse.csc_array(rng.standard_normal(filled.shape) * filled))
    dense = with_ones(X)
    dense[:, -1], chosen = 0, np.arange(len(X.step))
    dense = (dense - X.center) * X.inverse_sd
    v, coef = rng.standard_normal(len(dense)), rng.standard_normal(len(chosen))
    columns.correlate(X, chosen, v, products := np.empty(len(chosen)))
    columns.combine(X, chosen, coef, fitted := np.empty(len(dense)))
    np.testing.assert_allclose(products, v @ dense, atol=1e-12)
    np.testing.assert_allclose(fitted, dense @ coef, atol=1e-12)


@pytest.fixture
def hessians(monkeypatch):
    """The entries of the Hessian after each compiled call, or 0 where it had none."""
    solve, sizes = sparse_descent._go_on, []

    def noting(*given):
        result, gram = solve(*given), given[5]
        sizes.append(gram.hessian.starts[-1] * (gram.state[0] != sparse_gram._TOO_SMALL))
        return result

    monkeypatch.setattr(sparse_descent, "_go_on", noting)
    return sizes


@pytest.mark.parametrize("seed", range(12))
def test_many_rows_of_categories_meet_the_optimality_conditions(seed, hessians):
    rng = np.random.default_rng(seed)
    X = categories(rng, 10_000, [[60, 40, 7], [400]][seed % 2])
    y = X @ rng.standard_normal(X.shape[1]) + rng.choice([0.05, 1]) * rng.standard_t(2, 10_000)
    weights = rng.exponential(size=len(y)) if seed % 3 == 0 else None
    model = SmoothedQuantileRegressor(
        rng.choice([0.05, 0.5]),
        alpha=rng.choice([0, 0.001, 0.02]),
        penalty=rng.choice(PENALTIES),
        kernel=rng.choice(list(KERNEL_LAWS)),
        bandwidth=0.2,
        scale=1,
        positive=seed in (4, 5),
        fit_intercept=seed < 10,
    )
    assert kkt_residual(model.fit(X, y, weights), X.toarray(), y, weights) <= 1.01e-6
    assert any(hessians)


@pytest.mark.parametrize(
    ("n", "n_full", "n_empty_rows"),
    [(12 * BLOCK, 0, 0), (12 * BLOCK + 1, 1, 0), (12 * BLOCK - 5, 4, 0), (10_001, 6, 0), (7000, 3, 8 * BLOCK)],
)
def test_products_by_rows_keep_the_optimality_conditions(monkeypatch, n, n_full, n_empty_rows):
    monkeypatch.setattr(short_rows, "_LEAST_SCATTERED", 0)
    rng = np.random.default_rng(n_full)
    X = mixed(rng, n, [150, 8], n_full, n_empty_rows)
    y = X @ rng.standard_normal(X.shape[1]) + rng.standard_t(3, X.shape[0])
    model = SmoothedQuantileRegressor(alpha=0.002, bandwidth=0.2, scale=1).fit(X, y)
    copied = np.diff(X.indptr) % n
    assert copied[model.coef_ != 0].sum() > copied.sum() / 2  # or they would be made by columns
    assert kkt_residual(model, X.toarray(), y) <= 1.01e-6


@pytest.mark.parametrize("is_sorted", [False, True])
def test_products_go_by_rows_only_if_a_columns_entries_lie_apart(is_sorted):
    level = np.random.default_rng(0).integers(0, 200, 10_000)
    X = sparse.csc_array((np.ones(len(level)), (np.arange(len(level)), np.sort(level) if is_sorted else level)))
    assert short_rows.ShortRows.of(stored(X)).is_for_products != is_sorted


@pytest.mark.filterwarnings("ignore:The cross-validated loss is least at the edge")
def test_the_hessian_changes_no_held_out_loss(monkeypatch, hessians):
    rng = np.random.default_rng(0)
    X = categories(rng, 10_000, [300])
    y = X @ rng.standard_normal(X.shape[1]) + rng.standard_t(3, 10_000)
    model = SmoothedQuantileRegressorCV(alphas=[0.02, 0.01, 0.005], penalty="l1", bandwidth=0.3, scale=1, tol=1e-8)
    with_hessian = model.fit(X, y).cv_mean_
    assert any(hessians)
    hessians.clear()
    monkeypatch.setattr(short_rows, "_LEAST_ROWS", np.inf)
    np.testing.assert_allclose(with_hessian, model.fit(X, y).cv_mean_, rtol=1e-4)
    assert not any(hessians)
