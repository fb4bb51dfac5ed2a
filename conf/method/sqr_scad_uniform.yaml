sqr_scad_uniform:
  _target_: sqr.SmoothedQuantileRegressorCV
  label: SQR-SCAD (uniform)
  penalty: scad
  concavity: 3.7
  n_stages: 3
  tune_on: lasso
  kernel: uniform
  bandwidth: auto
  scale: 1
