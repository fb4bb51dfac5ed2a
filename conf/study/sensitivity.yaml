# @package _global_
defaults:
  - override /noise: [gaussian, t]

title: Sensitivity to the bandwidth, the kernel and the penalty
n: 500
p: 400
reps: 100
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
table: {split: [noise, method]}
figures:
  bandwidth: {kind: lines, metric: sse, method: by_bandwidth, x: bandwidth, lines: kernel, log: [x, y]}
  penalty: {kind: distribution, metric: sse, method: by_penalty}
