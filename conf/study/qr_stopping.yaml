# @package _global_
defaults:
  - override /noise: [gaussian, t, cauchy, mixture]
  - override /method: [qr_lasso, qr_lasso_admm, qr_lasso_lower, qr_scad, qr_scad_admm, qr_scad_lower]
  - override /metric: [fpr, sse]

title: What would give the QR rows of Tables 1-4
n: 500
p: [400, 1000]
reps: 100
method:
  qr_lasso_admm: {start: [cold, warm]}
  qr_scad_admm: {start: [cold, warm]}
published: tables_1_to_4.csv
published_as: {qr_lasso_admm: qr_lasso, qr_lasso_lower: qr_lasso, qr_scad_admm: qr_scad, qr_scad_lower: qr_scad}
note: Each variant stands beside the published QR row. A match shows what would give it, not what the authors did.
