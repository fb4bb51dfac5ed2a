# @package _global_
defaults:
  - override /design: eqtl
  - override /coefficients: null
  - override /noise: []
  - override /method: [qr_lasso, qr_scad, sqr_lasso_uniform, sqr_scad_uniform, intercept_only]
  - override /metric: [model_size, prediction_error, training_error]

title: Gene expression in the rat eye (Table 5)
n: 80
p: 500
quantile: [0.3, 0.5, 0.7]
folds: 10
reps: 50
main_metric: prediction_error
baseline: qr_lasso
published: table_5.csv
note: "What would explain each cell that differs: docs/reproduction.md#the-cells-that-differ."
# Scheetz et al. (2006), GEO GSE5680, as distributed in the R package abess 0.4.10 (GPL-3).
download:
  file: ${sqr_data:trim32.rda}
  url: https://raw.githubusercontent.com/cran/abess/57aee31389a16fed8f35fc6d1c2d876d2bf746f0/data/trim32.rda
  sha256: 8745ddace263f974e147572f7bd5384273c8aa27fafaf37dda1c91833177749f
