# @package _global_
defaults:
  - override /design: independent
  - override /coefficients: sparse
  - override /noise: []

n: 30
p: 4
reps: 4
seed: 4  # y[0] > 0 in every second replication, where `fragile` and `stuck` go wrong
n_jobs: 1
coefficients:
  sparsity: 2
noise:
  normal: {_target_: toy.Normal}
method:
  ols: {_target_: toy.ols}
  shrunk: {_target_: toy.shrunk, by: 0.5}
