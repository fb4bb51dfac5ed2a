design:
  stress:
    _target_: sqr.experiments.designs.stress
    kind: [pure_noise, dense_and_quiet, dense_and_weak, strong_signals, contrast,
      powers, spectra, claims, latency, tariff, censored, counts, ratings, skewed,
      two_modes, heteroscedastic, quiet_group, heavy_columns, rare_indicators, gross_errors]
coefficients: null
title: The defaults on data unlike the paper's
n: [50, 200, 1000, 5000]
p: 60
quantile: [0.05, 0.25, 0.5, 0.8, 0.95]
folds: 5
seed: 0
n_test: 5000
n_validation: null
snr: null
scenarios: {}
reps: 5
precision: null
min_reps: 20
max_reps: 1000
statistic: mean
main_metric: null
baseline: null
published: null
published_as: {}
download: null
labels: {design.kind: data}
table:
  rows: [design.kind, quantile]
  columns: [n]
  split: [method]
note: null
figures:
  share_below: {kind: lines, metric: share_below, method: sqr_default, x: quantile,
    lines: n}
analyses: {}
timeout: null
keep_coefficients: true
method:
  sqr_default: {_target_: sqr.SmoothedQuantileRegressorCV, label: SQR (defaults)}
  sqr_plain: {_target_: sqr.SmoothedQuantileRegressor, label: 'SQR (defaults, no CV)'}
metric:
  excess_loss: {_target_: sqr.experiments.metrics.excess_loss, label: Excess loss}
  share_below: {_target_: sqr.experiments.metrics.share_below, label: Share below}
noise: {}
