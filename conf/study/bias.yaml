# @package _global_
defaults:
  - override /design: heteroscedastic
  - override /coefficients: sparse
  - override /metric: [intercept_bias, slope_bias]

title: The bias of smoothing
n: 200000  # so large that the bias stands out from the variance
p: 3
quantile: 0.8
reps: 100
design:
  gamma: [0, 0.5]
coefficients:
  sparsity: 2
method:
  sqr_unpenalised:
    _target_: sqr.SmoothedQuantileRegressor
    label: SQR, no penalty
    alpha: 0
    bandwidth: [0.2, 0.28, 0.4, 0.56, 0.8]
    scale: 1
analyses:
  slopes: {_target_: sqr.experiments.analyses.power_law, metrics: [intercept_bias, slope_bias], against: [bandwidth]}
figures:
  intercept_bias: {kind: lines, metric: intercept_bias, x: bandwidth, lines: design.gamma}
  slope_bias: {kind: lines, metric: slope_bias, x: bandwidth, lines: design.gamma}
