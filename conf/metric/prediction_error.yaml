prediction_error:
  _target_: sqr.experiments.metrics.prediction_error
  label: Prediction error
