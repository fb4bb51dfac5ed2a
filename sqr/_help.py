"""The parts of `help()` that the two quantile estimators share."""

PARAMETERS = """\
    penalty : {"scad", "l1", "mcp", "capped_l1", "adaptive"}, default "scad"
        "l1" is the Lasso. The others reweight it, so that large coefficients are shrunk less.
    concavity : float or None, default None
        The penalty's a, or gamma for "adaptive". None is 3.7 for SCAD, 3 for MCP and capped l1, else 1.
    n_stages : int or None, default 3
        Rounds of reweighting; stage 1 is the Lasso. None goes on until the weights stop moving.
    kernel : {"gaussian", "uniform", "laplacian", "logistic", "epanechnikov", "triangular"}, default "gaussian"
        What the check loss is smoothed with. It matters little.
    bandwidth : float or "auto", default "auto"
        The kernel's, in the units of y. 0 is exact quantile regression. With a number for `scale`, "auto" is that
        times the paper's rule; otherwise it follows the residuals' spread near the quantile.
    scale : float or "auto", default "auto"
        The noise's spread: the unit of the bandwidth rule and of the penalty's knots. 1 is the paper's.
    penalty_factor : array of shape (p,) or None, default None
        A multiplier of alpha for each column; 0 leaves it unpenalised.
    fit_intercept : bool, default True
        The intercept is never penalised.
    standardize : bool, default True
        Penalise each coefficient times its column's standard deviation. Results are in your units either way.
    solver : {"auto", "cd", "admm"}, default "auto"
        "cd" is the paper's Algorithm 2 (uniform kernel), "admm" its Algorithm 3 (Gaussian kernel). Both are slower.
    tol : float, default 1e-6
        The bound on the KKT residual: how far any optimality condition may be from holding. It has no units.
    max_iter : int or None, default None
        For each stage. None is 10,000 Newton steps, or 100,000 steps of another solver.
    warm_start : bool, default False
        Start from the last fit.
    random_state : int, RandomState or None, default 0
        Seeds the choice of alpha, and `summary`.
    verbose : bool, default False
        Show progress on standard error.
    l1_ratio : float, default 1.0
        From 0 to 1: the elastic net's share of the selecting penalty. The rest is ridge, which is never reweighted.
    feature_groups : array of shape (p,) or None, default None
        A label for each column. Columns with one label enter or leave together; they need not be adjacent.
    group_ratio : float, default 1.0
        With `feature_groups`: 1 is the group Lasso, 0.5 the sparse group Lasso, and 0 ignores the groups.
    positive : bool, default False
        No slope is negative. The intercept is free."""

ATTRIBUTES = """\
    coef_ : array of shape (p,)
        The slopes, in your units. Those of columns that were not selected are exactly 0.
    intercept_ : float
        0 without `fit_intercept`.
    stage_coefs_ : array of shape (stages, p)
        The slopes after each stage. The first row is the Lasso's, and the last is `coef_`.
    alpha_ : float
        The penalty parameter that was used.
    bandwidth_ : float
        The bandwidth that was used; 0 if the fit is exact.
    scale_ : float
        The noise's spread that was used. It is one number for all quantiles.
    kkt_residual_ : float
        The worst stage's. If it is above `tol`, there was a `ConvergenceWarning`.
    n_iter_ : int
        The solver's steps, in all stages.
    n_features_in_ : int
        The number of columns, p.
    feature_names_in_ : array of str
        Their names, if X was a data frame."""
