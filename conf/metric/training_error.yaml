training_error:
  _target_: sqr.experiments.metrics.training_error
  label: Training error
