"""Independent answers to test against: plain NumPy, SciPy's distributions and HiGHS."""

import numpy as np
from scipy import optimize, sparse, stats

KERNEL_LAWS = {
    "uniform": stats.uniform(-1, 2),
    "gaussian": stats.norm(),
    "laplacian": stats.laplace(),
    "logistic": stats.logistic(),
    "epanechnikov": stats.beta(2, 2, loc=-1, scale=2),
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


def last_stage_weights(model, X, weights=None):
    """The l1 weights of the last stage, on the user's coefficients."""
    unit = moments(X, weights)[1] if model.standardize else np.ones(X.shape[1])
    factor = np.ones(X.shape[1]) if model.penalty_factor is None else np.asarray(model.penalty_factor)
    base = model.alpha_ * factor * unit
    if len(model.stage_coefs_) == 1 or model.alpha_ == 0:
        return base
    size = np.abs(model.stage_coefs_[-2]) * unit / model.scale_
    t, a = size / model.alpha_, model.concavity or {"scad": 3.7, "adaptive": 1}.get(model.penalty, 3)
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = {
            "scad": lambda: np.clip((a - t) / (a - 1), 0, 1),
            "mcp": lambda: np.clip(1 - t / a, 0, 1),
            "capped_l1": lambda: t <= a / 2,
            "adaptive": lambda: size ** -float(a),
        }[model.penalty]()
        return np.where(base > 0, base * slope, 0)


def kkt_residual(model, X, y, weights=None):
    share = np.full(len(y), 1 / len(y)) if weights is None else weights / weights.sum()
    residual = y - X @ model.coef_ - model.intercept_
    slope = share * (model.quantile - KERNEL_LAWS[model.kernel].cdf(-residual / model.bandwidth_))
    mean, sd = moments(X, weights)
    varies = sd > 1e-12
    score, penalty = slope @ (X - mean * model.fit_intercept), last_stage_weights(model, X, weights)
    gap = np.where(model.coef_ == 0, np.abs(score) - penalty, np.abs(score - np.copysign(penalty, model.coef_)))
    return max((gap[varies] / sd[varies]).max(initial=0), abs(slope.sum()) * model.fit_intercept)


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
    if model.fit_intercept:
        A, penalty = np.column_stack([A, np.ones(n)]), np.append(penalty, 0)
    cost = np.concatenate([penalty, penalty, model.quantile * share, (1 - model.quantile) * share])
    result = optimize.linprog(cost, A_eq=sparse.hstack([A, -A, sparse.eye(n), -sparse.eye(n)]), b_eq=y)
    assert result.success
    return result.fun
