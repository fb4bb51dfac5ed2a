exact_support:
  _target_: sqr.experiments.metrics.exact_support
  label: Exact support
