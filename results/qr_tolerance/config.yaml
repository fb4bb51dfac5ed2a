design:
  toeplitz: {_target_: sqr.experiments.designs.toeplitz, rho: 0.7}
coefficients:
  _target_: sqr.experiments.coefficients.leading
  values:
  - [1.8, 0, 1.6, 0, 1.4, 0, 1.2, 0, 1, 0, -1, 0, -1.2, 0, -1.4, 0, -1.6, 0, -1.8]
  strength: 1
title: The ADMM's rows as its tolerance falls
n: 500
p: 400
quantile: 0.5
folds: 5
seed: 0
n_test: null
n_validation: null
snr: null
scenarios: {}
reps: 20
precision: null
min_reps: 20
max_reps: 1000
statistic: mean
main_metric: null
baseline: null
published: tables_1_to_4.csv
published_as: {qr_lasso_admm: qr_lasso, qr_scad_admm: qr_scad}
download: null
labels: {}
table:
  rows: [method, tolerance]
  columns: null
  split: null
note: null
figures: {}
analyses: {}
timeout: null
keep_coefficients: true
noise:
  t: {_target_: scipy.stats.t, label: 't({df}) noise', df: 1.5, scale: 1}
method:
  qr_lasso_admm:
    _target_: sqr.experiments.diagnostics.qr_by_admm
    label: QR-Lasso by ADMM
    penalty: l1
    start: cold
    tolerance: [0.001, 0.0003, 0.0001, 3.0e-05]
    sigma: 0.05
  qr_lasso: {_target_: sqr.SmoothedQuantileRegressorCV, label: QR-Lasso, penalty: l1,
    bandwidth: 0, scale: 1}
  qr_scad_admm:
    _target_: sqr.experiments.diagnostics.qr_by_admm
    label: QR-SCAD by ADMM
    penalty: scad
    start: cold
    tolerance: [0.001, 0.0003, 0.0001, 3.0e-05]
    sigma: 0.05
  qr_scad: {_target_: sqr.SmoothedQuantileRegressorCV, label: QR-SCAD, penalty: scad,
    concavity: 3.7, n_stages: 3, tune_on: lasso, bandwidth: 0, scale: 1}
metric:
  fpr: {_target_: sqr.experiments.metrics.fpr, label: FPR}
  sse: {_target_: sqr.experiments.metrics.sse, label: SSE}
