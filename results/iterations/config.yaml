design:
  toeplitz: {_target_: sqr.experiments.designs.toeplitz, rho: 0.7}
coefficients:
  _target_: sqr.experiments.coefficients.leading
  values:
  - [1.8, 0, 1.6, 0, 1.4, 0, 1.2, 0, 1, 0, -1, 0, -1.2, 0, -1.4, 0, -1.6, 0, -1.8]
  strength: 1
title: What each stage of reweighting gains (Figure 2)
n: 500
p: [200, 400, 1000, 2000]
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
table:
  rows: null
  columns: null
  split: [method]
note: null
figures:
  figure_2: {kind: lines, metric: relative_improvement, x: stage, lines: p}
  figure_1: {kind: losses, quantile: 0.5, bandwidth: 1, kernel: gaussian}
analyses: {}
timeout: null
keep_coefficients: true
noise:
  t: {_target_: scipy.stats.t, label: 't({df}) noise', df: 1.5, scale: 1}
  cauchy: {_target_: scipy.stats.cauchy, label: Cauchy noise, scale: 1}
  mixture: {_target_: sqr.experiments.noises.NormalMixture, label: normal mixture
      noise, wide_share: 0.3, wide_sd: 5}
metric:
  relative_improvement: {_target_: sqr.experiments.metrics.relative_improvement, label: Relative
      improvement, index: stage}
method:
  sqr_scad_fixed:
    _target_: sqr.SmoothedQuantileRegressor
    label: SQR-SCAD (uniform)
    alpha: {_target_: sqr.experiments.methods.rate_level, constant: 0.5}
    penalty: scad
    concavity: 3.7
    n_stages: 7
    kernel: uniform
    scale: 1
