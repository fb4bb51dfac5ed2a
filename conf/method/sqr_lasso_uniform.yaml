sqr_lasso_uniform:
  _target_: sqr.SmoothedQuantileRegressorCV
  label: SQR-Lasso (uniform)
  penalty: l1
  kernel: uniform
  bandwidth: auto
  scale: 1
