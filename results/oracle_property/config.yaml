design:
  toeplitz: {_target_: sqr.experiments.designs.toeplitz, rho: 0.7}
coefficients:
  _target_: sqr.experiments.coefficients.leading
  values:
  - [1.8, 0, 1.6, 0, 1.4, 0, 1.2, 0, 1, 0, -1, 0, -1.2, 0, -1.4, 0, -1.6, 0, -1.8]
  strength: [0.4, 0.55, 0.7, 0.85, 1, 1.25]
title: How often the estimate is the smoothed fit on the true support
n: 500
p: 400
quantile: 0.5
folds: 5
seed: 0
n_test: null
n_validation: null
snr: null
scenarios: {}
reps: 200
precision: null
min_reps: 20
max_reps: 1000
statistic: mean
main_metric: null
baseline: null
published: null
published_as: {}
download: null
labels: {coefficients.strength: weakest signal}
table:
  rows: null
  columns: null
  split: [method]
note: null
figures:
  oracle_property: {kind: lines, metric: equals_oracle, x: coefficients.strength,
    lines: stage}
analyses: {}
timeout: null
keep_coefficients: true
noise:
  gaussian: {_target_: scipy.stats.norm, label: Gaussian noise, scale: 1}
  t: {_target_: scipy.stats.t, label: 't({df}) noise', df: 1.5, scale: 1}
method:
  sqr_pivotal: {_target_: sqr.SmoothedQuantileRegressor, label: 'SQR, pivotal alpha',
    alpha: pivotal, penalty: scad, n_stages: 6, scale: 1}
metric:
  equals_oracle: {_target_: sqr.experiments.metrics.equals_oracle, label: Equals the
      oracle, index: stage, tolerance: 0.0001}
