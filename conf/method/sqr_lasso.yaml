sqr_lasso:
  _target_: sqr.SmoothedQuantileRegressorCV
  label: SQR Lasso
  penalty: l1
