# @package _global_
defaults:
  - eqtl
  - override /method: [qr_lasso_admm, qr_lasso_lower, qr_scad_admm, qr_scad_lower]
  - override /metric: [model_size, prediction_error]

title: What would give the QR rows of Table 5
baseline: null
method:
  qr_lasso_admm: {start: [cold, warm]}
  qr_scad_admm: {start: [cold, warm]}
published_as: {qr_lasso_admm: qr_lasso, qr_lasso_lower: qr_lasso, qr_scad_admm: qr_scad, qr_scad_lower: qr_scad}
note: Each variant stands beside the published QR row. A match shows what would give it, not what the authors did.
