slope_bias:
  _target_: sqr.experiments.metrics.slope_bias
  label: Slope bias
  column: 1
