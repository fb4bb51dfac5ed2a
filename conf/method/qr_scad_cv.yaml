qr_scad_cv:
  _target_: sqr.SmoothedQuantileRegressorCV
  label: QR-SCAD, own CV
  penalty: scad
  concavity: 3.7
  n_stages: 3
  tune_on: final
  bandwidth: 0
  scale: 1
