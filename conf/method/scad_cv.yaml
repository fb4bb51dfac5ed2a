scad_cv:
  _target_: sqr.PenalizedLeastSquaresCV
  label: SCAD, own CV
  penalty: scad
  concavity: 3.7
  n_stages: 3
  tune_on: final
