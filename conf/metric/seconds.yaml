seconds:
  _target_: sqr.experiments.metrics.seconds
  label: Seconds
