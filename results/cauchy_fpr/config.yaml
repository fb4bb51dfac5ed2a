design:
  toeplitz: {_target_: sqr.experiments.designs.toeplitz, rho: 0.7}
coefficients:
  _target_: sqr.experiments.coefficients.leading
  values:
  - [1.8, 0, 1.6, 0, 1.4, 0, 1.2, 0, 1, 0, -1, 0, -1.2, 0, -1.4, 0, -1.6, 0, -1.8]
  strength: 1
title: The Cauchy false positive rates, on other seeds and at looser tolerances
n: 500
p: 400
quantile: 0.5
folds: 5
seed: [0, 1, 2, 3, 4, 5]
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
published: tables_1_to_4.csv
published_as: {}
download: null
labels: {}
table:
  rows: [method, seed]
  columns: [tol]
  split: null
note: null
figures:
  means:
    kind: points
    metric: fpr
    by: seed
    panels: [tol]
analyses: {}
timeout: null
keep_coefficients: true
noise:
  cauchy: {_target_: scipy.stats.cauchy, label: Cauchy noise, scale: 1}
method:
  sqr_lasso_uniform:
    _target_: sqr.SmoothedQuantileRegressorCV
    label: SQR-Lasso (uniform)
    penalty: l1
    kernel: uniform
    bandwidth: auto
    scale: 1
    tol: [1.0e-06, 0.001, 0.01]
  sqr_scad_uniform:
    _target_: sqr.SmoothedQuantileRegressorCV
    label: SQR-SCAD (uniform)
    penalty: scad
    concavity: 3.7
    n_stages: 3
    tune_on: lasso
    kernel: uniform
    bandwidth: auto
    scale: 1
    tol: [1.0e-06, 0.001, 0.01]
  sqr_lasso_gaussian:
    _target_: sqr.SmoothedQuantileRegressorCV
    label: SQR-Lasso (Gaussian)
    penalty: l1
    kernel: gaussian
    bandwidth: auto
    scale: 1
    tol: [1.0e-06, 0.001, 0.01]
  sqr_scad_gaussian:
    _target_: sqr.SmoothedQuantileRegressorCV
    label: SQR-SCAD (Gaussian)
    penalty: scad
    concavity: 3.7
    n_stages: 3
    tune_on: lasso
    kernel: gaussian
    bandwidth: auto
    scale: 1
    tol: [1.0e-06, 0.001, 0.01]
metric:
  fpr: {_target_: sqr.experiments.metrics.fpr, label: FPR}
