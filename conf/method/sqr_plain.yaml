# What an analyst gets with no arguments and no cross-validation.
sqr_plain:
  _target_: sqr.SmoothedQuantileRegressor
  label: SQR (defaults, no CV)
