sqr_scad_gaussian_cv:
  _target_: sqr.SmoothedQuantileRegressorCV
  label: SQR-SCAD (Gaussian), own CV
  penalty: scad
  concavity: 3.7
  n_stages: 3
  tune_on: final
  kernel: gaussian
  bandwidth: auto
  scale: 1
