design:
  heteroscedastic:
    _target_: sqr.experiments.designs.heteroscedastic
    rho: 0.7
    gamma: [0, 0.5]
    column: 1
coefficients: {_target_: sqr.experiments.coefficients.sparse, sparsity: 2, strength: 1,
  spacing: 2}
title: The bias of smoothing
n: 200000
p: 3
quantile: 0.8
folds: 5
seed: 0
n_test: null
n_validation: null
snr: null
scenarios: {}
reps: 100
precision: null
min_reps: 20
max_reps: 1000
statistic: mean
main_metric: null
baseline: null
published: null
published_as: {}
download: null
labels: {}
table: {rows: null, columns: null, split: null}
note: null
figures:
  intercept_bias: {kind: lines, metric: intercept_bias, x: bandwidth, lines: design.gamma}
  slope_bias: {kind: lines, metric: slope_bias, x: bandwidth, lines: design.gamma}
analyses:
  slopes:
    _target_: sqr.experiments.analyses.power_law
    metrics: [intercept_bias, slope_bias]
    against: [bandwidth]
timeout: null
keep_coefficients: true
noise:
  gaussian: {_target_: scipy.stats.norm, label: Gaussian noise, scale: 1}
metric:
  intercept_bias: {_target_: sqr.experiments.metrics.intercept_bias, label: Intercept
      bias}
  slope_bias: {_target_: sqr.experiments.metrics.slope_bias, label: Slope bias, column: 1}
method:
  sqr_unpenalised:
    _target_: sqr.SmoothedQuantileRegressor
    label: SQR, no penalty
    alpha: 0
    bandwidth: [0.2, 0.28, 0.4, 0.56, 0.8]
    scale: 1
