qr_scad:
  _target_: sqr.SmoothedQuantileRegressorCV
  label: QR-SCAD
  penalty: scad
  concavity: 3.7
  n_stages: 3
  tune_on: lasso
  bandwidth: 0
  scale: 1
