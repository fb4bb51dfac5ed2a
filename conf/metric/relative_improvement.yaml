relative_improvement:
  _target_: sqr.experiments.metrics.relative_improvement
  label: Relative improvement
  index: stage
