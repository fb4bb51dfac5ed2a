sqr_scad_gaussian:
  _target_: sqr.SmoothedQuantileRegressorCV
  label: SQR-SCAD (Gaussian)
  penalty: scad
  concavity: 3.7
  n_stages: 3
  tune_on: lasso
  kernel: gaussian
  bandwidth: auto
  scale: 1
