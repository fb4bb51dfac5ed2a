# One job for an R peer. Data and results pass as raw doubles in a folder; only the fit is timed.
args <- commandArgs(trailingOnly = TRUE)
job <- args[2]
read <- function(name) {
  path <- file.path(args[1], name)
  readBin(path, "double", file.size(path) / 8)
}
y <- read("y")
X <- if (file.exists(file.path(args[1], "X"))) matrix(read("X"), length(y)) else
  Matrix::sparseMatrix(i = read("rows"), p = read("starts"), x = read("values"), index1 = FALSE,
                       dims = c(length(y), length(read("starts")) - 1))
n <- length(y)
tau <- read("quantile")
invisible(loadNamespace(sub("_.*", "", job)))

penalties <- list(
  lasso = list(), scad = list(penalty = "scad"), triangular = list(kernel = "triangular"),
  elastic = list(penalty = "elastic"), group = list(penalty = "group"), sparsegroup = list(penalty = "sparse-group")
)
with_penalty <- function(f, ...) {
  options <- penalties[[sub(".*_", "", args[2])]]
  if (file.exists(file.path(args[1], "groups"))) options$group <- read("groups")
  do.call(f, c(list(X, y, tau = tau, ...), options))
}
# conquer standardises with n - 1 where we use n, and wants its levels rising.
to_conquer <- sqrt((n - 1) / n)

fit <- switch(sub("^(conquer_(cv|tight))_.*", "\\1", job),
  conquer_cv = function() {
    set.seed(1)
    with_penalty(conquer::conquer.cv.reg)$coeff.min
  },
  conquer_tight = function() {
    # Its default weights count the intercept into the first group's size.
    with_penalty(conquer::conquer.reg, lambda = read("alpha"), h = read("bandwidth"), epsilon = 1e-9, iteMax = 1e5,
                 weights = sqrt(tabulate(read("groups"))))$coeff
  },
  conquer_path = function() {
    path <- conquer::conquer.reg(X, y, read("alphas") * to_conquer, tau, h = read("bandwidth"),
                                 epsilon = read("epsilon"), iteMax = read("max_iter"))$coeff
    path[, rev(seq_len(ncol(path)))]
  },
  conquer_folds = function() {  # conquer.cv.reg draws its own folds, and then calls this
    result <- conquer:::cvGaussLassoWarm(X, y, rev(read("alphas")) * to_conquer, read("folds"), tau, 5,
                                         read("bandwidth"))
    c(result$lambdaMin / to_conquer, result$coeff)
  },
  glmnet_path = function() glmnet::glmnet(X, y, nlambda = 50, lambda.min.ratio = 0.1)$lambda,
  glmnet_cv = function() {
    set.seed(1)
    coef(glmnet::cv.glmnet(X, y, nfolds = 5, nlambda = 50, lambda.min.ratio = 0.02), s = "lambda.min")
  },
  quantreg_lasso = function() quantreg::rq.fit.lasso(cbind(1, X), y, tau, 2 * n * read("alpha"))$coefficients
)

times <- c()
while (length(times) < 9 && sum(times) < 1) {
  start <- Sys.time()
  result <- fit()
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}
writeBin(c(median(times), as.numeric(result)), file.path(args[1], "result"))
