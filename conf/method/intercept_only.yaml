intercept_only:
  _target_: sqr.experiments.methods.intercept_only
  label: Intercept only
