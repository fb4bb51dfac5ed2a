design:
  toeplitz: {_target_: sqr.experiments.designs.toeplitz, rho: 0.7}
coefficients:
  _target_: sqr.experiments.coefficients.leading
  values:
  - [1.8, 0, 1.6, 0, 1.4, 0, 1.2, 0, 1, 0, -1, 0, -1.2, 0, -1.4, 0, -1.6, 0, -1.8]
  strength: 1
title: Sensitivity to the bandwidth, the kernel and the penalty
n: 500
p: 400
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
  split: [noise, method]
note: null
figures:
  bandwidth:
    kind: lines
    metric: sse
    method: by_bandwidth
    x: bandwidth
    lines: kernel
    log: [x, y]
  penalty: {kind: distribution, metric: sse, method: by_penalty}
analyses: {}
timeout: null
keep_coefficients: true
noise:
  gaussian: {_target_: scipy.stats.norm, label: Gaussian noise, scale: 1}
  t: {_target_: scipy.stats.t, label: 't({df}) noise', df: 1.5, scale: 1}
metric:
  tpr: {_target_: sqr.experiments.metrics.tpr, label: TPR}
  fpr: {_target_: sqr.experiments.metrics.fpr, label: FPR}
  sse: {_target_: sqr.experiments.metrics.sse, label: SSE}
method:
  by_bandwidth:
    _target_: sqr.SmoothedQuantileRegressorCV
    label: SQR-SCAD
    kernel: [uniform, gaussian, laplacian, logistic, epanechnikov]
    bandwidth: [0.02, 0.05, 0.15, 0.5, 1.5, 5]
    scale: 1
  by_penalty:
    _target_: sqr.SmoothedQuantileRegressorCV
    label: SQR
    penalty: [l1, scad, mcp, capped_l1, adaptive]
    scale: 1
