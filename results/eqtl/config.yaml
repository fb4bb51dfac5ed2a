design:
  eqtl: {_target_: sqr.experiments.designs.split_of_r_data, file: trim32.rda, response: y}
coefficients: null
title: Gene expression in the rat eye (Table 5)
n: 80
p: 500
quantile: [0.3, 0.5, 0.7]
folds: 10
seed: 0
n_test: null
n_validation: null
snr: null
scenarios: {}
reps: 50
precision: null
min_reps: 20
max_reps: 1000
statistic: mean
main_metric: prediction_error
baseline: qr_lasso
published: table_5.csv
published_as: {}
download: {file: trim32.rda, url: 'https://raw.githubusercontent.com/cran/abess/57aee31389a16fed8f35fc6d1c2d876d2bf746f0/data/trim32.rda',
  sha256: 8745ddace263f974e147572f7bd5384273c8aa27fafaf37dda1c91833177749f}
labels: {}
table: {rows: null, columns: null, split: null}
note: 'What would explain each cell that differs: docs/reproduction.md#the-cells-that-differ.'
figures: {}
analyses: {}
timeout: null
keep_coefficients: true
method:
  qr_lasso: {_target_: sqr.SmoothedQuantileRegressorCV, label: QR-Lasso, penalty: l1,
    bandwidth: 0, scale: 1}
  qr_scad: {_target_: sqr.SmoothedQuantileRegressorCV, label: QR-SCAD, penalty: scad,
    concavity: 3.7, n_stages: 3, tune_on: lasso, bandwidth: 0, scale: 1}
  sqr_lasso_uniform: {_target_: sqr.SmoothedQuantileRegressorCV, label: SQR-Lasso
      (uniform), penalty: l1, kernel: uniform, bandwidth: auto, scale: 1}
  sqr_scad_uniform: {_target_: sqr.SmoothedQuantileRegressorCV, label: SQR-SCAD (uniform),
    penalty: scad, concavity: 3.7, n_stages: 3, tune_on: lasso, kernel: uniform, bandwidth: auto,
    scale: 1}
  intercept_only: {_target_: sqr.experiments.methods.intercept_only, label: Intercept
      only}
metric:
  model_size: {_target_: sqr.experiments.metrics.model_size, label: Model size}
  prediction_error: {_target_: sqr.experiments.metrics.prediction_error, label: Prediction
      error}
  training_error: {_target_: sqr.experiments.metrics.training_error, label: Training
      error}
noise: {}
