design:
  toeplitz: {_target_: sqr.experiments.designs.toeplitz, rho: 0.7}
coefficients:
  _target_: sqr.experiments.coefficients.leading
  values:
  - [1.8, 0, 1.6, 0, 1.4, 0, 1.2, 0, 1, 0, -1, 0, -1.2, 0, -1.4, 0, -1.6, 0, -1.8]
  strength: 1
title: The error as n and p grow
n: [400, 800, 1600, 3200]
p: [50, 200, 800, 3200]
quantile: 0.5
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
  by_n:
    kind: lines
    metric: sse
    x: n
    log: [x, y]
  by_p:
    kind: lines
    metric: sse
    x: p
    log: [x, y]
analyses:
  slopes:
    _target_: sqr.experiments.analyses.power_law
    metrics: [sse]
    against: [n, log p]
timeout: null
keep_coefficients: true
noise:
  t: {_target_: scipy.stats.t, label: 't({df}) noise', df: 1.5, scale: 1}
method:
  sqr_lasso_gaussian: {_target_: sqr.SmoothedQuantileRegressorCV, label: SQR-Lasso
      (Gaussian), penalty: l1, kernel: gaussian, bandwidth: auto, scale: 1}
  sqr_scad_gaussian_cv: {_target_: sqr.SmoothedQuantileRegressorCV, label: 'SQR-SCAD
      (Gaussian), own CV', penalty: scad, concavity: 3.7, n_stages: 3, tune_on: final,
    kernel: gaussian, bandwidth: auto, scale: 1}
  oracle: {_target_: sqr.experiments.methods.oracle, label: Oracle, bandwidth: 0}
metric:
  sse: {_target_: sqr.experiments.metrics.sse, label: SSE}
