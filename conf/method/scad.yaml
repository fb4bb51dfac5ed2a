scad:
  _target_: sqr.PenalizedLeastSquaresCV
  label: SCAD
  penalty: scad
  concavity: 3.7
  n_stages: 3
  tune_on: lasso
