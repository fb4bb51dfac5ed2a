intercept_bias:
  _target_: sqr.experiments.metrics.intercept_bias
  label: Intercept bias
