# @package _global_
defaults:
  - override /design: independent
  - override /coefficients: sparse

n: 30
p: 4
reps: 4
n_jobs: 1
coefficients:
  sparsity: 2
method:
  ols: {_target_: toy.ols}
  shrunk: {_target_: toy.shrunk, by: 0.5}
