"""Independent answers to test against: plain NumPy, SciPy's distributions and HiGHS."""

import numpy as np
from scipy import optimize, sparse, stats

KERNEL_LAWS = {
    "uniform": stats.uniform(-1, 2),
    "gaussian": stats.norm(),
    "laplacian": stats.laplace(),
    "logistic": stats.logistic(),
    "epanechnikov": stats.beta(2, 2, loc=-1, scale=2),
    "triangular": stats.triang(0.5, loc=-1, scale=2),
}
PENALTIES = ["l1", "scad", "mcp", "capped_l1", "adaptive"]


def make_data(n=120, p=30, seed=0, df=3):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) + 0.5 * rng.standard_normal((n, 1))
    coef = np.zeros(p)
    coef[:3] = [2.0, -1.5, 1.0][:p]
    return X, 1.0 + X @ coef + rng.standard_t(df, n)


def check_loss(residual, quantile):
    return np.maximum(quantile * residual, (quantile - 1) * residual)


def moments(X, weights):
    mean = np.average(X, axis=0, weights=weights)
    return mean, np.sqrt(np.average((X - mean) ** 2, axis=0, weights=weights))


def _units_and_factors(model, X, weights):
    unit = moments(X, weights)[1] if model.standardize else np.ones(X.shape[1])
    return unit, np.ones(X.shape[1]) if model.penalty_factor is None else np.asarray(model.penalty_factor)


def _reweighted(model, base, size):
    """base times q' of a size in the stage before the last."""
    if len(model.stage_coefs_) == 1 or model.alpha_ == 0:
        return base
    size = np.asarray(size / model.scale_)
    t, a = size / model.alpha_, model.concavity or {"scad": 3.7, "adaptive": 1}.get(model.penalty, 3)
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = {
            "scad": lambda: np.clip((a - t) / (a - 1), 0, 1),
            "mcp": lambda: np.clip(1 - t / a, 0, 1),
            "capped_l1": lambda: t <= a / 2,
            "adaptive": lambda: size ** -float(a),
        }[model.penalty]()
        return np.where(base > 0, base * slope, 0)


def _ratios(model):
    return getattr(model, "l1_ratio_", model.l1_ratio), 0 if model.feature_groups is None else model.group_ratio


def last_stage_weights(model, X, weights=None):
    """The l1 weights of the last stage, on the user's coefficients."""
    (unit, factor), (l1_ratio, group_ratio) = _units_and_factors(model, X, weights), _ratios(model)
    base = model.alpha_ * l1_ratio * (1 - group_ratio) * factor * unit
    return _reweighted(model, base, np.abs(model.stage_coefs_[-2:][0]) * unit)


def kkt_residual(model, X, y, weights=None):
    share = np.full(len(y), 1 / len(y)) if weights is None else weights / weights.sum()
    coef, residual = model.coef_, y - X @ model.coef_ - model.intercept_
    if model.positive and coef.min() < 0:
        return np.inf
    slope = share * (model.quantile - KERNEL_LAWS[model.kernel].cdf(-residual / model.bandwidth_))
    (mean, sd), (unit, factor) = moments(X, weights), _units_and_factors(model, X, weights)
    varies, (l1_ratio, group_ratio), l1 = sd > 1e-12, _ratios(model), last_stage_weights(model, X, weights)
    score = slope @ (X - mean * model.fit_intercept)
    score -= model.alpha_ * (1 - l1_ratio) * factor * unit**2 * coef / model.scale_
    at_zero = np.maximum((score if model.positive else np.abs(score)) - l1, 0)
    gap = np.where(coef == 0, at_zero, score - np.copysign(l1, coef)) * varies
    labels = np.asarray(model.feature_groups if group_ratio * l1_ratio else [])
    for own in (labels == label for label in set(labels)):
        before = np.linalg.norm((model.stage_coefs_[-2:][0] * unit)[own]) / np.sqrt(own.sum())
        weight = _reweighted(
            model, model.alpha_ * l1_ratio * group_ratio * np.sqrt(own.sum()) * factor[own].mean(), before
        )
        if norm := np.linalg.norm((coef * unit)[own]):
            gap[own] -= weight * (coef * unit**2)[own] / norm
        elif gap[own].any():
            gap[own] *= max(1 - weight / np.linalg.norm(gap[own & varies] / unit[own & varies]), 0)
    return max(np.abs(gap[varies] / sd[varies]).max(initial=0), abs(slope.sum()) * model.fit_intercept)


def exact_objective(model, X, y, weights=None):
    used = model.coef_ != 0
    loss = np.average(check_loss(y - X @ model.coef_ - model.intercept_, model.quantile), weights=weights)
    return loss + last_stage_weights(model, X, weights)[used] @ np.abs(model.coef_[used])


def highs_objective(model, X, y, weights=None):
    """The optimum of the model's last stage, as a linear programme."""
    n = len(y)
    share = np.full(n, 1 / n) if weights is None else weights / weights.sum()
    penalty = last_stage_weights(model, X, weights)
    A, penalty = X[:, np.isfinite(penalty)], penalty[np.isfinite(penalty)]
    highest = np.full(len(penalty), 0 if model.positive else np.inf)  # of the negative parts
    if model.fit_intercept:
        A, penalty, highest = np.column_stack([A, np.ones(n)]), np.append(penalty, 0), np.append(highest, np.inf)
    highest = np.concatenate([np.full(len(penalty), np.inf), highest, np.full(2 * n, np.inf)])
    cost = np.concatenate([penalty, penalty, model.quantile * share, (1 - model.quantile) * share])
    result = optimize.linprog(
        cost,
        A_eq=sparse.hstack([A, -A, sparse.eye(n), -sparse.eye(n)]),
        b_eq=y,
        bounds=np.column_stack([np.zeros(len(cost)), highest]),
    )
    assert result.success
    return result.fun
