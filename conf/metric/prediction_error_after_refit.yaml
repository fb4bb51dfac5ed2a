prediction_error_after_refit:
  _target_: sqr.experiments.diagnostics.prediction_error_after_refit
  label: In-sample error, refitted
