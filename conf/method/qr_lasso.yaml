qr_lasso:
  _target_: sqr.SmoothedQuantileRegressorCV
  label: QR-Lasso
  penalty: l1
  bandwidth: 0
  scale: 1
