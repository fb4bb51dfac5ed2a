model_error:
  _target_: sqr.experiments.metrics.model_error
  label: Model error
