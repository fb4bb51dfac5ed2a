# @package _global_
defaults:
  - eqtl
  - override /method: [qr_lasso, qr_scad, sqr_lasso_uniform, sqr_scad_uniform]
  - override /metric: [prediction_error_after_refit, smoothed_training_error, best_possible_error, model_size_after_refit]

title: "Diagnostics for Table 5, which are no method's accuracy"
main_metric: prediction_error_after_refit
baseline: null
published_as:
  prediction_error_after_refit: prediction_error
  smoothed_training_error: prediction_error
  best_possible_error: prediction_error
  model_size_after_refit: model_size
note: >-
  Each error here is measured on rows that the fit or its tuning has seen, and stands beside the published prediction
  error. A match shows what would give that number, not what the authors did.
