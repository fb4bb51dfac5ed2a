design:
  toeplitz: {_target_: sqr.experiments.designs.toeplitz, rho: 0.7}
coefficients:
  _target_: sqr.experiments.coefficients.leading
  values:
  - [1.8, 0, 1.6, 0, 1.4, 0, 1.2, 0, 1, 0, -1, 0, -1.2, 0, -1.4, 0, -1.6, 0, -1.8]
  strength: 1
title: What would give the QR rows of Tables 1-4
n: 500
p: [400, 1000]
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
published: tables_1_to_4.csv
published_as: {qr_lasso_admm: qr_lasso, qr_lasso_lower: qr_lasso, qr_scad_admm: qr_scad,
  qr_scad_lower: qr_scad}
download: null
labels: {}
table: {rows: null, columns: null, split: null}
note: Each variant stands beside the published QR row. A match shows what would give
  it, not what the authors did.
figures: {}
analyses: {}
timeout: null
keep_coefficients: true
noise:
  gaussian: {_target_: scipy.stats.norm, label: Gaussian noise, scale: 1}
  t: {_target_: scipy.stats.t, label: 't({df}) noise', df: 1.5, scale: 1}
  cauchy: {_target_: scipy.stats.cauchy, label: Cauchy noise, scale: 1}
  mixture: {_target_: sqr.experiments.noises.NormalMixture, label: normal mixture
      noise, wide_share: 0.3, wide_sd: 5}
method:
  qr_lasso: {_target_: sqr.SmoothedQuantileRegressorCV, label: QR-Lasso, penalty: l1,
    bandwidth: 0, scale: 1}
  qr_lasso_admm:
    _target_: sqr.experiments.diagnostics.qr_by_admm
    label: QR-Lasso by ADMM
    penalty: l1
    start: [cold, warm]
    tolerance: 0.001
    sigma: 0.05
  qr_lasso_lower: {_target_: sqr.experiments.diagnostics.qr_at_a_lower_alpha, label: 'QR-Lasso
      at {share} alpha', penalty: l1, share: 0.8}
  qr_scad: {_target_: sqr.SmoothedQuantileRegressorCV, label: QR-SCAD, penalty: scad,
    concavity: 3.7, n_stages: 3, tune_on: lasso, bandwidth: 0, scale: 1}
  qr_scad_admm:
    _target_: sqr.experiments.diagnostics.qr_by_admm
    label: QR-SCAD by ADMM
    penalty: scad
    start: [cold, warm]
    tolerance: 0.001
    sigma: 0.05
  qr_scad_lower: {_target_: sqr.experiments.diagnostics.qr_at_a_lower_alpha, label: 'QR-SCAD
      at {share} alpha', penalty: scad, share: 0.8}
metric:
  fpr: {_target_: sqr.experiments.metrics.fpr, label: FPR}
  sse: {_target_: sqr.experiments.metrics.sse, label: SSE}
