design:
  toeplitz: {_target_: sqr.experiments.designs.toeplitz, rho: 0.7}
coefficients:
  _target_: sqr.experiments.coefficients.leading
  values:
  - [1.8, 0, 1.6, 0, 1.4, 0, 1.2, 0, 1, 0, -1, 0, -1.2, 0, -1.4, 0, -1.6, 0, -1.8]
  strength: 1
title: Coverage of the true signals by 95% bootstrap intervals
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
  sqr_default: {_target_: sqr.SmoothedQuantileRegressorCV, label: SQR (defaults)}
metric:
  coverage: {_target_: sqr.experiments.metrics.coverage, label: Coverage, level: 0.95,
    n_boot: 500}
  model_size: {_target_: sqr.experiments.metrics.model_size, label: Model size}
