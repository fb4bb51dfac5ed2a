smoothed_training_error:
  _target_: sqr.experiments.diagnostics.smoothed_training_error
  label: In-sample smoothed loss
