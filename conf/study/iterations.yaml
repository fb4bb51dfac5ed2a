# @package _global_
defaults:
  - override /noise: [t, cauchy, mixture]
  - override /metric: [relative_improvement]

title: What each stage of reweighting gains (Figure 2)
n: 500
p: [200, 400, 1000, 2000]
reps: 100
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
table: {split: [method]}
figures:
  figure_2: {kind: lines, metric: relative_improvement, x: stage, lines: p}
  figure_1: {kind: losses, quantile: 0.5, bandwidth: 1, kernel: gaussian}
