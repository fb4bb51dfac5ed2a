defaults:
  - override /metric: [model_size]

title: The low-dimensional setting of Hastie, Tibshirani and Tibshirani (2020)
n: 100
p: 10
reps: 50
design:
  rho: [0, 0.35, 0.7]
coefficients:
  values: [[1, 1, 1, 1, 1]]
snr: [0.05, 0.09, 0.14, 0.25, 0.42, 0.71, 1.22, 2.07, 3.52, 6]
method:
  lasso: {_target_: least_squares.elastic_net, label: Lasso, ridges: [[0]]}
  ridge: {_target_: least_squares.elastic_net, label: Ridge, lasso: false, ridges: [[0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10]]}
metric:
  relative_risk: {_target_: least_squares.relative_risk, label: Relative risk}
labels: {design.rho: correlation, snr: signal-to-noise ratio}
figures:
  risk: {kind: lines, metric: relative_risk, x: snr, log: [x, y]}
