# What an analyst gets with no arguments.
sqr_default:
  _target_: sqr.SmoothedQuantileRegressorCV
  label: SQR (defaults)
