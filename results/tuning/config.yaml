design:
  toeplitz: {_target_: sqr.experiments.designs.toeplitz, rho: 0.7}
coefficients:
  _target_: sqr.experiments.coefficients.leading
  values:
  - [1.8, 0, 1.6, 0, 1.4, 0, 1.2, 0, 1, 0, -1, 0, -1.2, 0, -1.4, 0, -1.6, 0, -1.8]
  strength: 1
title: SCAD tuned on the Lasso stage, and on its own fit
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
baseline: qr_scad_cv
published: null
published_as: {}
download: null
labels: {}
table: {rows: null, columns: null, split: null}
note: null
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
  scad: {_target_: sqr.PenalizedLeastSquaresCV, label: SCAD, penalty: scad, concavity: 3.7,
    n_stages: 3, tune_on: lasso}
  scad_cv: {_target_: sqr.PenalizedLeastSquaresCV, label: 'SCAD, own CV', penalty: scad,
    concavity: 3.7, n_stages: 3, tune_on: final}
  qr_scad: {_target_: sqr.SmoothedQuantileRegressorCV, label: QR-SCAD, penalty: scad,
    concavity: 3.7, n_stages: 3, tune_on: lasso, bandwidth: 0, scale: 1}
  qr_scad_cv: {_target_: sqr.SmoothedQuantileRegressorCV, label: 'QR-SCAD, own CV',
    penalty: scad, concavity: 3.7, n_stages: 3, tune_on: final, bandwidth: 0, scale: 1}
  sqr_scad_uniform: {_target_: sqr.SmoothedQuantileRegressorCV, label: SQR-SCAD (uniform),
    penalty: scad, concavity: 3.7, n_stages: 3, tune_on: lasso, kernel: uniform, bandwidth: auto,
    scale: 1}
  sqr_scad_uniform_cv: {_target_: sqr.SmoothedQuantileRegressorCV, label: 'SQR-SCAD
      (uniform), own CV', penalty: scad, concavity: 3.7, n_stages: 3, tune_on: final,
    kernel: uniform, bandwidth: auto, scale: 1}
  sqr_scad_gaussian: {_target_: sqr.SmoothedQuantileRegressorCV, label: SQR-SCAD (Gaussian),
    penalty: scad, concavity: 3.7, n_stages: 3, tune_on: lasso, kernel: gaussian,
    bandwidth: auto, scale: 1}
  sqr_scad_gaussian_cv: {_target_: sqr.SmoothedQuantileRegressorCV, label: 'SQR-SCAD
      (Gaussian), own CV', penalty: scad, concavity: 3.7, n_stages: 3, tune_on: final,
    kernel: gaussian, bandwidth: auto, scale: 1}
  sqr_default: {_target_: sqr.SmoothedQuantileRegressorCV, label: SQR (defaults)}
  oracle: {_target_: sqr.experiments.methods.oracle, label: Oracle, bandwidth: 0}
metric:
  tpr: {_target_: sqr.experiments.metrics.tpr, label: TPR}
  fpr: {_target_: sqr.experiments.metrics.fpr, label: FPR}
  sse: {_target_: sqr.experiments.metrics.sse, label: SSE}
