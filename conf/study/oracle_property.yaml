# @package _global_
defaults:
  - override /noise: [gaussian, t]
  - override /method: [sqr_pivotal]
  - override /metric: [equals_oracle]

title: How often the estimate is the smoothed fit on the true support
n: 500
p: 400
reps: 200
coefficients:
  strength: [0.4, 0.55, 0.7, 0.85, 1, 1.25]
method:
  sqr_pivotal:
    n_stages: 6
labels: {coefficients.strength: weakest signal}
table: {split: [method]}
figures:
  oracle_property: {kind: lines, metric: equals_oracle, x: coefficients.strength, lines: stage}
