# @package _global_
defaults:
  - override /design: blocks
  - override /coefficients: grouped
  - override /noise: [t]
  - override /method:
      [sqr_lasso, sqr_default, sqr_elastic_net, sqr_ridge, sqr_group_lasso, sqr_sparse_group_lasso, sqr_group_scad]
  - override /metric: [model_error, tpr, fpr, group_tpr, group_fpr]

title: When each penalty pays
n: 200
p: 300
reps: 50
scenarios:
  sparse: {coefficients.n_groups: "${calc:${p} // 50}", coefficients.filled: 1, coefficients.strength: 1.5}
  grouped: {coefficients.n_groups: 4, coefficients.filled: 5, coefficients.strength: 0.5}
  dense: {coefficients.n_groups: "${calc:${p} // ${design.size}}", coefficients.filled: 5, coefficients.strength: 0.05}
