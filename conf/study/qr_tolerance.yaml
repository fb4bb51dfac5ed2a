# @package _global_
defaults:
  - override /noise: [t]
  - override /method: [qr_lasso_admm, qr_lasso, qr_scad_admm, qr_scad]
  - override /metric: [fpr, sse]

title: The ADMM's rows as its tolerance falls
n: 500
p: 400
reps: 20
method:
  qr_lasso_admm: {tolerance: [1.0e-3, 3.0e-4, 1.0e-4, 3.0e-5]}
  qr_scad_admm: {tolerance: [1.0e-3, 3.0e-4, 1.0e-4, 3.0e-5]}
published: tables_1_to_4.csv
published_as: {qr_lasso_admm: qr_lasso, qr_scad_admm: qr_scad}
table: {rows: [method, tolerance]}
