# @package _global_
defaults:
  - override /noise: [gaussian, t, cauchy, mixture]
  - override /method: [sqr_default]
  - override /metric: [coverage, model_size]

title: Coverage of the true signals by 95% bootstrap intervals
n: 500
p: [400, 1000]
reps: 100
