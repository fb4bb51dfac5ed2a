sqr_scad_uniform_cv:
  _target_: sqr.SmoothedQuantileRegressorCV
  label: SQR-SCAD (uniform), own CV
  penalty: scad
  concavity: 3.7
  n_stages: 3
  tune_on: final
  kernel: uniform
  bandwidth: auto
  scale: 1
