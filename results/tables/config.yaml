design:
  toeplitz: {_target_: sqr.experiments.designs.toeplitz, rho: 0.7}
coefficients:
  _target_: sqr.experiments.coefficients.leading
  values:
  - [1.8, 0, 1.6, 0, 1.4, 0, 1.2, 0, 1, 0, -1, 0, -1.2, 0, -1.4, 0, -1.6, 0, -1.8]
  strength: 1
title: Tables 1-4 of Tan, Wang and Zhou (2022)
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
published_as: {}
download: null
labels: {}
table: {rows: null, columns: null, split: null}
note: 'What would explain each cell that differs: docs/reproduction.md#the-cells-that-differ.'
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
  lasso: {_target_: sqr.experiments.methods.lasso, label: Lasso, n_lambda: 100, min_lambda_ratio: 0.01}
  scad: {_target_: sqr.PenalizedLeastSquaresCV, label: SCAD, penalty: scad, concavity: 3.7,
    n_stages: 3, tune_on: lasso}
  qr_lasso: {_target_: sqr.SmoothedQuantileRegressorCV, label: QR-Lasso, penalty: l1,
    bandwidth: 0, scale: 1}
  qr_scad: {_target_: sqr.SmoothedQuantileRegressorCV, label: QR-SCAD, penalty: scad,
    concavity: 3.7, n_stages: 3, tune_on: lasso, bandwidth: 0, scale: 1}
  sqr_lasso_uniform: {_target_: sqr.SmoothedQuantileRegressorCV, label: SQR-Lasso
      (uniform), penalty: l1, kernel: uniform, bandwidth: auto, scale: 1}
  sqr_scad_uniform: {_target_: sqr.SmoothedQuantileRegressorCV, label: SQR-SCAD (uniform),
    penalty: scad, concavity: 3.7, n_stages: 3, tune_on: lasso, kernel: uniform, bandwidth: auto,
    scale: 1}
  sqr_lasso_gaussian: {_target_: sqr.SmoothedQuantileRegressorCV, label: SQR-Lasso
      (Gaussian), penalty: l1, kernel: gaussian, bandwidth: auto, scale: 1}
  sqr_scad_gaussian: {_target_: sqr.SmoothedQuantileRegressorCV, label: SQR-SCAD (Gaussian),
    penalty: scad, concavity: 3.7, n_stages: 3, tune_on: lasso, kernel: gaussian,
    bandwidth: auto, scale: 1}
  oracle: {_target_: sqr.experiments.methods.oracle, label: Oracle, bandwidth: 0}
metric:
  tpr: {_target_: sqr.experiments.metrics.tpr, label: TPR}
  fpr: {_target_: sqr.experiments.metrics.fpr, label: FPR}
  sse: {_target_: sqr.experiments.metrics.sse, label: SSE}
