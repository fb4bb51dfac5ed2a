model_size_after_refit:
  _target_: sqr.experiments.diagnostics.model_size_after_refit
  label: Size, refitted
