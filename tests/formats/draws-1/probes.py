"""Numbers that change if anything that a seed draws does."""

import numpy as np


def signature(values):
    values = np.ravel(values)
    return float(np.arctan(values) @ np.cos(np.arange(len(values))))


def drawn(data):
    parts = (data.X, data.y, data.coef, data.intercept, *data.held_out, np.hstack([test for _, test in data.folds]))
    return dict(enumerate(map(signature, parts)))


def fitted(fit):
    return signature([fit.intercept, *fit.coef])


def guess(rng, p, random_state):
    return rng.standard_normal(p) + random_state % 7


def signs(rng, n, p, width):
    return rng.choice([-1.0, 1.0], (n, p)) * width


def shifted(rng, n, by):
    return rng.exponential(size=n) - by


def random_signals(rng, p):
    return rng.standard_normal(p)
