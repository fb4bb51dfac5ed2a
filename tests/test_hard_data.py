"""Kinds of data that are known to break quantile regression packages."""

import numpy as np
import pandas as pd
import pytest
from memory import peak_bytes
from reference import kkt_residual, make_data
from scipy import sparse

from benchmarks.large import one_hot
from sqr import SmoothedQuantileRegressor as Model
from sqr import SmoothedQuantileRegressorCV as ModelCV

X, y = make_data()
both_losses = pytest.mark.parametrize("bandwidth", ["auto", 0])
both_classes = pytest.mark.parametrize("kind", [Model, ModelCV])


@both_losses
@both_classes
def test_one_column_and_one_row_to_predict(kind, bandwidth):
    column, response = make_data(400, 1)
    model = kind(bandwidth=bandwidth).fit(column, response)
    assert model.predict([[1.0]]) == pytest.approx([3], abs=0.25)


@both_losses
def test_fifty_times_as_many_columns_as_rows(bandwidth):
    rng = np.random.default_rng(0)
    wide = rng.standard_normal((80, 4000))
    model = ModelCV(bandwidth=bandwidth).fit(wide, 3 * wide[:, 0] + rng.standard_t(3, 80))
    assert model.coef_[0] == pytest.approx(3, abs=0.5)


@pytest.mark.parametrize("shape", [(2000, 300), (3500, 800)])
def test_sparse_data_with_a_few_hundred_columns_is_never_made_dense(shape):
    rng = np.random.default_rng(0)
    rare = sparse.csc_array((rng.random(shape) < 0.003) * 1.0)
    response, model = rng.standard_normal(shape[0]), ModelCV()
    model.fit(rare, response)  # compiled before memory is traced
    assert peak_bytes(lambda: model.fit(rare, response)) < rare.toarray().nbytes


@pytest.mark.parametrize("kind", [Model, ModelCV])
def test_small_sparse_data_take_memory_in_proportion(kind):
    rng = np.random.default_rng(0)
    rare, coef = one_hot(rng, 4000, 803)
    response = rare @ coef + rng.standard_t(3, 4000)
    kind().fit(rare, response)  # compiled before memory is traced
    assert peak_bytes(lambda: kind().fit(rare, response)) < 9 * (rare.data.nbytes + rare.indices.nbytes)


@pytest.mark.parametrize("levels", [1500, 3000])
def test_the_folds_sparse_hessians_take_memory_in_proportion(levels):
    rng = np.random.default_rng(0)
    rare, coef = one_hot(rng, 10_000, levels + 3)
    rare.indices, rare.indptr = rare.indices.astype(np.int32), rare.indptr.astype(np.int32)
    response = rare @ coef + rng.standard_t(3, 10_000)
    ModelCV().fit(rare, response)  # compiled before memory is traced
    assert peak_bytes(lambda: ModelCV().fit(rare, response)) < 9.5 * (rare.data.nbytes + rare.indices.nbytes)


@pytest.mark.parametrize(("p", "is_weighted"), [(22, False), (22, True), (40, False)])
def test_many_rows_take_under_twice_their_own_memory(p, is_weighted):
    tall, response = make_data(200_000, p)
    weights = np.random.default_rng(0).uniform(1, 2, len(tall)) if is_weighted else None
    model = ModelCV(alphas=8).fit(tall, response, weights)  # compiled before memory is traced
    assert peak_bytes(lambda: model.fit(tall, response, weights)) < 2 * tall.nbytes
    np.testing.assert_allclose(model.coef_[:3], [2, -1.5, 1], atol=0.02)


@both_classes
def test_sparse_input_is_never_made_dense(kind):
    kind().fit(X, y)
    rng = np.random.default_rng(0)
    noise = sparse.random(4000, 20_000, density=5e-4, random_state=rng)
    signal = rng.integers(0, 2, (4000, 1))
    wide, model = sparse.hstack([signal, noise], format="csr"), kind()
    assert peak_bytes(lambda: model.fit(wide, 3 * signal[:, 0] + rng.standard_normal(4000))) < 4000 * 20_000
    assert model.coef_[0] == pytest.approx(3, abs=0.2)


@both_losses
@both_classes
@pytest.mark.parametrize("container", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
def test_sparse_equals_dense(kind, bandwidth, container):
    dense = np.column_stack([X * (np.abs(X) > 0.7), 1e9 + X[:, 0], np.zeros(len(y))])
    model = kind(0.313, bandwidth=bandwidth)
    np.testing.assert_allclose(model.fit(container(dense), y).coef_, model.fit(dense, y).coef_, atol=1e-4)


def test_fewer_rows_than_folds():
    with pytest.raises(ValueError, match="cv=5 needs at least 5 rows"):
        ModelCV().fit(X[:4], y[:4])


@both_losses
@both_classes
def test_constant_and_duplicated_columns_get_zero(kind, bandwidth):
    awkward = np.column_stack([X, np.full(len(y), 0.1), X[:, 0], -2 * X[:, 1]])
    coef = kind(bandwidth=bandwidth).fit(awkward, y).coef_
    assert coef[30] == 0
    assert np.count_nonzero(coef[[0, 31]]) == np.count_nonzero(coef[[1, 32]]) == 1
    assert (coef[0] + coef[31], coef[1] - 2 * coef[32]) == pytest.approx((2, -1.5), abs=0.4)


@both_losses
@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
def test_a_column_that_is_constant_within_a_fold(bandwidth, container):
    rare = np.column_stack([X, np.arange(len(y)) == 5])
    model = ModelCV(bandwidth=bandwidth, penalty_factor=[1] * 30 + [0]).fit(container(rare), y)
    assert model.cv_mean_.min() == pytest.approx(ModelCV(bandwidth=bandwidth).fit(X, y).cv_mean_.min(), rel=0.1)


@both_losses
def test_collinear_columns_without_a_penalty(bandwidth):
    collinear = np.column_stack([X[:, :3], X[:, 0] + X[:, 1]])
    model = Model(0.313, alpha=0, bandwidth=bandwidth and 0.3)
    expected = model.fit(X[:, :3], y).predict(X[:, :3])
    np.testing.assert_allclose(model.fit(collinear, y).predict(collinear), expected, atol=1e-4)


@both_losses
@both_classes
@pytest.mark.parametrize("offset", [2000, 1.7e9])
def test_columns_far_from_zero(kind, bandwidth, offset):
    model = kind(0.313, bandwidth=bandwidth)
    np.testing.assert_allclose(model.fit(X + offset, y).predict(X + offset), model.fit(X, y).predict(X), atol=1e-4)


def test_a_constant_column_can_be_the_intercept():
    model = Model(alpha=0, fit_intercept=False, bandwidth=0.3).fit(np.column_stack([X, np.full(len(y), 2)]), y)
    assert 2 * model.coef_[-1] == pytest.approx(Model(alpha=0, bandwidth=0.3).fit(X, y).intercept_, abs=1e-4)


@both_losses
@both_classes
@pytest.mark.parametrize("kernel", ["gaussian", "uniform"])
def test_a_response_with_no_noise(kind, bandwidth, kernel):
    model = kind(bandwidth=bandwidth, kernel=kernel).fit(X, 1 + X[:, :2] @ [2, -1])
    np.testing.assert_allclose(model.coef_, [2, -1] + [0] * 28, atol=1e-5)
    assert model.scale_ > 0


@both_losses
@both_classes
@pytest.mark.parametrize("value", [0.0, 7.3, -1e6])
def test_a_constant_response(kind, bandwidth, value):
    model = kind(0.9, bandwidth=bandwidth).fit(X, np.full(len(y), value))
    assert not model.coef_.any()
    assert model.intercept_ == pytest.approx(value, rel=1e-9, abs=1e-9)


@both_losses
@both_classes
def test_heavy_ties(kind, bandwidth):
    assert kind(bandwidth=bandwidth).fit(X.round(), (y / 2).round()).coef_[0] == pytest.approx(1, abs=0.3)


@both_losses
@both_classes
def test_a_response_that_is_mostly_zero(kind, bandwidth):
    tall, latent = make_data(600, 10)
    response = np.maximum(latent - np.quantile(latent, 0.7), 0)
    model = kind(0.9, bandwidth=bandwidth).fit(tall, response)
    assert model.scale_ > 0.1
    assert model.coef_[0] > 0.2
    assert np.mean(response < model.predict(tall)) == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize(
    "options", [{}, {"bandwidth": 0}, {"rule": "1se"}, {"solver": "cd", "kernel": "uniform"}, {"solver": "admm"}]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_size_of_an_outlier_does_not_matter(options, sign):
    moderate, huge = (ModelCV(alphas=12, **options).fit(X, np.append(sign * size, y[1:])) for size in (1e3, 1e18))
    np.testing.assert_allclose(huge.coef_, moderate.coef_, atol=1e-4)
    np.testing.assert_allclose(np.diff(huge.cv_mean_), np.diff(moderate.cv_mean_), atol=1e-5)
    assert huge.coef_[:2].all()


@both_losses
@pytest.mark.parametrize("quantile", [0.01, 0.99])
def test_extreme_quantiles(quantile, bandwidth):
    tall, response = make_data(4000, 10, df=10)
    model = ModelCV(quantile, bandwidth=bandwidth).fit(tall, response)
    assert np.mean(response < model.predict(tall)) == pytest.approx(quantile, abs=0.003)
    assert model.cv_mean_.min() < 0.05  # the wrong tail would give about 2.7


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "convert",
    [
        lambda a: a.astype(np.float32),
        lambda a: a.astype(np.int8),
        lambda a: a > 0,
        lambda a: pd.DataFrame(a).convert_dtypes(),
        lambda a: np.repeat(a, 2, axis=1)[:, ::2],
        lambda a: a.tolist(),
        np.asfortranarray,
        read_only,
    ],
)
def test_any_kind_of_array(convert):
    given = convert(X.round())
    expected = ModelCV().fit(np.array(given, dtype=float, order="C"), y).coef_
    np.testing.assert_array_equal(ModelCV().fit(given, read_only(y)).coef_, expected)


def test_y_as_a_column():
    with pytest.warns(UserWarning, match="column-vector"):
        np.testing.assert_array_equal(Model().fit(X, y[:, None]).coef_, Model().fit(X, y).coef_)


@both_classes
@pytest.mark.parametrize("container", [np.asfortranarray, sparse.csc_array])
def test_the_callers_arrays_are_left_alone(kind, container):
    given, response, weights, factor = container(X), y.copy(), np.full(len(y), 2.0), np.full(30, 2.0)
    kind(penalty_factor=factor).fit(given, response, weights).summary(n_boot=3)
    np.testing.assert_array_equal(sparse.csc_array(given).toarray(), X)
    np.testing.assert_array_equal(response, y)
    assert set(weights) == set(factor) == {2.0}


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize(
    ("convert", "name"),
    [
        (np.asarray, "column 4"),
        (sparse.csr_array, "column 4"),
        (lambda a: pd.DataFrame(a).add_prefix("gene").astype("Float64"), "column 'gene4'"),
    ],
)
def test_missing_values_name_their_column(bad, convert, name):
    broken = X.copy()
    broken[9, 4] = bad
    with pytest.raises(ValueError, match=f"{name}, first at row 9"):
        Model().fit(convert(broken), y)
    with pytest.raises(ValueError, match="y has NaN or infinity, first at row 9"):
        Model().fit(X, broken[:, 4])


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("dtype", [np.float64, np.float32, object])
@pytest.mark.parametrize("weight", [1.0, 1e-300, 0.0])
@pytest.mark.parametrize("rows", [0, slice(None)])
def test_a_missing_value_in_an_array_is_refused_whatever_its_row_weighs(bad, dtype, weight, rows):
    broken, weights = X.astype(dtype), np.append(weight, np.ones(len(y) - 1))
    broken[rows, 4] = bad
    for model in (Model(), ModelCV(fit_intercept=False)):
        with pytest.raises(ValueError, match="NaN or infinity in column 4, first at row 0"):
            model.fit(broken, y, weights)


@pytest.mark.parametrize("kernel", ["gaussian", "uniform"])
@pytest.mark.parametrize("bandwidth", [1e-6, 1e-7])
@pytest.mark.parametrize("structure", [{}, {"l1_ratio": 0.5}, {"feature_groups": np.arange(30) // 3}])
def test_a_bandwidth_far_below_the_noise(kernel, bandwidth, structure):
    for X, y in (make_data(seed=seed) for seed in range(5)):
        model = Model(alpha=0.02, bandwidth=bandwidth, kernel=kernel, **structure).fit(X, y)
        assert kkt_residual(model, X, y) <= 1.01e-6


@pytest.mark.parametrize("bandwidth", [1e-6, 1e-8])
def test_a_bandwidth_far_below_the_noise_on_sparse_columns(bandwidth):
    for rng in map(np.random.default_rng, range(5)):
        X = (rng.random((300, 150)) < 0.05) * rng.standard_normal((300, 150))
        y = 3 * X[:, :5].sum(axis=1) + rng.standard_t(3, 300)
        assert kkt_residual(Model(alpha=0.07, bandwidth=bandwidth).fit(sparse.csc_array(X), y), X, y) <= 1.01e-6


@pytest.mark.parametrize("unit", [2.0**-480, 2.0**400, 2.0**498])
@pytest.mark.parametrize("shape", [None, (1000, 200), (10_000, 150)])
def test_the_unit_of_y_does_not_matter(shape, unit):
    """Reordered sums can form third powers, which overflow long before squares do."""
    rng = np.random.default_rng(0)
    matrix, coef = one_hot(rng, *shape) if shape else (X, np.ones(X.shape[1]))
    response = matrix @ coef + rng.standard_t(3, matrix.shape[0])
    plain, scaled = (Model(alpha=0.002).fit(matrix, times * response).predict(matrix) / times for times in (1, unit))
    assert scaled == pytest.approx(plain, abs=1e-3)


@both_losses
@both_classes
@pytest.mark.parametrize(("unit", "word"), [(1e-300, "small"), (1e-160, "small"), (1e160, "large"), (1e300, "large")])
def test_a_spread_of_y_that_cannot_be_squared_is_refused(kind, bandwidth, unit, word):
    with pytest.raises(ValueError, match=f"too {word} to square"):
        kind(bandwidth=bandwidth).fit(X, unit * y)


@pytest.mark.parametrize("unit", [1e-170, 1e-310])
@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("values", [[1, -1], [0, 3], [5, 6]])
def test_a_column_that_is_too_small_to_square_is_warned_of(values, container, unit):
    tiny = X.copy()
    tiny[:, :3] = 0, 0, 1
    tiny[:, 4] = unit * np.resize(values, len(X))
    with pytest.warns(UserWarning, match=r"Column 4 of X is too small to square.*\(1 such"):
        Model().fit(container(tiny), y)
