sqr_lasso_gaussian:
  _target_: sqr.SmoothedQuantileRegressorCV
  label: SQR-Lasso (Gaussian)
  penalty: l1
  kernel: gaussian
  bandwidth: auto
  scale: 1
