# @package _global_
defaults:
  - override /noise: [cauchy]
  - override /method: [sqr_lasso_uniform, sqr_scad_uniform, sqr_lasso_gaussian, sqr_scad_gaussian]
  - override /metric: [fpr]

title: The Cauchy false positive rates, on other seeds and at looser tolerances
n: 500
p: 400
seed: [0, 1, 2, 3, 4, 5]
reps: 100
method:
  sqr_lasso_uniform: {tol: [1.0e-6, 1.0e-3, 1.0e-2]}
  sqr_scad_uniform: {tol: [1.0e-6, 1.0e-3, 1.0e-2]}
  sqr_lasso_gaussian: {tol: [1.0e-6, 1.0e-3, 1.0e-2]}
  sqr_scad_gaussian: {tol: [1.0e-6, 1.0e-3, 1.0e-2]}
published: tables_1_to_4.csv
table: {rows: [method, seed], columns: [tol]}
figures:
  means: {kind: points, metric: fpr, by: seed, panels: [tol]}
