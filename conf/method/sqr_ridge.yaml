sqr_ridge:
  _target_: sqr.SmoothedQuantileRegressorCV
  label: SQR ridge
  l1_ratio: 0
