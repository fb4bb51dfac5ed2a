# @package _global_
defaults:
  - override /noise: [t]
  - override /method: [sqr_lasso_gaussian, sqr_scad_gaussian_cv, oracle]
  - override /metric: [sse]

title: The error as n and p grow
n: [400, 800, 1600, 3200]
p: [50, 200, 800, 3200]
reps: 100
analyses:
  slopes: {_target_: sqr.experiments.analyses.power_law, metrics: [sse], against: [n, log p]}
figures:
  by_n: {kind: lines, metric: sse, x: n, log: [x, y]}
  by_p: {kind: lines, metric: sse, x: p, log: [x, y]}
