model_size:
  _target_: sqr.experiments.metrics.model_size
  label: Model size
