best_possible_error:
  _target_: sqr.experiments.diagnostics.best_possible_error
  label: Error in hindsight
  alphas: 50
