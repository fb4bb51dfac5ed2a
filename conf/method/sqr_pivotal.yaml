sqr_pivotal:
  _target_: sqr.SmoothedQuantileRegressor
  label: SQR, pivotal alpha
  alpha: pivotal
  penalty: scad
  n_stages: 3
  scale: 1
