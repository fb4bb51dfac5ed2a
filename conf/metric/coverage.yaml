coverage:
  _target_: sqr.experiments.metrics.coverage
  label: Coverage
  level: 0.95
  n_boot: 500
