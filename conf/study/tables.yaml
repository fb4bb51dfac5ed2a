# @package _global_
defaults:
  - override /noise: [gaussian, t, cauchy, mixture]
  - override /method:
      [lasso, scad, qr_lasso, qr_scad, sqr_lasso_uniform, sqr_scad_uniform, sqr_lasso_gaussian, sqr_scad_gaussian, oracle]

title: Tables 1-4 of Tan, Wang and Zhou (2022)
n: 500
p: [400, 1000]
quantile: 0.5
folds: 5
reps: 100
published: tables_1_to_4.csv
note: "What would explain each cell that differs: docs/reproduction.md#the-cells-that-differ."
